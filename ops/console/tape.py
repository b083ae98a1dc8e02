"""The latest auctions of the whole exchange, and which underlyings are busy.

It picks the public notices out of the execution stream and decodes nothing else. So it is cheap,
and it cannot show what an auction hides.
"""

import math
import re
import time
from collections import Counter
from collections.abc import Callable, Sequence
from typing import Any

from cluster.config import Address
from cluster.events import AuctionEnded, AuctionStarted, AuctionUpdated
from cluster.executions import ExecutionReader, decode_events, split_entry
from cluster.runtime import Runtime
from ops.console.watch import ATTENTION_S
from ops.display import instrument_name

LOOKBACK_RECORDS = 20_000
MAX_AUCTIONS = 2_000  # remembered
MAX_UNDERLYINGS = 500  # remembered, the busiest
LISTED = 40
_FADE = 0.95  # what each call of `follow_if_wanted` leaves of past activity
# Users' text cannot forge these, since JSON escapes its quotes. A notice holds none.
_NOTICE = re.compile(rb'\{"type":"auction_(?:started|updated|ended)"(?:[^{}]++|\{[^{}]*+\})*+\}')
_UNDERLYING = re.compile(rb'"underlying":"([A-Z0-9][^"]*)"')


class Tape:
    """`view` is for any thread, and the rest for the loop's."""

    def __init__(
        self, runtime: Runtime, shards: Sequence[Address], journal_end: Callable[[], int | None]
    ) -> None:
        self._runtime = runtime
        self._shards = shards
        self._journal_end = journal_end
        self._reader: ExecutionReader | None = None
        self._wanted_until_s = -math.inf
        self._auctions: dict[str, dict[str, Any]] = {}
        self._updates: Counter[bytes] = Counter()  # since the last call of `follow_if_wanted`
        self._activity: dict[bytes, float] = {}  # the busiest first

    def view(self) -> dict[str, Any]:
        self._wanted_until_s = time.monotonic() + ATTENTION_S
        auctions = sorted(self._auctions.copy().values(), key=lambda a: a["started"], reverse=True)
        return {
            "running": [auction for auction in auctions if not auction["reason"]][:LISTED],
            "ended": [auction for auction in auctions if auction["reason"]][:LISTED],
            "busiest": [name.decode() for name in self._activity][:LISTED],
        }

    def follow_if_wanted(self) -> None:
        is_wanted = time.monotonic() < self._wanted_until_s
        if self._reader is not None and not is_wanted:
            for shard in self._reader.shards:
                shard.close()
            self._reader, self._auctions, self._activity = None, {}, {}
            self._updates.clear()
        elif self._reader is None and is_wanted and (end := self._journal_end()) is not None:
            after = [max(0, end - LOOKBACK_RECORDS)] * len(self._shards)
            self._reader = ExecutionReader(self._runtime, self._shards, after, self.on_entry)
        elif self._updates:
            self._rank()

    def on_entry(self, shard: int, position: int, payload: bytes) -> None:
        events, market_data = split_entry(payload)
        self._updates.update(_UNDERLYING.findall(market_data))
        for event in decode_events(b"[%b]" % b",".join(_NOTICE.findall(events))):
            if isinstance(event, AuctionStarted):
                self._start(event)
            elif isinstance(event, AuctionUpdated) and event.auction in self._auctions:
                self._auctions[event.auction]["price"] = event.price
            elif isinstance(event, AuctionEnded) and event.auction in self._auctions:
                self._auctions[event.auction]["reason"] = event.reason

    def _rank(self) -> None:
        activity = {name: score * _FADE for name, score in self._activity.items()}
        for name, count in self._updates.items():
            activity[name] = activity.get(name, 0) + count
        self._updates.clear()
        self._activity = dict(sorted(activity.items(), key=lambda each: -each[1])[:MAX_UNDERLYINGS])

    def _start(self, notice: AuctionStarted) -> None:
        self._auctions[notice.auction] = {
            "auction": notice.auction,
            "underlying": notice.underlying,
            "kind": notice.kind,
            "instrument": instrument_name(notice.symbol, notice.legs),
            "qty": notice.qty,
            "side": notice.side,
            "price": notice.price,
            "started": notice.time,
            "reason": None,
        }
        if len(self._auctions) > MAX_AUCTIONS:
            del self._auctions[next(iter(self._auctions))]

"""The execution stream, fanned out to sessions that each have their own position.

Sessions that keep up share one reader. One that resumes from the past, or cannot take an entry,
gets a reader of its own until it has caught up. So it costs no memory and delays nobody.
"""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import cast, get_args

import msgspec

from cluster.config import Address
from cluster.events import AnyEvent, MarketData, PublicEvent
from cluster.executions import ExecutionReader, pick, split_entry
from cluster.runtime import Runtime
from cluster.stream import StreamReader
from gateway.protocol import Update

RETRY_MS = 5
# Starts the token of a `sync` that the gateway sent for its own ends. No user's can: it is not
# printable.
OWN_TOKEN = "\x1e"


class _Addressee(msgspec.Struct, gc=False):
    type: str
    firm: str = ""
    token: str = ""


_PUBLIC_TYPES = frozenset(
    event.__struct_config__.tag for event in get_args(AnyEvent) if issubclass(event, PublicEvent)
)
_decode_addressees = msgspec.json.Decoder(list[_Addressee]).decode
_split_events = msgspec.json.Decoder(list[msgspec.Raw]).decode
_decode_market_data = msgspec.json.Decoder(list[MarketData]).decode


def naming(firm: str) -> bytes:
    """What an entry holds if it has an event of this firm: far cheaper to find than to decode."""
    return b'"firm":' + msgspec.json.encode(firm)


class Entry:
    """One entry of one shard. Events are sorted by firm once, and never encoded again."""

    def __init__(self, shard: int, position: int, payload: bytes) -> None:
        self.shard = shard
        self.position = position
        self.payload = payload
        self.events, self.market_data = split_entry(payload)

    def events_for(self, firm: str) -> list[msgspec.Raw]:
        """The firm's own events and the public ones, in order. Nothing else reaches a firm."""
        by_firm, public = self._sorted
        return by_firm.get(firm, public)

    @cached_property
    def updates(self) -> list[Update]:
        """What subscribers to market data get: the auction notices, then the rest."""
        notices = pick(self.payload, "auction_started", "auction_updated", "auction_ended")
        return cast(list[Update], [*notices, *_decode_market_data(self.market_data)])

    @cached_property
    def _sorted(self) -> tuple[dict[str, list[msgspec.Raw]], list[msgspec.Raw]]:
        by_firm: dict[str, list[msgspec.Raw]] = {}
        public: list[msgspec.Raw] = []
        for to, event in zip(
            _decode_addressees(self.events), _split_events(self.events), strict=True
        ):
            if to.token and to.token[0] == OWN_TOKEN:
                continue
            if to.firm:
                own = by_firm.get(to.firm)
                if own is None:
                    own = by_firm[to.firm] = public.copy()
                own.append(event)
            elif to.type in _PUBLIC_TYPES:
                public.append(event)
                for own in by_firm.values():
                    own.append(event)
        return by_firm, public


class Subscription:
    """`deliver` returns False when it has no room, and is offered the same entry again later.

    `on_archived` is told if entries that it has yet to get are gone. From 0 means from the oldest.
    """

    def __init__(self, positions: Sequence[int], deliver: Callable[[Entry], bool]) -> None:
        self.on_archived: Callable[[], None] = lambda: None
        self.positions = list(positions)
        self.deliver = deliver
        self.own_readers: dict[int, StreamReader] = {}


class Feed:
    def __init__(self, runtime: Runtime, addresses: Sequence[Address], after: int) -> None:
        self.live = ExecutionReader(runtime, addresses, [after] * len(addresses), self._on_live)
        self._runtime = runtime
        self._addresses = addresses
        self._subscriptions: list[Subscription] = []

    def subscribe(self, subscription: Subscription) -> None:
        self._subscriptions.append(subscription)
        for shard, position in enumerate(self.live.positions):
            if subscription.positions[shard] < position:
                self._fall_behind(subscription, shard)

    def unsubscribe(self, subscription: Subscription) -> None:
        self._subscriptions = [each for each in self._subscriptions if each is not subscription]
        while subscription.own_readers:
            subscription.own_readers.popitem()[1].close()

    def _on_live(self, shard: int, position: int, payload: bytes) -> None:
        entry = Entry(shard, position, payload)
        for subscription in self._subscriptions:
            if shard not in subscription.own_readers and position > subscription.positions[shard]:
                if subscription.deliver(entry):
                    subscription.positions[shard] = position
                else:
                    self._fall_behind(subscription, shard)

    def _fall_behind(self, subscription: Subscription, shard: int) -> None:
        def offer(entry: Entry) -> None:
            if subscription.own_readers.get(shard) is not reader:
                return
            if not subscription.deliver(entry):
                reader.pause()
                self._runtime.call_later(RETRY_MS, lambda: offer(entry))
                return
            subscription.positions[shard] = entry.position
            if subscription.own_readers.get(shard) is not reader:  # `deliver` unsubscribed it
                return
            if entry.position >= self.live.shards[shard].position:
                subscription.own_readers.pop(shard).close()
            else:
                reader.resume()

        def on_trimmed() -> None:
            if subscription.positions[shard]:
                subscription.on_archived()

        reader = subscription.own_readers[shard] = StreamReader(
            self._runtime,
            self._addresses[shard],
            subscription.positions[shard],
            lambda position, payload: offer(Entry(shard, position, payload)),
            on_trimmed,
        )

"""The execution stream: what each shard published, one entry for each journal block that had any.

An entry's position is that of its block, whatever the shard count. Its payload is two lines, each
a JSON array: the events, then the market data. Shards are not merged, so that one that is down
delays nobody else; events of one underlying always arrive in order.
"""

import logging
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import msgspec

from cluster.config import Address
from cluster.events import AnyEvent, Event, MarketData
from cluster.runtime import Runtime
from cluster.storage.segments import Format
from cluster.stream import StreamReader

FORMAT = Format(b"PIXLEVTS", 1, ".events")

log = logging.getLogger(__name__)

_encode = msgspec.json.Encoder().encode
_EVENTS: msgspec.json.Decoder[Any] = msgspec.json.Decoder(list[AnyEvent])
decode_events: Callable[[bytes], list[Event]] = _EVENTS.decode
_decode_market_data = msgspec.json.Decoder(list[MarketData]).decode


def pack_entry(events: Sequence[Event], market_data: Sequence[MarketData]) -> bytes:
    return _encode(events) + b"\n" + _encode(market_data)


def split_entry(payload: bytes) -> tuple[bytes, bytes]:
    events, _, market_data = payload.partition(b"\n")
    return events, market_data


def events_in(payload: bytes) -> list[Event]:
    return decode_events(split_entry(payload)[0])


def market_data_in(payload: bytes) -> list[MarketData]:
    return _decode_market_data(split_entry(payload)[1])


def mentions(payload: bytes, event_type: str) -> bool:
    """Whether the entry holds such an event: far cheaper than decoding it.

    Users' text cannot forge the pattern, since JSON escapes its quotes.
    """
    return b'{"type":"%b"' % event_type.encode() in payload


def _note_skip(after: int) -> None:
    if after:
        log.warning("the events after seq %d have been archived; going on from the oldest", after)


class ExecutionReader:
    """Reads every shard. `on_entry` gets the shard, the position and the payload.

    Asked for days that have been archived, it starts from the oldest that is left.
    """

    def __init__(
        self,
        runtime: Runtime,
        addresses: Sequence[Address],
        after: Sequence[int],
        on_entry: Callable[[int, int, bytes], None],
    ) -> None:
        self.shards = [
            StreamReader(
                runtime, address, position, partial(on_entry, shard), partial(_note_skip, position)
            )
            for shard, (address, position) in enumerate(zip(addresses, after, strict=True))
        ]

    @property
    def positions(self) -> list[int]:
        return [reader.position for reader in self.shards]

    def set_pace(self, pace_ms: int) -> None:
        for reader in self.shards:
            reader.set_pace(pace_ms)

    def sources_reached(self, position: int) -> bool:
        """Whether every shard has been heard to have applied the journal that far."""
        return all(
            reader.source_reached is not None and reader.source_reached >= position
            for reader in self.shards
        )

"""The execution stream: what each shard published, one entry for each journal block that had any.

An entry's position is that of its block, whatever the shard count. Its payload is three lines:
the types of its events, so that most readers can pass it over at a glance, then a JSON array of the
events, then one of the market data. Shards are not merged, so that one that is down delays nobody
else; events of one underlying always arrive in order.
"""

import logging
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, get_args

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


def _mention(event_type: object) -> bytes:
    return f"<{event_type}>".encode()


_MENTION = {kind: _mention(kind.__struct_config__.tag) for kind in get_args(AnyEvent)}


def pack_entry(events: Sequence[Event], market_data: Sequence[MarketData]) -> bytes:
    types = b"".join(sorted([_MENTION[kind] for kind in set(map(type, events))]))
    return b"\n".join((types, _encode(events), _encode(market_data)))


def split_entry(payload: bytes) -> tuple[bytes, bytes]:
    start = payload.index(b"\n") + 1
    end = payload.index(b"\n", start)
    return payload[start:end], payload[end + 1 :]


def events_in(payload: bytes) -> list[Event]:
    return decode_events(split_entry(payload)[0])


def mentions(payload: bytes, event_type: str) -> bool:
    return payload.find(_mention(event_type), 0, payload.index(b"\n")) >= 0


def pick(payload: bytes, *event_types: str) -> list[Event]:
    """The entry's events of those types, in order, without decoding the rest.

    Users' text cannot pass for the start of an event, since JSON escapes its quotes.
    """
    starts: list[int] = []
    end = payload.rindex(b"\n") - 1  # at the array's closing bracket
    for event_type in event_types:
        if mentions(payload, event_type):
            opening = b'{"type":"%b"' % event_type.encode()
            start = 0
            while (start := payload.find(opening, start + 1, end)) >= 0:
                starts.append(start)
    picked: list[bytes] = []
    for start in sorted(starts):
        following = payload.find(b',{"type":', start, end)
        picked.append(payload[start : end if following < 0 else following])
    return decode_events(b"[%b]" % b",".join(picked)) if picked else []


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

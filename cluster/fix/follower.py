"""Reads the execution stream from where a FIX store left off, so that each event counts once."""

from collections.abc import Callable, Sequence

import msgspec

from cluster.config import Address
from cluster.events import DayEnded, Event
from cluster.executions import ExecutionReader, events_in, mentions
from cluster.fix.days import DayEnd
from cluster.fix.store import Store
from cluster.journal import shard_of
from cluster.runtime import Runtime

# Positions ride along with any commit. Alone, they are worth a sync only this often.
IDLE_SAVE_MS = 2_000
POSITIONS_KEY = "positions"
_ENDS_KEY = "day/ends"


class Follower:
    """`on_entry` gets the events that `select` finds in an entry.

    Call `save` before every commit. With no positions stored yet, it starts past `after`. Given a
    `day_end`, a shard that reaches the end of a day waits there for the others, so that no report
    of one day follows the next's.
    """

    def __init__(
        self,
        runtime: Runtime,
        addresses: Sequence[Address],
        store: Store,
        select: Callable[[bytes], list[Event]],
        on_entry: Callable[[list[Event]], None],
        after: int = 0,
        day_end: DayEnd | None = None,
    ) -> None:
        self._runtime = runtime
        self._store = store
        self._select = select
        self._on_entry = on_entry
        # One list for each shard count that the cluster has had. After a change, the new shards
        # start from the earliest of the old positions and leave out what the old ones covered.
        stored = msgspec.json.decode(store.get(POSITIONS_KEY) or b"[]", type=list[list[int]])
        self._former = [each for each in stored if len(each) != len(addresses)]
        start = [max(map(min, stored), default=after)] * len(addresses)
        self._saved = next((each for each in stored if len(each) == len(addresses)), start)
        self._saved_ms = runtime.elapsed_ms()
        self.reader = ExecutionReader(runtime, addresses, self._saved, self._read)
        self._day_end = day_end
        # The positions of days' ends that some shard has reached, and not all.
        self._ends = msgspec.json.decode(store.get(_ENDS_KEY) or b"[]", type=list[int])
        self._pass_ends()

    def save(self) -> None:
        now_ms = self._runtime.elapsed_ms()
        if self._store.has_changes or now_ms - self._saved_ms >= IDLE_SAVE_MS:
            positions = self.reader.positions
            if positions != self._saved:
                self._former = [each for each in self._former if max(each) > min(positions)]
                self._store.put(POSITIONS_KEY, msgspec.json.encode([*self._former, positions]))
            self._saved, self._saved_ms = positions, now_ms

    def _read(self, shard: int, position: int, payload: bytes) -> None:
        if events := self._select(payload):
            for former in self._former:
                events = [
                    e for e in events if position > former[shard_of(e.underlying, len(former))]
                ]
            self._on_entry(events)
        if self._day_end is not None and mentions(payload, "day_ended"):
            events = events_in(payload)
            self._day_end.on_last_entry(events, next(e.seq for e in events if type(e) is DayEnded))
            self._set_ends(sorted({*self._ends, position}))
            self.reader.shards[shard].pause()
        if self._ends:
            self._runtime.call_later(0, self._pass_ends)

    def _pass_ends(self) -> None:
        while self._day_end and self._ends and min(self.reader.positions) >= self._ends[0]:
            self._set_ends(self._ends[1:])
            self._day_end.on_end()
        for reader in self.reader.shards:
            if reader.position in self._ends:
                reader.pause()
            else:
                reader.resume()

    def _set_ends(self, ends: list[int]) -> None:
        self._ends = ends
        self._store.put(_ENDS_KEY, msgspec.json.encode(ends))


def position_in(note: bytes | None) -> int | None:
    """How far a follower has read every shard, by its note. None if it has read none."""
    return max(map(min, msgspec.json.decode(note, type=list[list[int]]))) if note else None

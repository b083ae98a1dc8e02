"""Reads the execution stream from where a FIX store left off, so that each event counts once."""

from collections.abc import Callable, Sequence

import msgspec

from cluster.config import Address
from cluster.events import Event
from cluster.executions import ExecutionReader, events_in
from cluster.fix.store import Store
from cluster.journal import shard_of
from cluster.runtime import Runtime

# Positions ride along with any commit. Alone, they are worth a sync only this often.
IDLE_SAVE_MS = 2_000
_KEY = "positions"


class Follower:
    """`on_entry` gets the events of each entry that `wants`. Call `save` before every commit.

    With no positions stored yet, it starts past `after`.
    """

    def __init__(
        self,
        runtime: Runtime,
        addresses: Sequence[Address],
        store: Store,
        wants: Callable[[bytes], bool],
        on_entry: Callable[[list[Event]], None],
        after: int = 0,
    ) -> None:
        self._runtime = runtime
        self._store = store
        self._wants = wants
        self._on_entry = on_entry
        # One list for each shard count that the cluster has had. After a change, the new shards
        # start from the earliest of the old positions and leave out what the old ones covered.
        stored = msgspec.json.decode(store.get(_KEY) or b"[]", type=list[list[int]])
        self._former = [each for each in stored if len(each) != len(addresses)]
        start = [max(map(min, stored), default=after)] * len(addresses)
        self._saved = next((each for each in stored if len(each) == len(addresses)), start)
        self._saved_ms = runtime.elapsed_ms()
        self.reader = ExecutionReader(runtime, addresses, self._saved, self._read)

    def save(self) -> None:
        now_ms = self._runtime.elapsed_ms()
        if self._store.has_changes or now_ms - self._saved_ms >= IDLE_SAVE_MS:
            positions = self.reader.positions
            if positions != self._saved:
                self._former = [each for each in self._former if max(each) > min(positions)]
                self._store.put(_KEY, msgspec.json.encode([*self._former, positions]))
            self._saved, self._saved_ms = positions, now_ms

    def _read(self, _shard: int, position: int, payload: bytes) -> None:
        if not self._wants(payload):
            return
        events = events_in(payload)
        for former in self._former:
            events = [e for e in events if position > former[shard_of(e.underlying, len(former))]]
        self._on_entry(events)

"""A FIX store that fails over between hosts, by going through the journal.

The active twin's transactions travel as notes, and each is durable on a majority of hosts before
any byte that depends on it is sent. Standbys apply them to a copy of their own. So a new host
rebuilds its copy from the journal, and a deposed twin, whose notes are refused, can send nothing.
"""

from pathlib import Path
from typing import Any

import msgspec

from cluster import journal
from cluster.errors import FatalError
from cluster.fix.store import VERSION, Store
from cluster.loop import Loop
from cluster.runtime import Callback, Runtime
from cluster.stream import UNHURRIED_MS, StreamReader
from cluster.submitter import Submitter
from cluster.topology import Topology

PART_BYTES = 256 << 10
SAVE_MS = 1_000
_POSITION = "replica/position"


class _Part(msgspec.Struct, array_like=True, gc=False):
    store_version: int
    is_last: bool
    data: bytes


_decode_part = msgspec.msgpack.Decoder(_Part).decode
_decode_statements = msgspec.msgpack.Decoder(list[tuple[str, list[Any]]]).decode


class StoreReplica(Store):
    """`private_loop` is run only from here, since a commit waits for the sequencer."""

    def __init__(
        self, path: Path, sender: str, topology: Topology, runtime: Runtime, private_loop: Loop
    ) -> None:
        super().__init__(path)
        self._db.execute("PRAGMA synchronous = NORMAL")  # the journal is what must be durable
        self._sender = sender
        self._topology = topology
        self._loop = private_loop
        self._statements: list[tuple[str, tuple[object, ...]]] = []
        self._parts: list[bytes] = []
        self._saved = int(self.get(_POSITION) or 0)
        self._claimed_at: int | None = None
        self._leads = False
        self._while_waiting: Callback = lambda: None
        self._submitter: Submitter | None = None
        self._reader = StreamReader(runtime, topology.journal, self._saved, self._on_block)
        self._reader.set_pace(UNHURRIED_MS)
        runtime.every(SAVE_MS, self._save_progress)

    @property
    def caught_up(self) -> bool:
        return self._reader.has_caught_up

    def take_over(self, while_waiting: Callback) -> bool:
        """True once this copy holds all that any earlier twin committed. Call it until then."""
        self._while_waiting = while_waiting
        if self._submitter is None:
            self._reader.set_pace(0)
            submit = self._topology.submit
            self._submitter = Submitter(self._loop, submit, self._sender, self._on_claimed)
        while self._claimed_at is None:
            self._wait()
        if self._reader.position >= self._claimed_at:
            self._reader.close()
            self._parts.clear()
            self._save_progress()
            self._leads = True
        return self._leads

    def write(self, sql: str, *values: object) -> None:
        super().write(sql, *values)
        self._statements.append((sql, values))

    def commit(self) -> None:
        while self._unsaved:
            self._unsaved.pop()()
        if self._statements:
            self._note_position(self._replicate(journal.encode(self._statements)))
            self._statements.clear()
        super().commit()

    def _replicate(self, data: bytes) -> int:
        assert self._submitter is not None
        positions: list[int] = []
        starts = range(0, len(data), PART_BYTES)
        for start in starts:
            while self._submitter.full:
                self._wait()
            part = _Part(VERSION, start == starts[-1], data[start : start + PART_BYTES])
            self._submitter.submit([], journal.encode(part), positions.append)
        while len(positions) < len(starts):
            self._wait()
        return positions[-1]

    def _wait(self) -> None:
        self._loop.run_once(20)
        self._while_waiting()

    def _on_claimed(self, position: int) -> None:
        self._claimed_at = position

    def _on_block(self, position: int, payload: bytes) -> None:
        for batch in journal.decode_block(payload).batches:
            if batch.sender != self._sender:
                continue
            if not batch.counter:
                self._parts.clear()  # its predecessor died in the middle of a transaction
                continue
            part = _decode_part(batch.note)
            if part.store_version != VERSION:
                raise FatalError(f"the journal holds a FIX store of version {part.store_version}")
            self._parts.append(part.data)
            if part.is_last:
                for sql, values in _decode_statements(b"".join(self._parts)):
                    super().write(sql, *values)
                self._parts.clear()

    def _save_progress(self) -> None:
        if not self._leads and not self._parts and self._reader.position != self._saved:
            self._note_position(self._reader.position)
            super().commit()

    def _note_position(self, position: int) -> None:
        self._saved = position
        super().write("INSERT OR REPLACE INTO notes VALUES (?, ?)", _POSITION, b"%d" % position)

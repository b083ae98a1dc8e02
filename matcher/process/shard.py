"""One shard: follows the journal, logs its events and, once active, serves them."""

from cluster import journal
from cluster.errors import FatalError
from cluster.runtime import Link, Runtime
from cluster.storage.log import Log
from cluster.stream import POLL_MS, StreamReader, StreamServer
from cluster.topology import Topology
from matcher.engine import Engine
from matcher.process.blocks import apply_block, entry_for


class Shard:
    def __init__(self, runtime: Runtime, topology: Topology, index: int, events: Log) -> None:
        self.engine = Engine()
        self.events_published = 0
        self._runtime = runtime
        self._topology = topology
        self._index = index
        self._lanes = journal.lanes_of_shard(index, topology.config.shards)
        self._events = events
        self._events.recover(0)
        self._published_before = events.position
        self._caught_up = False
        self._stream: StreamServer | None = None
        self._sequencer: Link | None = None
        self._reported_deadline_us: int | None = None
        self._reader = StreamReader(runtime, topology.journal, 0, self._on_block)
        runtime.after_pass(self._flush)

    @property
    def position(self) -> int:
        return self._reader.position

    @property
    def lag(self) -> int:
        """Journal records not applied yet, as last heard."""
        return max(0, (self._reader.source_reached or 0) - self.position)

    @property
    def caught_up(self) -> bool:
        """It has reached the journal's end at least once."""
        return self._caught_up

    def activate(self) -> None:
        address = self._topology.executions[self._index]
        self._stream = StreamServer(self._runtime, address, self._events, lambda: self.position)
        self._sequencer = self._runtime.connect(
            self._topology.submit, lambda _: None, self._report_deadline
        )
        self._runtime.every(POLL_MS, self._report_deadline)

    def _on_block(self, position: int, payload: bytes) -> None:
        events = apply_block(self.engine, journal.decode_block(payload), self._lanes)
        entry = entry_for(self.engine, events)
        if entry is not None and position > self._events.position:
            self._events.append(position, entry)
            self.events_published += len(events)

    def _flush(self) -> None:
        if not self._caught_up:
            self._check_progress()
        if self._stream is None:
            self._events.forget_unread()
            return
        self._stream.publish()
        if self.engine.next_deadline_us() != self._reported_deadline_us:
            self._report_deadline()

    def _check_progress(self) -> None:
        journal_end = self._reader.source_reached
        if journal_end is None:
            return
        if journal_end < self._published_before:
            raise FatalError(
                f"the journal ends at seq {journal_end}, but {self._events.folder.describe('')} "
                f"holds events up to seq {self._published_before}: the journal has lost records "
                "that were acknowledged, so restore it"
            )
        self._caught_up = self.position >= journal_end

    def _report_deadline(self) -> None:
        """Repeated, since a new sequencer knows no deadlines and a message can be lost."""
        deadline_us = self._reported_deadline_us = self.engine.next_deadline_us()
        if deadline_us is not None and self._sequencer is not None:
            wake = journal.Wake(self._index, deadline_us, self.position)
            self._sequencer.send(journal.encode(wake))

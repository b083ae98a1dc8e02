"""One shard: follows the journal, logs its events and, once active, serves them."""

import struct

from cluster import journal
from cluster.errors import FatalError
from cluster.executions import mentions
from cluster.origin import TRIM_MS, origin_position, read_origin
from cluster.runtime import Link, Runtime
from cluster.storage.folder import Folder
from cluster.storage.log import Log
from cluster.storage.segments import Format
from cluster.storage.snapshots import Snapshots
from cluster.stream import POLL_MS, UNHURRIED_MS, StreamReader, StreamServer
from cluster.topology import Topology
from matcher import snapshot
from matcher.engine import Engine
from matcher.process.blocks import apply_block, entry_for, start_from
from matcher.process.twin import TwinCheck, digest_remark

SNAPSHOT_FORMAT = Format(b"PIXLMTCH", 1, ".snapshot")
_LAST_ENTRY = struct.Struct("<Q")  # before the engine's state: how far its events had got


def engine_in(snapshot_payload: bytes) -> Engine:
    return snapshot.load(snapshot_payload[_LAST_ENTRY.size :])


class Shard:
    def __init__(
        self,
        runtime: Runtime,
        topology: Topology,
        index: int,
        events: Log,
        snapshot_folder: Folder,
        journal_folder: Folder,
    ) -> None:
        self.engine = Engine()
        self.events_published = 0
        self.caught_up = False  # it has reached the journal's end at least once
        every = topology.config.snapshot_every
        self.snapshots = Snapshots(runtime, snapshot_folder, SNAPSHOT_FORMAT, every)
        self._runtime = runtime
        self._topology = topology
        self._index = index
        self._lanes = journal.lanes_of_shard(index, topology.config.shards)
        self._events = events
        origin = read_origin(journal_folder)
        self._last_entry = origin.position
        events.trim(origin.position, most=len(events.starts))
        if self.snapshots.restore(self._load, since=origin.position) is None:
            start_from(self.engine, origin, self._lanes)
            events.recover(0)
        self._published_before = events.position
        self._stream: StreamServer | None = None
        self._sequencer: Link | None = None
        self._twin: TwinCheck | None = None
        self._reported_deadline_us: int | None = None
        start = self.snapshots.position or origin.position
        self._reader = StreamReader(runtime, topology.journal, start, self._on_block)
        self._reader.set_pace(UNHURRIED_MS)
        runtime.after_pass(self._flush)
        runtime.every(TRIM_MS, lambda: events.trim(origin_position(journal_folder)))

    @property
    def position(self) -> int:
        return self._reader.position

    @property
    def lag(self) -> int:
        """Journal records not applied yet, as last heard."""
        return max(0, (self._reader.source_reached or 0) - self.position)

    @property
    def divergence(self) -> str | None:
        return self._twin.divergence if self._twin else None

    @property
    def can_lead(self) -> bool:
        return self.caught_up and self.divergence is None

    def activate(self) -> None:
        self._reader.set_pace(0)
        if self._twin is not None:
            self._twin.close()
            self._twin = None
        self._stream = StreamServer(
            self._runtime,
            self._topology.executions[self._index],
            self._events,
            lambda: self.position,
            lambda: digest_remark(self.snapshots.digests),
        )
        self._sequencer = self._runtime.connect(
            self._topology.submit, lambda _: None, self._report_deadline
        )
        self._runtime.every(POLL_MS, self._report_deadline)

    def _on_block(self, position: int, payload: bytes) -> None:
        block = journal.decode_block(payload)
        events = apply_block(self.engine, block, self._lanes)
        if (entry := entry_for(self.engine, events)) is not None:
            self._last_entry = position
            if self._twin is not None:
                self._twin.on_ours(position, entry)
            if position > self._events.position:
                self._events.append(position, entry)
                self.events_published += len(events)
                if self._stream is not None:
                    if mentions(entry, "stock_order"):  # so that the bridge can rest between them
                        self._stream.hurry()
                    self._stream.publish()  # now, since a pass over a backlog is long
                if block.ends_day:
                    self._events.cut()
        if self.snapshots.is_due(position):
            self.snapshots.write(position, self._dump)

    def _dump(self) -> bytes:
        """Events before a snapshot are never made again, so they must reach the disk first."""
        self._events.sync(self.snapshots.position)
        return _LAST_ENTRY.pack(self._last_entry) + snapshot.dump(self.engine)

    def _load(self, position: int, data: bytes) -> bool:
        (last_entry,) = _LAST_ENTRY.unpack_from(data)
        self._events.recover(max(0, last_entry - 1))
        if self._events.position < last_entry:
            raise ValueError(f"the events before it stop at seq {self._events.position}")
        self.engine = engine_in(data)
        self._last_entry = last_entry
        return True

    def _flush(self) -> None:
        if not self.caught_up:
            self._check_progress()
        if self._stream is None:
            self._events.forget_unread()
            if self._twin is not None:
                self._twin.compare_states(self.snapshots.digests)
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
        if self.position >= journal_end:
            self.caught_up = True
            if self._stream is None:
                address = self._topology.executions[self._index]
                self._twin = TwinCheck(self._runtime, address, self.position)

    def _report_deadline(self) -> None:
        """Repeated, since a new sequencer knows no deadlines and a message can be lost."""
        deadline_us = self._reported_deadline_us = self.engine.next_deadline_us()
        if deadline_us is not None and self._sequencer is not None:
            wake = journal.Wake(self._index, deadline_us, self.position)
            self._sequencer.send(journal.encode(wake))

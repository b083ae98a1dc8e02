"""The sequencer's process. On one machine its standby needs no state: the journal is all of it."""

import shutil

from cluster import journal
from cluster.errors import FatalError
from cluster.metrics import Status
from cluster.origin import origin_position
from cluster.process import Process, Service, run
from cluster.seat import Seat
from cluster.storage.folder import DiskFolder
from cluster.storage.log import Log
from cluster.topology import find_host
from sequencer.leader import SEGMENTS_CHECKED_AT_START, Leader
from sequencer.seats import Seats

ADOPTION_MARKER = "adopt-this-journal"


class SequencerService(Service):
    def __init__(self, process: Process) -> None:
        self._process = process
        self._leader: Leader | None = None
        self._copy: Log | None = None
        process.metrics.gauge(
            "pixl_journal_disk_free_bytes",
            "Free space on the journal's disk.",
            lambda: shutil.disk_usage(process.layout.state).free,
        )

    def own_seat(self) -> Seat | None:
        process, host = self._process, self._process.member.host
        if host is None:
            return None
        try:
            from sequencer.replicated.etcd import Etcd
            from sequencer.replicated.replica import Replica, ReplicatedLog
            from sequencer.replicated.tail import Tail
        except ImportError as error:
            raise FatalError(f"{error}: several hosts need pixl-exchange[hosts]") from None
        layout, settings = process.layout, process.config.etcd
        if origin_position(DiskFolder(layout.journal)):
            raise FatalError(f"{layout.journal} lacks its first days, so it cannot span hosts")
        has_member = not settings.endpoints and "etcd" in find_host(process.config, host).roles
        etcd = Etcd(process.topology.etcd_endpoints(), layout.directory, settings, has_member)
        copy = self._copy = ReplicatedLog(DiskFolder(layout.journal))
        marker = layout.state / ADOPTION_MARKER
        return Replica(
            process.loop, process.topology, host, Tail(etcd, settings.prefix), copy, marker
        )

    def activate(self) -> None:
        process = self._process
        leader = self._leader = Leader(
            process.loop,
            self._copy or Log(DiskFolder(process.layout.journal), journal.FORMAT, durable=True),
            process.topology.submit,
            process.topology.journal,
            1 if process.stood_by else SEGMENTS_CHECKED_AT_START,
        )
        if self._copy is not None:
            Seats(process.loop, process.topology.seats)
        gauge, counter = process.metrics.gauge, process.metrics.counter
        gauge("pixl_journal_position", "The last seq in the journal.", lambda: leader.order.seq)
        gauge("pixl_sequencer_epoch", "Leaders so far.", lambda: leader.order.epoch)
        counter("pixl_journal_blocks", "Blocks written, one sync each.", lambda: leader.blocks)
        counter("pixl_journal_sync_seconds", "Time spent syncing.", lambda: leader.sync_ms / 1e3)
        counter("pixl_sequencer_repeats", "Batches dropped as repeats.", lambda: leader.repeats)

    def status(self) -> Status:
        if self._leader is not None:
            return {"position": self._leader.order.seq, "epoch": self._leader.order.epoch}
        return {"position": self._copy.position} if self._copy else {}

    def stop(self) -> None:
        if self._leader is not None and self._copy is None:
            self._leader.close()


if __name__ == "__main__":
    run(SequencerService)

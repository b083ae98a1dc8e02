"""The sequencer's process. Its standby holds no state: the journal's last segment is all of it."""

from cluster import journal
from cluster.metrics import Status
from cluster.process import Process, Service, run
from cluster.storage.folder import DiskFolder
from cluster.storage.log import Log
from sequencer.leader import SEGMENTS_CHECKED_AT_START, Leader


class SequencerService(Service):
    def __init__(self, process: Process) -> None:
        self._process = process
        self._leader: Leader | None = None

    def activate(self) -> None:
        process = self._process
        leader = self._leader = Leader(
            process.loop,
            Log(DiskFolder(process.layout.journal), journal.FORMAT, durable=True),
            process.topology.submit,
            process.topology.journal,
            1 if process.stood_by else SEGMENTS_CHECKED_AT_START,
        )
        gauge, counter = process.metrics.gauge, process.metrics.counter
        gauge("pixl_journal_position", "The last seq in the journal.", lambda: leader.order.seq)
        gauge("pixl_sequencer_epoch", "Leaders so far.", lambda: leader.order.epoch)
        counter("pixl_journal_blocks", "Blocks written, one sync each.", lambda: leader.blocks)
        counter("pixl_journal_sync_seconds", "Time spent syncing.", lambda: leader.sync_ms / 1e3)
        counter("pixl_sequencer_repeats", "Batches dropped as repeats.", lambda: leader.repeats)

    def status(self) -> Status:
        if self._leader is None:
            return {}
        return {"position": self._leader.order.seq, "epoch": self._leader.order.epoch}

    def stop(self) -> None:
        if self._leader is not None:
            self._leader.close()


if __name__ == "__main__":
    run(SequencerService)

import gc

from cluster import executions
from cluster.metrics import Status
from cluster.process import Process, Service, run
from cluster.storage.folder import DiskFolder
from cluster.storage.log import Log
from matcher.process.shard import Shard

_TIDY_MS = 100


class MatcherService(Service):
    def __init__(self, process: Process) -> None:
        member = process.member
        assert member.shard is not None
        folder = DiskFolder(process.layout.events(member, process.config.shards))
        events = Log(folder, executions.FORMAT, durable=False)
        snapshots = DiskFolder(process.layout.snapshots(member, process.config.shards))
        journal = DiskFolder(process.layout.journal)
        shard = Shard(process.loop, process.topology, member.shard, events, snapshots, journal)
        self._shard = shard
        # Quotes keep a whole book young, so every collection would walk it. The engine leaves no
        # cycles behind; the little that the rest of the process does is collected when idle.
        gc.disable()
        self._position_seen = 0
        process.loop.every(_TIDY_MS, self._tidy)
        gauge, counter = process.metrics.gauge, process.metrics.counter
        gauge("pixl_journal_position", "The last seq applied.", lambda: shard.position)
        gauge("pixl_journal_lag_records", "Records not applied yet.", lambda: shard.lag)
        counter("pixl_matcher_events", "Events published.", lambda: shard.events_published)
        gauge(
            "pixl_matcher_diverged",
            "1 if it differs from its twin.",
            lambda: bool(shard.divergence),
        )
        gauge(
            "pixl_snapshot_position", "The latest snapshot's seq.", lambda: shard.snapshots.position
        )
        counter(
            "pixl_snapshot_failures",
            "Snapshots not written or not readable.",
            lambda: shard.snapshots.failures,
        )

    def _tidy(self) -> None:
        if self._shard.position == self._position_seen:
            gc.collect(0)
        gc.freeze()
        self._position_seen = self._shard.position

    def can_lead(self) -> bool:
        return self._shard.can_lead

    def activate(self) -> None:
        self._shard.activate()

    def ready(self) -> bool:
        return self._shard.can_lead

    def status(self) -> Status:
        shard = self._shard
        status: Status = {"position": shard.position, "lag": shard.lag}
        status |= {
            "snapshot": shard.snapshots.position,
            "writing_snapshot": shard.snapshots.writing,
        }
        return status | ({"problem": f"diverged: {shard.divergence}"} if shard.divergence else {})


if __name__ == "__main__":
    run(MatcherService)

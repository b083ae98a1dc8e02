from cluster import executions
from cluster.metrics import Status
from cluster.process import Process, Service, run
from cluster.storage.folder import DiskFolder
from cluster.storage.log import Log
from matcher.process.shard import Shard


class MatcherService(Service):
    def __init__(self, process: Process) -> None:
        member = process.member
        assert member.shard is not None
        folder = DiskFolder(process.layout.events(member, process.config.shards))
        events = Log(folder, executions.FORMAT, durable=False)
        shard = self._shard = Shard(process.loop, process.topology, member.shard, events)
        gauge, counter = process.metrics.gauge, process.metrics.counter
        gauge("pixl_journal_position", "The last seq applied.", lambda: shard.position)
        gauge("pixl_journal_lag_records", "Records not applied yet.", lambda: shard.lag)
        counter("pixl_matcher_events", "Events published.", lambda: shard.events_published)

    def activate(self) -> None:
        self._shard.activate()

    def ready(self) -> bool:
        return self._shard.caught_up

    def status(self) -> Status:
        return {"position": self._shard.position, "lag": self._shard.lag}


if __name__ == "__main__":
    run(MatcherService)

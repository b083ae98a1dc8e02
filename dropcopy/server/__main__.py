"""The drop copy's process. A standby does nothing until it opens the store that its twin left."""

from cluster.config import Config
from cluster.fix.acceptor import Acceptor
from cluster.fix.engine import Engine
from cluster.fix.status import list_sessions
from cluster.fix.tls import server_context
from cluster.metrics import Status
from cluster.process import Process, Service, run
from dropcopy.server.distributor import Distributor

_PACE_MS = 10  # each burst costs a sync, on the disk that the journal waits for


class DropCopyService(Service):
    def __init__(self, process: Process) -> None:
        self._process = process
        self._tls = server_context(process.layout.directory, process.config.fix.tls)

    def activate(self) -> None:
        process, limits = self._process, self._process.config.fix
        store = process.open_store()
        engine = self._engine = Engine(process.loop, store)
        distributor = Distributor(engine, store, process.topology.executions, self._fresh_config)
        self._distributor = distributor
        distributor.follower.reader.set_pace(_PACE_MS)
        process.on_config(distributor.configure)
        acceptor = Acceptor(
            engine,
            process.topology.drop_copy,
            distributor.find,
            self._tls,
            limits.max_connections,
            limits.logon_timeout_ms,
        )
        gauge, counter = process.metrics.gauge, process.metrics.counter
        gauge("pixl_dropcopy_sessions", "Sessions and views logged on.", lambda: engine.logged_on)
        gauge("pixl_dropcopy_waiting", "Reports in outboxes, not yet sent.", self._waiting)
        counter("pixl_dropcopy_reports", "Reports of new events.", lambda: distributor.reports)
        counter("pixl_dropcopy_refusals", "Connections refused.", lambda: acceptor.refused)

    def status(self) -> Status:
        if not self._process.active:
            return {}
        return {
            "position": max(self._distributor.follower.reader.positions),
            "sessions": self._engine.logged_on,
            "waiting": self._waiting(),
            "fix_sessions": list_sessions(f.session for f in self._distributor.feeds.values()),
        }

    def stop(self) -> None:
        if self._process.active:
            self._engine.stop("The drop copy is stopping")

    def _fresh_config(self) -> Config:
        self._process.reload_config()
        return self._process.config

    def _waiting(self) -> int:
        return sum(feed.session.ledger.waiting for feed in list(self._distributor.feeds.values()))


if __name__ == "__main__":
    run(DropCopyService)

"""The NOS bridge's process. A standby does nothing until it opens the store that its twin left."""

from cluster.commands import StockResult
from cluster.config import Address, BrokerDealer
from cluster.fix.application import SessionConfig
from cluster.fix.clock import Clock
from cluster.fix.engine import TICK_MS, Engine
from cluster.fix.follower import Follower
from cluster.fix.initiator import Initiator
from cluster.fix.tls import client_context
from cluster.metrics import Status
from cluster.process import Process, Service, run
from cluster.submitter import Submitter
from dropcopy import stock_orders
from dropcopy.nos.bridge import Bridge, stock_events_in

HEARTBEAT_S = 5
_BATCH_RESULTS = 500
_PACE_MS = 100  # a matcher sends a stock order at once, whatever the pace


class NosService(Service):
    def __init__(self, process: Process) -> None:
        self._process = process
        broker = self._broker = process.config.broker_dealer or _simulator(process)
        authority = process.layout.directory / broker.tls_ca if broker.tls_ca else None
        self._tls = client_context(authority) if broker.tls else None
        self._results: list[StockResult] = []
        self._follower: Follower | None = None

    def activate(self) -> None:
        process, broker = self._process, self._broker
        config = SessionConfig(
            broker.sender_comp_id,
            broker.target_comp_id,
            heartbeat_s=HEARTBEAT_S,
            username=broker.username,
            password=broker.password,
            reset_if_new=True,
        )
        self._store = process.open_store()
        self._engine = Engine(process.loop, self._store)
        self._engine.before_commit(self._end_pass)
        bridge = self._bridge = Bridge(
            config,
            self._store,
            Clock(),
            self._results.append,
            broker.answer_timeout_ms / 1000,
            is_simulated=process.config.broker_dealer is None,
        )
        self._submitter = Submitter(process.loop, process.topology.submit, "nos", self._on_claimed)
        Initiator(self._engine, Address(broker.host, broker.port), bridge.session, self._tls)
        process.loop.every(TICK_MS, bridge.tick)
        gauge, counter = process.metrics.gauge, process.metrics.counter
        gauge("pixl_nos_logged_on", "1 if the broker-dealer is.", lambda: self._engine.logged_on)
        gauge("pixl_nos_pending_legs", "Stock legs not settled yet.", lambda: len(bridge.legs))
        gauge("pixl_nos_overdue_legs", "Legs whose answer is late.", lambda: len(bridge.overdue))
        counter("pixl_nos_orders", "Stock orders sent.", lambda: bridge.orders_sent)
        counter("pixl_nos_alerts", "Alerts logged.", lambda: bridge.alerts)

    def ready(self) -> bool:
        """Not held up by the broker-dealer: everything but stock legs can trade without it."""
        return not self._process.active or self._follower is not None

    def status(self) -> Status:
        if not self._process.active:
            return {}
        return {
            "sessions": self._engine.logged_on,
            "pending_legs": len(self._bridge.legs),
            "overdue_legs": len(self._bridge.overdue),
        }

    def stop(self) -> None:
        if self._process.active:
            self._engine.stop("The bridge is stopping")

    def _on_claimed(self, position: int) -> None:
        self._bridge.started_at_seq = position
        self._follower = Follower(
            self._process.loop,
            self._process.topology.executions,
            self._store,
            stock_events_in,
            self._bridge.on_events,
        )
        self._follower.reader.set_pace(_PACE_MS)

    def _end_pass(self) -> None:
        if self._follower is None:
            return
        while self._results and not self._submitter.full:
            self._submitter.submit(self._results[:_BATCH_RESULTS])
            del self._results[:_BATCH_RESULTS]
        self._follower.save()


def _simulator(process: Process) -> BrokerDealer:
    host, port = process.topology.simulated_broker
    tls = process.config.fix.tls
    return BrokerDealer(
        host=host,
        port=port,
        sender_comp_id=stock_orders.BRIDGE_COMP_ID,
        target_comp_id=stock_orders.SIMULATOR_COMP_ID,
        password=stock_orders.simulator_password(process.layout.key.read_bytes()),
        tls=bool(process.config.hosts),
        tls_ca=tls.ca if tls else None,
    )


if __name__ == "__main__":
    run(NosService)

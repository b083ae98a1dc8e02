"""The NOS bridge's process. A standby does nothing until it opens the store that its twin left."""

from functools import partial

from cluster.config import Address, BrokerDealer
from cluster.fix.application import SessionConfig
from cluster.fix.clock import Clock
from cluster.fix.engine import TICK_MS, Engine
from cluster.fix.initiator import Initiator
from cluster.fix.tls import client_context
from cluster.metrics import Status
from cluster.process import Process, Service, run
from dropcopy import stock_orders
from dropcopy.nos.bridge import Bridge
from dropcopy.nos.relay import Relay

HEARTBEAT_S = 5


class NosService(Service):
    def __init__(self, process: Process) -> None:
        self._process = process
        broker = self._broker = process.config.broker_dealer or _simulator(process)
        authority = process.layout.directory / broker.tls_ca if broker.tls_ca else None
        self._tls = client_context(authority) if broker.tls else None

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
        store = process.open_store()
        self._engine = Engine(process.loop, store)
        make_bridge = partial(
            Bridge,
            config,
            store,
            Clock(),
            timeout_s=broker.answer_timeout_ms / 1000,
            is_simulated=process.config.broker_dealer is None,
        )
        self._relay = Relay(process.loop, process.topology, store, make_bridge)
        self._engine.before_commit(self._relay.end_pass)
        bridge = self._bridge = self._relay.bridge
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
        return not self._process.active or self._relay.is_following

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

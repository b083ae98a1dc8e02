"""The simulated broker-dealer's process."""

import hmac

from cluster.fix.acceptor import Acceptor
from cluster.fix.application import SessionConfig
from cluster.fix.clock import Clock
from cluster.fix.engine import TICK_MS, Engine
from cluster.fix.store import Store
from cluster.fix.tls import server_context
from cluster.fix.wire import to_bytes
from cluster.process import Process, Service, run
from dropcopy import stock_orders
from dropcopy.broker.records import store_path
from dropcopy.broker.simulator import Simulator


class BrokerService(Service):
    def __init__(self, process: Process) -> None:
        self._process = process

    def activate(self) -> None:
        process = self._process
        secret = stock_orders.simulator_password(process.layout.key.read_bytes()).encode()
        config = SessionConfig(
            stock_orders.SIMULATOR_COMP_ID,
            stock_orders.BRIDGE_COMP_ID,
            authenticate=lambda _, password: hmac.compare_digest(to_bytes(password), secret),
        )
        store = Store(store_path(process.layout.directory))
        self._engine = Engine(process.loop, store)
        simulator = Simulator(config, store, Clock())
        files = process.config.fix.tls if process.config.hosts else None
        tls = server_context(process.layout.directory, files)
        Acceptor(self._engine, process.topology.simulated_broker, lambda _: simulator.session, tls)
        process.loop.every(TICK_MS, simulator.tick)
        process.metrics.counter("pixl_broker_orders", "Orders received.", lambda: simulator.orders)

    def stop(self) -> None:
        if self._process.active:
            self._engine.stop("The broker-dealer is stopping")


if __name__ == "__main__":
    run(BrokerService)

"""The real NOS bridge and simulated broker-dealer, with their FIX sessions on the fake network."""

from functools import partial

from cluster.fix.application import SessionConfig
from cluster.fix.clock import Clock
from cluster.fix.link import CLOSING, DOWN
from cluster.fix.session import Session
from cluster.fix.store import Store
from cluster.topology import Topology
from dropcopy.broker.simulator import Simulator
from dropcopy.nos.bridge import Bridge
from dropcopy.nos.relay import Relay
from ops.simulator.world import Node

_TICK_MS = 200
_ANSWER_TIMEOUT_S = 1.0


class CrashableStore(Store):
    """Outlives the processes that use it, and keeps only what they committed."""

    def reopen(self) -> "CrashableStore":
        self._unsaved.clear()
        if self._db.in_transaction:
            self._db.execute("ROLLBACK")
        return self


def _clock(node: Node) -> Clock:
    return Clock(lambda: node.time_us() / 1e6, lambda: node.elapsed_ms() / 1e3)


def _start_afresh(session: Session, initiate: bool) -> None:
    if session.state != DOWN:
        session.disconnect()
    session.connect(initiate)


class BridgeNode:
    def __init__(self, node: Node, topology: Topology, store: Store) -> None:
        self._store = store
        config = SessionConfig("NOS", "BROKER", heartbeat_s=1, logon_timeout_s=1)
        make_bridge = partial(
            Bridge, config, store, _clock(node), timeout_s=_ANSWER_TIMEOUT_S, is_simulated=True
        )
        self._relay = Relay(node, topology, store, make_bridge)
        self.bridge = self._relay.bridge
        session = self.bridge.session
        self._link = node.connect(
            topology.simulated_broker, session.receive, lambda: _start_afresh(session, True)
        )
        node.every(_TICK_MS, self.bridge.tick)
        node.every(_TICK_MS, session.tick)
        node.after_pass(self._flush)

    def _flush(self) -> None:
        session = self.bridge.session
        self._relay.end_pass()
        session.outbound.pump()
        self._store.commit()
        if session.outbound.buffer and self._link.send(bytes(session.outbound.buffer)):
            session.outbound.buffer.clear()
        if session.state == CLOSING:
            session.disconnect()
            self._link.disconnect()


class BrokerNode:
    def __init__(self, node: Node, topology: Topology, store: Store) -> None:
        self._store = store
        config = SessionConfig("BROKER", "NOS", logon_timeout_s=1)
        simulator = Simulator(config, store, _clock(node))
        self._session = simulator.session
        self._peer = b"-1"
        self._listener = node.listen(topology.simulated_broker, self._on_bytes, public=True)
        node.every(_TICK_MS, simulator.tick)
        node.every(_TICK_MS, self._session.tick)
        node.after_pass(self._flush)

    def _on_bytes(self, peer: bytes, data: bytes) -> None:
        if int(peer) > int(self._peer):
            self._peer = peer
            _start_afresh(self._session, False)
        if peer == self._peer:
            self._session.receive(data)

    def _flush(self) -> None:
        session = self._session
        session.outbound.pump()
        self._store.commit()
        buffer = session.outbound.buffer
        if buffer and self._listener.send(self._peer, bytes(buffer)):
            buffer.clear()
        if session.state == CLOSING:
            session.disconnect()
            if link := self._listener.links.get(self._peer):
                link.disconnect()

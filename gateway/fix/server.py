"""The order-entry acceptor: which desks there are, and when their stores and streams move."""

import ssl
from collections import deque
from collections.abc import Callable

import msgspec

from cluster.config import Config, Firm
from cluster.fix import tags
from cluster.fix.acceptor import Acceptor
from cluster.fix.days import DayEnd
from cluster.fix.engine import TICK_MS, Engine
from cluster.fix.follower import Follower
from cluster.fix.link import END_OF_DAY
from cluster.fix.message import Message
from cluster.fix.session import Session
from cluster.fix.store import Store
from cluster.loop import Loop
from cluster.topology import Topology
from gateway.fix.desk import Desk
from gateway.fix.dialect import new_parser
from gateway.fix.reporter import Reporter
from gateway.memory import Source
from gateway.server import Gateway

_SINCE_KEY = "desks"
_ROLL_POLL_MS = 20


class OrderEntry:
    """It reads the execution stream only for firms that have logged on, now or ever."""

    def __init__(
        self,
        loop: Loop,
        topology: Topology,
        store: Store,
        gateway: Gateway,
        fresh_config: Callable[[], Config],
        tls: ssl.SSLContext | None,
    ) -> None:
        assert gateway.board is not None and gateway.disconnects is not None, "it must be open"
        self.store = store
        self.parser = new_parser()
        self.intake = gateway.intake
        self.board = gateway.board
        self.engine = Engine(loop, store)
        self.reporter = Reporter(store, self.board.feed, self.intake)
        self.desks: dict[str, Desk] = {}  # by the firm's CompID
        self._disconnects = gateway.disconnects
        self._topology = topology
        self._fresh_config = fresh_config
        self._opened: dict[tuple[str, str], Desk] = {}  # kept, so that no ledger is opened twice
        self._by_user: dict[str, list[Desk]] = {}
        self._releasing: set[Desk] = set()
        self._paused: deque[Callable[[], None]] = deque()
        self._follower: Follower | None = None
        self._day_end = DayEnd(loop, self.reporter.orders, self._sessions, self._forget_day)
        self._is_stopping = False
        # `Desk.since`, by the session's name.
        self._since = msgspec.json.decode(store.get(_SINCE_KEY) or b"{}", type=dict[str, int])
        self.configure(fresh_config())
        limits = topology.config.fix
        self.acceptor = Acceptor(
            self.engine,
            topology.order_entry,
            self._find,
            tls,
            limits.max_connections,
            limits.logon_timeout_ms,
        )
        self.intake.on_durable.append(self._on_durable)
        self.engine.before_commit(self._end_pass)
        loop.every(TICK_MS, self._resume)

    def configure(self, config: Config) -> None:
        before, self.desks = self.desks, {f.comp_id: self._desk_of(f) for f in config.firms}
        for comp_id, desk in before.items():
            if self.desks.get(comp_id) is not desk:
                desk.session.logout("The session has been withdrawn")
        if config.schedule is not None:
            for session in self._sessions():
                session.ledger.make_daily()
        self._follow()

    def waiting(self) -> int:
        return sum(desk.session.ledger.waiting for desk in self.desks.values())

    def stop(self) -> None:
        """The next gateway decides whether this was a disconnect: the firms may come back to it."""
        self._is_stopping = True
        self.engine.stop("The gateway is stopping")

    # For the desks.

    def on_logon(self, desk: Desk) -> None:
        if desk.since is None:
            desk.since = self._since[desk.session.name] = self.intake.position
            self.store.put(_SINCE_KEY, msgspec.json.encode(self._since))
            self._follow()
        self._disconnects.logged_on(desk.firm.name, desk)
        if desk.session.inbound.expected == 2:  # its day has begun, so it may reuse ids
            self._hold_until_rolled(desk.session)

    def on_logout(self, desk: Desk) -> None:
        if not self._is_stopping:
            is_orderly = desk.session.peer_logged_out or desk.session.last_reason == END_OF_DAY
            self._disconnects.ended(desk.firm.name, desk, is_orderly)
            self.engine.loop.call_later(0, lambda: None)  # this pass's batch has gone already

    def commit(self) -> None:
        self._end_pass()
        self.store.commit()

    def when_intake_clears(self, callback: Callable[[], None]) -> None:
        self._paused.append(callback)

    def _hold_until_rolled(self, session: Session) -> None:
        if self.intake.router.lapsing is not None:
            session.pause()
            self.engine.loop.call_later(_ROLL_POLL_MS, lambda: self._hold_until_rolled(session))
        elif session.is_paused:
            self.when_intake_clears(session.resume)
            self._resume()

    def _sessions(self) -> list[Session]:
        return [desk.session for desk in self._opened.values()]

    def _forget_day(self) -> None:
        for desk in self._opened.values():
            desk.translator.forget_initiators()

    def _desk_of(self, firm: Firm) -> Desk:
        desk = self._opened.get((firm.comp_id, firm.name))
        if desk is None:
            desk = self._opened[firm.comp_id, firm.name] = Desk(firm, self)
            self._by_user.setdefault(desk.user, []).append(desk)
            if desk.session.name in self._since:
                desk.recover(self._since[desk.session.name])
        elif desk.firm.password_hash != firm.password_hash:
            desk.session.logout("The password has changed")
        desk.firm = firm
        return desk

    def _find(self, logon: Message) -> Session | None:
        self._fresh_config()  # the firm may have been added a moment ago
        desk = self.desks.get(logon.get(tags.SENDER_COMP_ID) or "")
        return desk.session if desk else None

    def _follow(self) -> None:
        desks = [desk for desk in self.desks.values() if desk.since is not None]
        reporter = self.reporter
        reporter.serve(desks)
        if desks and self._follower is None:
            self._follower = Follower(
                self.engine.loop,
                self._topology.executions,
                self.store,
                reporter.select,
                reporter.on_entry,
                min(self._since.values()),
                self._day_end,
            )

    def _on_durable(self, source: Source, number: int) -> None:
        for desk in self._by_user.get(source[0], ()):
            desk.on_durable(source, number)
            self._releasing.add(desk)
        self._resume()

    def _resume(self) -> None:
        """In turn, so that one busy firm cannot keep the others waiting."""
        while self._paused and not self.intake.full:
            self._paused.popleft()()

    def _end_pass(self) -> None:
        while self._releasing and self.store.has_changes:
            self._releasing.pop().release()
        if self._follower is not None:
            self._follower.save()

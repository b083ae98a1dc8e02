"""The native protocol's server: each session's commands, events and market data."""

import logging
from collections import deque
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import msgspec

from cluster.config import Address, Config
from cluster.runtime import Runtime
from gateway import protocol
from gateway.board import Board, Watch
from gateway.disconnects import Disconnects
from gateway.feed import Entry, Subscription
from gateway.intake import Intake
from gateway.memory import Source
from gateway.protocol import Commands, Error, Logon, Message, Ping, Subscribe, Update
from gateway.requests import RefusedError, authenticate, authorise_each, decode, password_hash

MAX_SESSIONS_PER_USER = 64
MAX_UNSENT_ERRORS = 1_024

log = logging.getLogger(__name__)


class Session:
    def __init__(self, peer: bytes, source: Source, firm: str | None, feed: Subscription) -> None:
        self.peer = peer
        self.source = source
        self.firm = firm  # None for the operator
        self.feed = feed
        self.watch: Watch | None = None
        self.password_hash = ""  # the one that admitted it
        self.heard_ms = 0.0
        self.unsent_errors: deque[Error] = deque(maxlen=MAX_UNSENT_ERRORS)


class _NativeWatch(Watch):
    def __init__(self, board: Board, request: Subscribe, send: Callable[[bytes], bool]) -> None:
        super().__init__(board, [symbol.replace(" ", "") for symbol in request.symbols])
        self._id = request.id
        self._send = send

    def write_snapshot(self, state: list[Update], positions: list[int]) -> Iterator[bytes]:
        starts = range(0, len(state) or 1, protocol.SNAPSHOT_UPDATES)
        for start in starts:
            part, last = state[start : start + starts.step], start == starts[-1]
            yield protocol.encode(
                protocol.Snapshot(id=self._id, positions=positions, last=last, updates=part)
            )

    def send(self, message: bytes) -> bool:
        return self._send(message)

    def send_updates(self, entry: Entry, updates: list[Update]) -> bool:
        message = protocol.Updates(
            id=self._id, shard=entry.shard, position=entry.position, updates=updates
        )
        return self._send(protocol.encode(message))


class NativeServer:
    def __init__(
        self,
        runtime: Runtime,
        address: Address,
        config: Callable[[], Config],
        intake: Intake,
        board: Board,
        disconnects: Disconnects,
    ) -> None:
        self.sessions: dict[bytes, Session] = {}
        self.refusals = 0
        self._runtime = runtime
        self._config = config
        self._intake = intake
        self._feed = board.feed
        self._board = board
        self._disconnects = disconnects
        self._by_source: dict[Source, Session] = {}
        self._paused_ms = 0.0
        self._listener = runtime.listen(address, self._on_message, public=True)
        intake.on_durable.append(self._on_durable)
        runtime.after_pass(self._push_back)
        runtime.every(protocol.SESSION_TIMEOUT_MS / 10, self._end_silent_sessions)

    def end_stale_sessions(self, config: Config) -> None:
        """Ends those whose user has gone from the config, or has a new password."""
        for session in list(self.sessions.values()):
            if session.password_hash != password_hash(config, session.source[0]):
                text = "the password has changed"
                self._send(session.peer, Error(reason="bad_credentials", text=text))
                self._lose(session)

    def _send(self, peer: bytes, message: Message) -> bool:
        return self._listener.send(peer, protocol.encode(message))

    def _on_message(self, peer: bytes, data: bytes) -> None:
        try:
            self._handle(peer, decode(data))
        except RefusedError as refusal:
            self.refusals += 1
            self._send(peer, refusal.reply)
        self._push_back()

    def _handle(self, peer: bytes, request: Any) -> None:
        if isinstance(request, Logon):
            self._log_on(peer, request)
            return
        session = self.sessions.get(peer)
        if session is None:
            raise RefusedError("not_logged_on", "send a `logon` first")
        session.heard_ms = self._runtime.elapsed_ms()
        if isinstance(request, Commands):
            self._take(session, request.first, request.commands)
        elif isinstance(request, Ping):
            self._send_errors(session)
            durable = self._intake.progress(session.source).durable
            self._send(peer, protocol.Pong(sequenced=durable, positions=session.feed.positions))
        elif isinstance(request, Subscribe):
            self._subscribe(session, request)
        elif isinstance(request, protocol.Unsubscribe):
            self._unsubscribe(session)
        elif isinstance(request, protocol.Logout):
            self._lose(session, by_logout=True)
            self._send(peer, protocol.LoggedOut())
        else:
            self._take(session, self._intake.progress(session.source).taken + 1, [request])

    def _log_on(self, peer: bytes, logon: Logon) -> None:
        if logon.version != protocol.VERSION:
            raise RefusedError("bad_version", f"this gateway speaks version {protocol.VERSION}")
        config = self._config()
        firm = authenticate(config, logon)
        positions = self._feed.live.positions if logon.positions is None else logon.positions
        self._check_positions(positions)
        source = (logon.username, logon.session)
        if (old := self._by_source.get(source)) is not None:
            if old.peer != peer:
                self._send(old.peer, Error(reason="superseded", text="logged on from elsewhere"))
            self._end(old)
        if peer in self.sessions:
            self._lose(self.sessions[peer])
        if sum(user == logon.username for user, _ in self._by_source) >= MAX_SESSIONS_PER_USER:
            raise RefusedError("too_many_sessions", f"a user may have {MAX_SESSIONS_PER_USER}")
        feed = Subscription(positions, lambda entry: self._deliver(session, entry))
        session = self.sessions[peer] = self._by_source[source] = Session(peer, source, firm, feed)
        feed.on_archived = partial(self._end_archived, session)
        session.heard_ms = self._runtime.elapsed_ms()
        session.password_hash = password_hash(config, logon.username)
        if firm is not None:
            self._disconnects.logged_on(firm, source)
        durable = self._intake.progress(source).durable
        self._send(peer, protocol.Welcome(sequenced=durable, positions=positions))
        self._feed.subscribe(feed)
        log.info("%s logged on, session %s", *source)

    def _end_archived(self, session: Session) -> None:
        text = "the events after those `positions` have been archived; start from now, or from 0"
        self._send(session.peer, Error(reason="bad_positions", text=text))
        self._lose(session, by_logout=True)

    def _check_positions(self, positions: list[int]) -> None:
        if len(positions) != (shards := len(self._feed.live.shards)):
            raise RefusedError("bad_positions", f"`positions` needs {shards}, one for each shard")

    def _subscribe(self, session: Session, request: Subscribe) -> None:
        if request.positions is not None:
            self._check_positions(request.positions)
        self._unsubscribe(session)
        send = partial(self._listener.send, session.peer)
        session.watch = _NativeWatch(self._board, request, send)
        session.watch.on_archived = partial(self._end_archived, session)
        if request.positions is None:
            session.watch.start()
        else:
            session.watch.follow(request.positions)

    def _unsubscribe(self, session: Session) -> None:
        if session.watch is not None:
            session.watch.stop()
            session.watch = None

    def _take(self, session: Session, first: int, messages: list[Any]) -> None:
        """Commands that were taken before are dropped; a refused one uses up its number."""
        taken = self._intake.progress(session.source).taken
        if first > taken + 1:
            raise RefusedError("out_of_order", f"expected command {taken + 1}, not {first}")
        last = first + len(messages) - 1
        commands, errors = authorise_each(session.firm, messages[taken + 1 - first :], taken + 1)
        self.refusals += len(errors)
        session.unsent_errors += errors
        self._send_errors(session)
        if last > taken:
            self._intake.take(commands, session.source, last)

    def _send_errors(self, session: Session) -> None:
        while session.unsent_errors and self._send(session.peer, session.unsent_errors[0]):
            session.unsent_errors.popleft()

    def _on_durable(self, source: Source, number: int) -> None:
        if (session := self._by_source.get(source)) is not None:
            self._send(session.peer, protocol.Sequenced(sequenced=number))

    def _deliver(self, session: Session, entry: Entry) -> bool:
        if session.firm is None:
            events = entry.events
        else:
            events = protocol.encode(entry.events_for(session.firm))
        return events == b"[]" or self._send(
            session.peer,
            protocol.Events(shard=entry.shard, position=entry.position, events=msgspec.Raw(events)),
        )

    def _push_back(self) -> None:
        self._listener.pause(self._intake.full)
        if self._intake.full:
            self._paused_ms = self._runtime.elapsed_ms()

    def _end_silent_sessions(self) -> None:
        since_ms = self._runtime.elapsed_ms() - protocol.SESSION_TIMEOUT_MS
        for session in list(self.sessions.values()):
            if max(session.heard_ms, self._paused_ms) < since_ms:
                self._lose(session)

    def _lose(self, session: Session, by_logout: bool = False) -> None:
        """Ends a session that no new logon takes over."""
        self._end(session)
        if session.firm is not None:
            self._disconnects.ended(session.firm, session.source, by_logout)

    def _end(self, session: Session) -> None:
        del self.sessions[session.peer], self._by_source[session.source]
        self._feed.unsubscribe(session.feed)
        self._unsubscribe(session)

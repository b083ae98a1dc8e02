"""Listens for firms, and hands each connection to the session that its Logon names."""

import socket
import ssl
from collections.abc import Callable
from functools import partial
from selectors import EVENT_READ
from typing import Final, NamedTuple

from cluster.config import Address
from cluster.errors import FatalError
from cluster.fix import tags
from cluster.fix.dictionary import VERSIONS
from cluster.fix.engine import NOT_READY, READ_BYTES, TICK_MS, Engine, prepare
from cluster.fix.link import CLOSING, DOWN, log
from cluster.fix.message import Message
from cluster.fix.parser import stock_parser
from cluster.fix.session import Session
from cluster.fix.wire import Framer, OversizedError

MAX_LOGON_BYTES: Final = 4096
_ACCEPTS_PER_PASS: Final = 32


class _Caller(NamedTuple):
    """A connection that has yet to send its first message."""

    host: str
    deadline_ms: float
    framer: Framer


class Acceptor:
    """`find` gives the session that a Logon is for, or None. The session checks the password."""

    def __init__(
        self,
        engine: Engine,
        address: Address,
        find: Callable[[Message], Session | None],
        tls: ssl.SSLContext | None = None,
        max_connections: int = 512,
        logon_timeout_ms: int = 5_000,
    ) -> None:
        self.refused = 0
        self._engine = engine
        self._selector = engine.loop.selector
        self._find = find
        self._tls = tls
        self._max_connections = max_connections
        self._logon_timeout_ms = logon_timeout_ms
        self._callers: dict[socket.socket, _Caller] = {}  # the oldest first
        self._attached = 0
        family = socket.AF_INET6 if ":" in address.host else socket.AF_INET
        try:
            self._listener = socket.create_server(address, family=family, backlog=1024)
        except OSError as error:
            reason = (error.strerror or str(error)).partition(" (")[0]
            raise FatalError(f"cannot listen on {address}: {reason}") from None
        self.port: int = self._listener.getsockname()[1]
        self._listener.setblocking(False)
        self._listen()
        engine.loop.every(TICK_MS, self._expire)

    def close(self) -> None:
        for sock in list(self._callers):
            self._refuse(sock, "the acceptor is closing")
        if self._listener in self._selector.get_map():
            self._selector.unregister(self._listener)
        self._listener.close()

    def _listen(self) -> None:
        if self._listener.fileno() >= 0:
            self._selector.register(self._listener, EVENT_READ, self._accept)

    def _accept(self, _events: int) -> None:
        for _ in range(_ACCEPTS_PER_PASS):
            try:
                sock, peer = self._listener.accept()
            except (BlockingIOError, ConnectionAbortedError):
                return
            except OSError as error:  # out of descriptors, most likely: do not spin on it
                log.error("cannot accept a connection: %s", error)
                self._selector.unregister(self._listener)
                self._engine.loop.call_later(1_000, self._listen)
                return
            self._greet(sock, peer[0])

    def _greet(self, sock: socket.socket, host: str) -> None:
        try:
            prepare(sock)
            if self._tls is not None:  # the first read does the handshake
                sock = self._tls.wrap_socket(sock, server_side=True, do_handshake_on_connect=False)
        except OSError:
            sock.close()
            return
        deadline_ms = self._engine.loop.elapsed_ms() + self._logon_timeout_ms
        self._callers[sock] = _Caller(host, deadline_ms, Framer(MAX_LOGON_BYTES))
        self._selector.register(sock, EVENT_READ, partial(self._read, sock))
        if len(self._callers) + self._attached > self._max_connections:
            # The oldest gives way, so that idle connections cannot keep a firm out.
            self._refuse(next(iter(self._callers)), f"over {self._max_connections} connections")

    def _read(self, sock: socket.socket, _events: int) -> None:
        framer = self._callers[sock].framer
        try:
            data = sock.recv(READ_BYTES)
            framer.feed(data)
            frame = framer.next_frame()
        except NOT_READY:
            return
        except (OSError, OversizedError) as error:
            self._refuse(sock, str(error))
            return
        if frame is not None:
            self._route(sock, frame)
        elif not data:
            self._forget(sock)
            sock.close()

    def _route(self, sock: socket.socket, frame: bytes) -> None:
        version = frame[2:].partition(b"\x01")[0].decode("latin-1")
        logon = stock_parser(version).parse(frame) if version in VERSIONS else None
        if logon is None or logon.type != tags.LOGON:
            self._refuse(sock, "the first message is not a FIX.4.4 or FIX.4.2 Logon")
        elif (session := self._find(logon)) is None:
            sender, target = logon.get(tags.SENDER_COMP_ID), logon.get(tags.TARGET_COMP_ID)
            self._refuse(sock, f"no {version} session from {sender!r:.40} to {target!r:.40}")
        elif not self._is_free(session):
            self._refuse(sock, f"{session.name} is already connected")
        else:
            rest = self._forget(sock).framer.unread()
            self._attached += 1
            session.connect()
            self._engine.attach(sock, session, self._on_closed)
            logons = session.logons
            session.receive(frame + rest)
            self.refused += session.logons == logons

    def _is_free(self, session: Session) -> bool:
        if session.state == CLOSING:  # or a stream of bad passwords would keep the firm out
            self._engine.flush()
        return session.state == DOWN

    def _on_closed(self) -> None:
        self._attached -= 1

    def _expire(self) -> None:
        now_ms = self._engine.loop.elapsed_ms()
        for sock in [s for s, caller in self._callers.items() if caller.deadline_ms <= now_ms]:
            self._refuse(sock, f"no Logon within {self._logon_timeout_ms} ms")

    def _refuse(self, sock: socket.socket, reason: str) -> None:
        """Without a word, as the specification asks: a stranger learns nothing."""
        self.refused += 1
        log.warning("refused a connection from %s: %s", self._forget(sock).host, reason)
        sock.close()

    def _forget(self, sock: socket.socket) -> _Caller:
        self._selector.unregister(sock)
        return self._callers.pop(sock)

"""Runs sessions over non-blocking sockets, on the process's event loop.

During a pass, sessions only fill their buffers. At its end the engine commits the store, with one
sync for all of them, and then writes. That is the only place where bytes reach a socket.
"""

import contextlib
import math
import socket
import ssl
from collections.abc import Callable
from selectors import EVENT_READ, EVENT_WRITE, BaseSelector
from typing import Final

from cluster.fix.link import CLOSING
from cluster.fix.outbound import WINDOW_BYTES
from cluster.fix.session import Session
from cluster.fix.store import Store
from cluster.loop import Loop

TICK_MS: Final = 50
READ_BYTES: Final = 64 * 1024  # from one connection in one pass, so that each gets its turn
# A peer that provokes session messages and reads none of them is no longer read either.
MAX_UNSENT_BYTES: Final = 8 * WINDOW_BYTES
_LINGER_MS: Final = 2_000  # for a closing connection's last bytes
NOT_READY: Final = (BlockingIOError, ssl.SSLWantReadError, ssl.SSLWantWriteError)


def prepare(sock: socket.socket) -> None:
    sock.setblocking(False)
    sock.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    # A session with HeartBtInt 0 has no other way to notice that its peer has gone.
    sock.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)


class Connection:
    def __init__(
        self,
        selector: BaseSelector,
        sock: socket.socket,
        session: Session,
        on_closed: Callable[[], None],
    ) -> None:
        self.session = session
        self._selector = selector
        self._socket = sock
        self._on_closed = on_closed
        self._events = 0
        self._is_broken = False
        self._close_by_ms = math.inf

    def write(self) -> None:
        buffer = self.session.outbound.buffer
        try:
            while buffer and not self._is_broken:
                del buffer[: self._socket.send(buffer)]
        except NOT_READY:
            pass
        except OSError as error:
            self._break(str(error))

    def is_finished(self, now_ms: float) -> bool:
        if self.session.state != CLOSING:
            return False
        self._close_by_ms = min(self._close_by_ms, now_ms + _LINGER_MS)
        return self._is_broken or not self.session.outbound.buffer or now_ms >= self._close_by_ms

    def watch(self) -> None:
        outbound = self.session.outbound
        events = EVENT_WRITE if outbound.buffer or outbound.has_backlog else 0
        if not self.session.is_paused and len(outbound.buffer) < MAX_UNSENT_BYTES:
            events |= EVENT_READ
        self._watch_for(events)

    def close(self) -> None:
        self._watch_for(0)
        # Closing over unread input resets the connection, which could cost the peer our Logout.
        with contextlib.suppress(OSError):
            self._socket.recv(READ_BYTES)
        self._socket.close()
        self.session.disconnect()
        self._on_closed()

    def _watch_for(self, events: int) -> None:
        if events != self._events:
            if self._events:
                self._selector.unregister(self._socket)
            if events:
                self._selector.register(self._socket, events, self._on_ready)
            self._events = events

    def _on_ready(self, events: int) -> None:
        """Being writable only has to cause a pass."""
        if not events & EVENT_READ:
            return
        try:
            data = self._socket.recv(READ_BYTES)
        except NOT_READY:
            return
        except OSError as error:
            self._break(str(error))
            return
        if data:
            self.session.receive(data)
        else:
            self._break("the peer closed the connection")

    def _break(self, reason: str) -> None:
        self._is_broken = True
        self.session.close(reason)


class Engine:
    def __init__(self, loop: Loop, store: Store) -> None:
        self.loop = loop
        self._store = store
        self._connections: list[Connection] = []
        self._before_commit: list[Callable[[], None]] = []
        loop.every(TICK_MS, self._tick)
        loop.after_pass(self.flush)

    @property
    def logged_on(self) -> int:
        return sum(connection.session.is_logged_on for connection in self._connections)

    def before_commit(self, callback: Callable[[], None]) -> None:
        """The application's last word in a pass: the place to store its stream positions."""
        self._before_commit.append(callback)

    def attach(self, sock: socket.socket, session: Session, on_closed: Callable[[], None]) -> None:
        """Takes over the socket of a session on which `connect` has been called."""
        self._connections.append(Connection(self.loop.selector, sock, session, on_closed))

    def flush(self) -> None:
        while True:
            for callback in self._before_commit:
                callback()
            for connection in self._connections:
                connection.session.outbound.pump()
            self._store.commit()
            for connection in self._connections:
                connection.write()
                connection.watch()
            now_ms = self.loop.elapsed_ms()
            finished = [each for each in self._connections if each.is_finished(now_ms)]
            if not finished:
                return
            # Closing calls the application, and whatever that sends needs a commit of its own.
            for connection in finished:
                self._connections.remove(connection)
                connection.close()

    def stop(self, text: str) -> None:
        """Says goodbye to every peer, without waiting for an answer."""
        for connection in self._connections:
            connection.session.logout(text)
            connection.session.close(text)
        self.flush()
        while self._connections:
            self._connections.pop().close()

    def _tick(self) -> None:
        for connection in self._connections:
            connection.session.tick()

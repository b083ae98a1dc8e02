"""Keeps one session connected to its acceptor."""

import contextlib
import socket
import ssl
import threading
from collections.abc import Sequence
from concurrent.futures import Future
from typing import Final

from cluster.config import Address
from cluster.fix.engine import Engine, prepare
from cluster.fix.link import log
from cluster.fix.session import Session

FIRST_RETRY_MS: Final = 25
LAST_RETRY_MS: Final = 1_000
_POLL_MS: Final = 5
_ONE_HOST_S: Final = 1.0  # a host that is down may never answer


def dial(
    address: Address, tls: ssl.SSLContext | None, timeout_s: float, hosts: Sequence[str] = ()
) -> socket.socket:
    """Blocks until connected, and returns a socket that does not block.

    Given `hosts`, it tries the port on each in turn: only the active twin's listens.
    """
    for host in hosts[:-1]:
        with contextlib.suppress(OSError):
            return dial(Address(host, address.port), tls, _ONE_HOST_S)
    if hosts:
        address, timeout_s = Address(hosts[-1], address.port), _ONE_HOST_S
    sock = socket.create_connection(address, timeout_s)
    if tls is not None:
        sock = tls.wrap_socket(sock, server_hostname=address.host)
    prepare(sock)
    return sock


class Initiator:
    def __init__(
        self,
        engine: Engine,
        address: Address,
        session: Session,
        tls: ssl.SSLContext | None = None,
        hosts: Sequence[str] = (),
    ) -> None:
        self._engine = engine
        self._address = address
        self._session = session
        self._tls = tls
        self._hosts = hosts
        self._retry_ms = FIRST_RETRY_MS
        self._logons = session.logons
        self._last_error = ""
        self._start()

    def _start(self) -> None:
        # Looking a name up can only block, so dialling has a thread. It touches nothing else.
        call: Future[socket.socket] = Future()

        def place() -> None:
            try:
                call.set_result(dial(self._address, self._tls, timeout_s, self._hosts))
            except (OSError, UnicodeError) as error:
                call.set_exception(error)

        timeout_s = self._session.config.logon_timeout_s
        threading.Thread(target=place, daemon=True).start()
        self._await(call)

    def _await(self, call: Future[socket.socket]) -> None:
        if not call.done():
            self._engine.loop.call_later(_POLL_MS, lambda: self._await(call))
        elif (error := call.exception()) is not None:
            if str(error) != self._last_error:
                log.warning("cannot reach %s, and will keep trying: %s", self._address, error)
            self._last_error = str(error)
            self._retry()
        else:
            self._last_error = ""
            self._session.connect(initiate=True)
            self._engine.attach(call.result(), self._session, self._retry)

    def _retry(self) -> None:
        if self._session.logons != self._logons:
            self._logons, self._retry_ms = self._session.logons, FIRST_RETRY_MS
        self._engine.loop.call_later(self._retry_ms, self._start)
        self._retry_ms = min(2 * self._retry_ms, LAST_RETRY_MS)

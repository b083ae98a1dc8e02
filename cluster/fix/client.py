"""A blocking FIX initiator for tools, drills and tests, on the same session machine.

    with Client(firm_file["drop_copy"]) as client:
        while (report := client.receive(timeout_s=1)) is not None:
            print(fill_in(report))

It has no thread: heartbeats go out only while one of its methods is running.
"""

import contextlib
import selectors
import time
from collections import deque
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, Self

from cluster.config import Address
from cluster.fix.application import Application, SessionConfig
from cluster.fix.engine import TICK_MS, Connection
from cluster.fix.initiator import dial
from cluster.fix.link import DOWN
from cluster.fix.message import Message
from cluster.fix.session import Session
from cluster.fix.store import Store
from cluster.fix.tls import client_context


class Client(Application):
    """`entry` is the `order_entry` or `drop_copy` of a firm's file, and may also have
    `hosts`, `fix_version`, `tls` and `tls_ca`. Failures are ConnectionErrors that say why.

    Its sequence numbers last as long as it does, or in `store` if given. With none yet, it asks
    for a reset, so do not point it at a session that the firm's own engine uses.
    """

    def __init__(
        self,
        entry: Mapping[str, Any],
        *,
        target_sub_id: str | None = None,
        store: Path | None = None,
        timeout_s: float = 10.0,
    ) -> None:
        self._address = Address(entry["host"], entry["port"])
        self._hosts = entry.get("hosts", ())
        authority = Path(entry["tls_ca"]) if entry.get("tls_ca") else None
        self._tls = client_context(authority) if authority or entry.get("tls") else None
        config = SessionConfig(
            entry["sender_comp_id"],
            entry["target_comp_id"],
            f"FIX.{entry.get('fix_version', '4.4')}",
            logon_timeout_s=timeout_s,
            max_skew_s=86_400,  # its caller may be slow to read, and a Reject would lose a report
            username=entry.get("username"),
            password=entry.get("password"),
            target_sub_id=target_sub_id,
            reset_if_new=True,
        )
        self._store = Store(store)
        self.session = Session(config, self, self._store)
        self._selector = selectors.DefaultSelector()
        self._connection: Connection | None = None
        self._inbox: deque[Message] = deque()

    def __enter__(self) -> Self:
        try:
            self.connect()
        except BaseException:
            self.close()
            raise
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def connect(self) -> None:
        """Logs on. After `drop` or a lost connection, it carries on where it left off."""
        session = self.session
        try:
            sock = dial(self._address, self._tls, session.config.logon_timeout_s, self._hosts)
        except OSError as error:
            reason = error.strerror or error
            raise ConnectionError(f"cannot reach {self._address}: {reason}") from None
        logons = session.logons
        session.connect(initiate=True)
        self._connection = Connection(self._selector, sock, session, lambda: None)
        if not self._run_until(lambda: session.logons > logons, None):
            raise ConnectionError(f"{self._address}: {session.last_reason}")

    def send(self, *bodies: bytes) -> None:
        """Sends what cluster.fix.wire.encode made. What the socket cannot take goes later."""
        for body in bodies:
            self.session.send(body)
        self._flush()

    def receive(self, timeout_s: float | None = None) -> Message | None:
        """The next application message or Reject, or None if none comes in time."""
        if self._run_until(lambda: bool(self._inbox), timeout_s):
            return self._inbox.popleft()
        if self.session.state == DOWN:
            raise ConnectionError(f"{self._address}: {self.session.last_reason}")
        return None

    def drop(self) -> None:
        """Hangs up without a Logout."""
        if self._connection is not None:
            self._connection.close()
            self._connection = None

    def close(self) -> None:
        with contextlib.closing(self._selector), contextlib.closing(self._store):
            self.session.logout()
            self._run_until(lambda: False, None)

    def on_message(self, session: Session, message: Message) -> None:
        self._inbox.append(message)

    def on_reject(self, session: Session, message: Message) -> None:
        self._inbox.append(message)

    def _run_until(self, is_done: Callable[[], bool], timeout_s: float | None) -> bool:
        deadline_s = time.monotonic() + (float("inf") if timeout_s is None else timeout_s)
        while not is_done():
            self._flush()
            if self._connection is None:
                break
            left_s = deadline_s - time.monotonic()
            for key, events in self._selector.select(min(max(left_s, 0), TICK_MS / 1000)):
                key.data(events)
            self.session.tick()
            self._flush()
            if left_s <= 0:
                break
        return is_done()

    def _flush(self) -> None:
        self.session.outbound.pump()
        self._store.commit()
        if self._connection is not None:
            self._connection.write()
            self._connection.watch()
            if self._connection.is_finished(time.monotonic() * 1000):
                self.drop()

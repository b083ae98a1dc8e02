"""A small blocking client for the native protocol.

    with Client.from_file(Path("exchange/firms/ALPHA.json")) as client:
        client.send({"type": "order", "firm": "ALPHA", "id": "1", ...})
        for event in client.sync():
            print(event)

It rides out a restart or failover by itself: no command is lost or doubled, and no event.
"""

import itertools
import secrets
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, Self

import msgspec
import orjson

from cluster.errors import FatalError
from cluster.events import Event, Synced
from cluster.executions import decode_events
from cluster.validation import parse_command
from gateway.connection import Connection, Credentials
from gateway.protocol import MAX_COMMANDS, MAX_MESSAGE_BYTES, Error, Update

_ENVELOPE_BYTES = 100
_LOGOUT_MS = 1_000


class ClientError(FatalError):
    pass


class UnreachableError(ClientError):
    """No answer in time. What was sent may or may not be in the journal."""


class RefusedError(ClientError):
    """The gateway refused the logon or a command. The rules' refusals are events instead."""

    def __init__(self, error: Error) -> None:
        super().__init__(f"{error.reason}: {error.text}")
        self.reason = error.reason
        self.number = error.number


class _CredentialsFile(msgspec.Struct):
    native: Credentials


def read_credentials(path: Path) -> Credentials:
    try:
        return msgspec.json.decode(path.read_bytes(), type=_CredentialsFile).native
    except OSError as error:
        raise ClientError(f"{path}: {error.strerror}") from None
    except msgspec.DecodeError as error:
        raise ClientError(f"{path}: {error}") from None


class Client:
    """Not for sharing between threads. To resume in a new process, pass the old `positions`."""

    def __init__(
        self, credentials: Credentials, timeout_s: float = 15, positions: list[int] | None = None
    ) -> None:
        self.timeout_s = timeout_s
        self._where = f"{credentials.host}:{credentials.port}"
        self._loop = credentials.new_loop()
        self._events: list[Event] = []
        self._updates: list[Update] = []
        self._errors: list[Error] = []
        self._session = secrets.token_hex(8)
        self._tokens = itertools.count(1)
        self._connection = Connection(
            self._loop, credentials, self._session, self._on_events, self._errors.append, positions
        )
        try:
            self._wait(lambda: self._connection.logged_on, "a logon")
        except BaseException:
            self._loop.close()
            raise

    @classmethod
    def from_file(cls, path: Path, timeout_s: float = 15) -> Self:
        """From a firm's file, or from operator.json."""
        return cls(read_credentials(path), timeout_s)

    @property
    def positions(self) -> list[int]:
        """How far each shard's events have been received."""
        return list(self._connection.positions or ())

    def send(self, *messages: Mapping[str, Any]) -> None:
        """Sends commands in order. If any is malformed: MalformedError, and none is sent."""
        for message in messages:
            parse_command(message)
        batch: list[bytes] = []
        size = _ENVELOPE_BYTES
        for line in map(orjson.dumps, messages):
            if len(batch) == MAX_COMMANDS or size + len(line) >= MAX_MESSAGE_BYTES:
                self._send_batch(batch)
                batch, size = [], _ENVELOPE_BYTES
            batch.append(line)
            size += len(line) + 1
        if batch:
            self._send_batch(batch)

    def flush(self) -> None:
        """Returns once everything sent is durable in the journal."""
        connection = self._connection
        self._wait(lambda: connection.sequenced >= connection.numbered, "an acknowledgement")

    def events(self, timeout_s: float = 0) -> list[Event]:
        """The events not yet returned, waiting up to `timeout_s` if there are none."""
        self._linger(lambda: bool(self._events), timeout_s)
        events, self._events = self._events, []
        return events

    def subscribe(self, *symbols: str) -> list[Update]:
        """The market now, in these series and underlyings or in all. `market_data` has the rest."""
        snapshots: list[list[Update]] = []
        self._updates.clear()
        self._connection.subscribe(symbols, snapshots.append, self._updates.extend)
        self._wait(lambda: bool(snapshots), "a snapshot")
        return snapshots[0]

    def market_data(self, timeout_s: float = 0) -> list[Update]:
        """The updates not yet returned, waiting up to `timeout_s` if there are none."""
        self._linger(lambda: bool(self._updates), timeout_s)
        updates = self._updates.copy()
        self._updates.clear()
        return updates

    def sync(self) -> list[Event]:
        """Like `events`, once every shard has answered everything sent so far. In `seq` order."""
        token = f"{self._session}-{next(self._tokens)}"
        self.send({"type": "sync", "token": token})
        events: list[Event] = []
        unanswered = len(self.positions)

        def all_answered() -> bool:
            nonlocal unanswered
            for event in self._events:
                if isinstance(event, Synced) and not event.underlying:
                    unanswered -= event.token == token
                else:
                    events.append(event)
            self._events.clear()
            return not unanswered

        try:
            self._wait(all_answered, "the matchers")
        finally:
            self._events[:0] = events
        events, self._events = self._events, []
        return sorted(events, key=lambda event: event.seq)

    def close(self) -> None:
        """Waits briefly for the logout's answer, since a lost one would look like a disconnect."""
        connection = self._connection
        if connection.logged_on:
            connection.log_out()
        deadline_ms = self._loop.elapsed_ms() + _LOGOUT_MS
        while connection.logged_on and (left_ms := deadline_ms - self._loop.elapsed_ms()) > 0:
            self._loop.run_once(left_ms)
        connection.close()
        self._loop.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, error_type: object, *_: object) -> None:
        try:
            if error_type is None:
                self.flush()
        finally:
            self.close()

    def _on_events(self, array: bytes) -> None:
        self._events += decode_events(array)

    def _send_batch(self, lines: list[bytes]) -> None:
        self._wait(lambda: self._connection.has_room, "an acknowledgement")
        self._connection.send(b"[%b]" % b",".join(lines), len(lines))

    def _pump(self, timeout_ms: float) -> None:
        self._loop.run_once(timeout_ms)
        if self._errors:
            raise RefusedError(self._errors.pop(0))

    def _linger(self, done: Callable[[], bool], timeout_s: float) -> None:
        deadline_ms = self._loop.elapsed_ms() + timeout_s * 1_000
        self._pump(0)
        while not done() and (left_ms := deadline_ms - self._loop.elapsed_ms()) > 0:
            self._pump(left_ms)

    def _wait(self, done: Callable[[], bool], what: str) -> None:
        """The timeout counts from the last progress, so a long backlog does not trip it."""
        deadline_ms, progress = 0.0, None
        while not done():
            now_ms = self._loop.elapsed_ms()
            if progress != self._connection.sequenced:
                deadline_ms, progress = now_ms + self.timeout_s * 1_000, self._connection.sequenced
            elif now_ms >= deadline_ms:
                raise UnreachableError(
                    f"waited {self.timeout_s:g} s for {what} from the gateway at {self._where}"
                )
            self._pump(deadline_ms - now_ms)

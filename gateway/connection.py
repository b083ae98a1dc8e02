"""The client's side of the native protocol, on any runtime. Most programs want gateway.client.

It numbers commands and keeps each until it is sequenced. After any break it logs on again, sends
what the journal lacks, and resumes the events where they stopped.
"""

import math
from collections import deque
from collections.abc import Callable, Sequence
from typing import NamedTuple

import msgspec

from cluster.config import Address
from cluster.loop import Loop
from cluster.network import Network
from cluster.runtime import Runtime
from gateway import protocol
from gateway.protocol import Error, Events, Pong, Sequenced, Update, Welcome

WINDOW_COMMANDS = 8_192
DEPOSED_WITHIN_MS = 10_000
_STREAMED = (Events, Pong, protocol.Snapshot, protocol.Updates)
_MERGED_BYTES = protocol.MAX_MESSAGE_BYTES // 4
_COMMANDS = b'{"type":"commands","first":%d,"commands":[%b]}'

OnUpdates = Callable[[list[Update]], None]


class Credentials(msgspec.Struct, frozen=True):
    """The `native` entry of a firm's file, or of operator.json."""

    host: str
    port: int
    username: str
    password: str
    hosts: tuple[str, ...] = ()  # every host that may run the gateway, where there are several
    server_key: str | None = None  # the gateway's CURVE key, which off loopback is required

    def new_loop(self) -> Loop:
        """A loop whose links reach this gateway."""
        if self.server_key is None:
            return Loop()
        hosts = {self.port: self.hosts or (self.host,)}
        return Loop(network=Network(hosts, self.server_key.encode()))


class _Unsequenced(NamedTuple):
    first: int
    last: int
    commands: bytes  # without the array's brackets


class _MarketStream:
    """One subscription, across any number of logons. Answers to earlier requests are ignored."""

    def __init__(self, symbols: Sequence[str], on_snapshot: OnUpdates, on_updates: OnUpdates):
        self._symbols = list(symbols)
        self._on_snapshot = on_snapshot
        self._on_updates = on_updates
        self._id = 0
        self._positions: list[int] | None = None  # None until the snapshot is whole
        self._parts: list[Update] = []

    def request(self, request_id: int) -> protocol.Subscribe:
        self._id, self._parts = request_id, []
        return protocol.Subscribe(id=request_id, symbols=self._symbols, positions=self._positions)

    def receive(self, reply: protocol.Snapshot | protocol.Updates) -> None:
        if reply.id != self._id:
            return
        if isinstance(reply, protocol.Snapshot):
            self._parts += reply.updates
            if reply.last:
                self._positions = reply.positions
                self._on_snapshot(self._parts)
        elif self._positions is not None and reply.position > self._positions[reply.shard]:
            self._positions[reply.shard] = reply.position
            self._on_updates(reply.updates)


class Connection:
    """`on_events` gets a JSON array. `positions` of zeros asks for the whole day's events."""

    def __init__(
        self,
        runtime: Runtime,
        credentials: Credentials,
        session: str,
        on_events: Callable[[bytes], None],
        on_error: Callable[[Error], None],
        positions: list[int] | None = None,
    ) -> None:
        self.positions = positions
        self.logged_on = False
        self.numbered = 0
        self.sequenced = 0
        self.heard_ms = runtime.elapsed_ms()
        self._runtime = runtime
        self._credentials = credentials
        self._session = session
        self._on_events = on_events
        self._on_error = on_error
        self._was_welcomed = False
        self._refused = False
        self._stale_since_ms = math.inf
        self._market: _MarketStream | None = None
        self._subscriptions = 0
        self._owes_subscription = False
        self._sent: deque[_Unsequenced] = deque()
        self._unsent: deque[_Unsequenced] = deque()
        address = Address(credentials.host, credentials.port)
        self._link = runtime.connect(address, self._on_message, self._log_on)
        runtime.every(protocol.HEARTBEAT_MS, self._ping)

    @property
    def has_room(self) -> bool:
        return self._was_welcomed and self.numbered - self.sequenced < WINDOW_COMMANDS

    def send(self, commands: bytes, count: int) -> None:
        """`commands` is a JSON array of `count` messages. Wait for `has_room` first."""
        assert self._was_welcomed, "numbering starts from what the gateway says"
        first, self.numbered = self.numbered + 1, self.numbered + count
        self._unsent.append(_Unsequenced(first, self.numbered, commands.strip()[1:-1]))
        self._send_unsent()

    def subscribe(
        self, symbols: Sequence[str], on_snapshot: OnUpdates, on_updates: OnUpdates
    ) -> None:
        """Market data in these series and underlyings, or in all. It replaces the last call's."""
        self._market = _MarketStream(symbols, on_snapshot, on_updates)
        self._owes_subscription = True
        self._send_unsent()

    def log_out(self) -> None:
        """`logged_on` turns false when the gateway has answered."""
        self._refused = True
        if not self._link.send(protocol.encode(protocol.Logout())):
            self.logged_on = False

    def close(self) -> None:
        if not self._refused:
            self.log_out()
        self._link.close()
        self.logged_on = False

    def _log_on(self) -> None:
        self.logged_on = False
        if not self._refused:
            logon = protocol.Logon(
                username=self._credentials.username,
                password=self._credentials.password,
                session=self._session,
                positions=self.positions,
            )
            self._link.send(protocol.encode(logon))

    def _ping(self) -> None:
        if self.logged_on:
            self._link.send(protocol.encode(protocol.Ping()))
            self._send_unsent()
        else:
            self._log_on()  # a full queue may have cost the last one, or its answer

    def _send_unsent(self) -> None:
        if self._owes_subscription and self._market and self.logged_on:
            self._subscriptions += 1
            request = protocol.encode(self._market.request(self._subscriptions))
            self._owes_subscription = not self._link.send(request)
        while self.logged_on and self._unsent:
            parts = self._next_parts()
            commands = b",".join([part.commands for part in parts if part.last >= part.first])
            if not self._link.send(_COMMANDS % (parts[0].first, commands)):
                return
            self._sent += [self._unsent.popleft() for _ in parts]

    def _next_parts(self) -> list[_Unsequenced]:
        """As many as one message holds, so that a backlog goes out in few."""
        parts: list[_Unsequenced] = []
        size = 0
        for part in self._unsent:
            size += len(part.commands) + 1
            if parts and (
                size > _MERGED_BYTES or part.last - parts[0].first >= protocol.MAX_COMMANDS
            ):
                break
            parts.append(part)
        return parts

    def _on_message(self, data: bytes) -> None:
        self.heard_ms = self._runtime.elapsed_ms()
        reply = protocol.decode_reply(data)
        if not self.logged_on and isinstance(reply, _STREAMED):
            return  # of an earlier logon, whose stream may have had a gap
        if isinstance(reply, Events):
            assert self.positions is not None
            if reply.position > self.positions[reply.shard]:
                self.positions[reply.shard] = reply.position
                self._on_events(bytes(reply.events))
        elif isinstance(reply, Sequenced):
            self._on_sequenced(reply.sequenced)
        elif isinstance(reply, Pong):
            self.positions = list(map(max, reply.positions, self.positions or reply.positions))
            self._on_sequenced(reply.sequenced)
        elif isinstance(reply, Welcome):
            self._on_welcome(reply)
        elif isinstance(reply, protocol.Snapshot | protocol.Updates):
            if self._market:
                self._market.receive(reply)
        elif isinstance(reply, protocol.LoggedOut):
            self.logged_on = False
        elif reply.reason in ("not_logged_on", "out_of_order"):
            if self.logged_on:
                self._log_on()
        elif reply.number is not None:
            self._on_error(reply)
        else:
            self._give_up(reply)

    def _on_welcome(self, welcome: Welcome) -> None:
        if welcome.sequenced < self.sequenced:
            self._on_stale_welcome()
            return
        self._stale_since_ms = math.inf
        if not self._was_welcomed:
            self._was_welcomed = True
            self.numbered = welcome.sequenced
        self.logged_on = True
        self._owes_subscription = self._market is not None
        self.positions = self.positions or welcome.positions
        self._sent.extend(self._unsent)
        self._unsent, self._sent = self._sent, deque()
        self._on_sequenced(welcome.sequenced)

    def _on_stale_welcome(self) -> None:
        """Across hosts it may come from a deposed gateway, which takes a moment to find out."""
        now_ms = self._runtime.elapsed_ms()
        self._stale_since_ms = min(self._stale_since_ms, now_ms)
        if self._credentials.hosts and now_ms - self._stale_since_ms < DEPOSED_WITHIN_MS:
            self.logged_on = False
            self._link.look_elsewhere()
        else:
            text = "the gateway no longer knows this session"
            self._give_up(Error(reason="session_lost", text=text))

    def _on_sequenced(self, number: int) -> None:
        self.sequenced = max(self.sequenced, number)
        for queue in (self._sent, self._unsent):
            while queue and queue[0].last <= number:
                queue.popleft()
        self._send_unsent()

    def _give_up(self, error: Error) -> None:
        self._refused = True
        self.logged_on = False
        self._on_error(error)

"""The ZeroMQ sockets behind cluster.loop: a ROUTER for each server, a DEALER for each link.

A message is one frame. An empty one is the greeting that ZeroMQ sends on each new connection
(PROBE_ROUTER); a server echoes it, which is how a link learns that it has reconnected. Across
hosts a standby binds its port but stays mute, and greets its peers when it takes over.
"""

import hmac
import time
from collections import deque
from collections.abc import Callable, Sequence
from functools import partial

import zmq
from zmq.utils import z85

from cluster.config import Address
from cluster.errors import FatalError
from cluster.network import KeyPair, Network, internal_keys, native_keys
from cluster.runtime import Callback

HIGH_WATER_MESSAGES = 512
PUBLIC_HIGH_WATER_MESSAGES = 64
# ZeroMQ cuts off a peer that announces more than this, before buffering it.
PUBLIC_MAX_MESSAGE_BYTES = 16 << 20
MAX_MESSAGE_BYTES = 1 << 30
RECONNECT_MS = 10
REMOTE_RECONNECT_MS = 200  # only to a host that is down: standbys are connected already
REMOTE_SILENCE_MS = 2_000  # a host that is cut off closes no connection, so ZeroMQ pings it
_BUSY_S = 0.25
_MUTE_PEERS = 4_096
_READS_PER_PASS = 64  # so that one busy socket cannot starve the rest, or the timers

# Plain ints: pyzmq's enums are slow to combine.
_POLLIN, _DONTWAIT = int(zmq.POLLIN), int(zmq.DONTWAIT)
_MORE = int(zmq.SNDMORE | zmq.DONTWAIT)
_RCVMORE = int(zmq.RCVMORE)

Socket = zmq.Socket[bytes]
Watch = Callable[[object, Callback | None], None]


class Sockets:
    """Opens sockets with every option stated, and admits only holders of the cluster's key."""

    def __init__(self, watch: Watch, key: bytes | None, network: Network | None) -> None:
        self.watch = watch
        self.network = network
        self.context = zmq.Context()
        self.context.set(zmq.MAX_SOCKETS, 8_192)
        self._key = key
        if key is not None:
            self._pass = z85.decode(internal_keys(key).public) if network else key
            self._doorman = self._open(zmq.REP)
            self._doorman.bind("inproc://zeromq.zap.01")
            watch(self._doorman, self._admit)

    def bind(self, address: Address, public: bool) -> Socket:
        socket = self._open(zmq.ROUTER, public)
        socket.router_mandatory = True  # report a full queue instead of dropping silently
        if self.network and self._key:
            socket.curve_server = True
            socket.curve_secretkey = (native_keys if public else internal_keys)(self._key).secret
        elif not public:
            socket.plain_server = True
        if self.network or not public:
            socket.zap_domain = b"public" if public else b"cluster"
        try:
            socket.bind(f"tcp://{address}")
        except zmq.ZMQError as error:
            reason = zmq.strerror(error.errno or 0)
            raise FatalError(f"cannot listen on {address}: {reason}") from None
        return socket

    def dial(self, address: Address) -> Socket:
        socket = self._open(zmq.DEALER)
        # Queue nothing while disconnected. It also makes ZeroMQ greet on every reconnection.
        socket.immediate = True
        socket.probe_router = True
        socket.reconnect_ivl = REMOTE_RECONNECT_MS if self.network else RECONNECT_MS
        if self.network:
            ours = internal_keys(self._key) if self._key else KeyPair(*zmq.curve_keypair())
            socket.curve_publickey, socket.curve_secretkey = ours
            socket.curve_serverkey = self.network.server_key or ours.public
            socket.connect_timeout = 500
        elif self._key is not None:
            socket.plain_username = b"cluster"
            socket.plain_password = self._key
        socket.connect(f"tcp://{address}")
        return socket

    def _open(self, kind: int, public: bool = False) -> Socket:
        socket = self.context.socket(kind)
        socket.linger = 0
        socket.sndhwm = HIGH_WATER_MESSAGES
        socket.rcvhwm = PUBLIC_HIGH_WATER_MESSAGES if public else HIGH_WATER_MESSAGES
        socket.maxmsgsize = PUBLIC_MAX_MESSAGE_BYTES if public else MAX_MESSAGE_BYTES
        socket.handshake_ivl = 5_000
        if self.network:
            socket.heartbeat_ivl = REMOTE_SILENCE_MS // 4
            socket.heartbeat_timeout = REMOTE_SILENCE_MS
        return socket

    def _admit(self) -> None:
        """Answers ZeroMQ's authentication requests (ZAP)."""
        while _has_input(self._doorman):
            version, request_id, domain, *_, credential = self._doorman.recv_multipart()
            is_welcome = domain == b"public" or hmac.compare_digest(credential, self._pass)
            status = b"200" if is_welcome else b"400"
            self._doorman.send_multipart([version, request_id, status, b"", b"", b""])


def _has_input(socket: Socket) -> bool:
    return bool(zmq.zmq_poll([(socket, _POLLIN)], 0))  # cheaper in pyzmq than reading EVENTS


def _try_send(socket: Socket, message: bytes, flags: int = _DONTWAIT) -> bool:
    try:
        socket.send(message, flags)
    except zmq.ZMQError:
        return False
    return True


class Router:
    """Mute until `serve`."""

    def __init__(self, sockets: Sockets, address: Address, public: bool) -> None:
        self._socket = sockets.bind(address, public)
        self._is_public = public
        self._watch = sockets.watch
        self._on_message: Callable[[bytes, bytes], None] | None = None
        self._ungreeted: deque[bytes] = deque(maxlen=_MUTE_PEERS)
        self._paused = False
        self._watch(self._socket, self._read)

    def serve(self, on_message: Callable[[bytes, bytes], None]) -> None:
        self._on_message = on_message
        while self._ungreeted:
            self.send(self._ungreeted.pop(), b"")

    def send(self, peer: bytes, message: bytes) -> bool:
        return _try_send(self._socket, peer, _MORE) and _try_send(self._socket, message)

    def pause(self, paused: bool) -> None:
        if paused != self._paused:
            self._paused = paused
            self._watch(self._socket, None if paused else self._read)

    def _read(self) -> None:
        socket = self._socket
        for _ in range(_READS_PER_PASS):
            if self._paused or not _has_input(socket):
                return
            peer, message = socket.recv(), socket.recv()
            while self._is_public and socket.get(_RCVMORE):  # only a message's last frame counts
                message = socket.recv()
            if self._on_message is None:
                if peer not in self._ungreeted:
                    self._ungreeted.append(peer)
            elif message:
                self._on_message(peer, message)
            else:
                self.send(peer, b"")


class Dealer:
    """A link to whichever of the addresses greeted it last."""

    def __init__(
        self,
        sockets: Sockets,
        addresses: Sequence[Address],
        on_message: Callable[[bytes], None],
        on_connect: Callback,
    ) -> None:
        self._sockets = [sockets.dial(address) for address in addresses]
        self._current = self._sockets[0]
        self._watch = sockets.watch
        self._on_message = on_message
        self._on_connect = on_connect
        self._heard_at = 0.0
        for socket in self._sockets:
            self._watch(socket, partial(self._read, socket))

    def send(self, message: bytes) -> bool:
        if _try_send(self._current, message):
            return True
        # The last greeting may have been a deposed twin's. But one that still speaks is only busy.
        if time.monotonic() - self._heard_at > _BUSY_S:
            self.look_elsewhere()
        return False

    def look_elsewhere(self) -> None:
        for socket in self._sockets:
            if socket is not self._current:
                _try_send(socket, b"")

    def close(self) -> None:
        while self._sockets:
            self._watch(self._sockets[-1], None)
            self._sockets.pop().close()

    def _read(self, socket: Socket) -> None:
        for _ in range(_READS_PER_PASS):
            if not self._sockets or not _has_input(socket):
                return
            message = socket.recv()
            if not message:
                self._current, self._heard_at = socket, time.monotonic()
                self._on_connect()
            elif socket is self._current:
                self._heard_at = time.monotonic()
                self._on_message(message)

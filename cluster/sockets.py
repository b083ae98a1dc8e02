"""The ZeroMQ sockets behind cluster.loop: a ROUTER for each server, a DEALER for each link.

A message is one frame. An empty one is the greeting that ZeroMQ sends on each new connection
(PROBE_ROUTER); the server echoes it, which is how a link learns that it has reconnected.
"""

import hmac
from collections.abc import Callable

import zmq

from cluster.config import Address
from cluster.errors import FatalError
from cluster.runtime import Callback

HIGH_WATER_MESSAGES = 512
PUBLIC_HIGH_WATER_MESSAGES = 64
# ZeroMQ cuts off a peer that announces more than this, before buffering it.
PUBLIC_MAX_MESSAGE_BYTES = 16 << 20
MAX_MESSAGE_BYTES = 1 << 30
RECONNECT_MS = 10
_READS_PER_PASS = 64  # so that one busy socket cannot starve the rest, or the timers

# Plain ints: pyzmq's enums are slow to combine.
_EVENTS, _POLLIN, _DONTWAIT = int(zmq.EVENTS), int(zmq.POLLIN), int(zmq.DONTWAIT)
_MORE = int(zmq.SNDMORE | zmq.DONTWAIT)
_RCVMORE = int(zmq.RCVMORE)

Context = zmq.Context[zmq.Socket[bytes]]
Watch = Callable[[object, Callback | None], None]


def _open(context: Context, kind: int, public: bool = False) -> zmq.Socket[bytes]:
    socket = context.socket(kind)
    socket.linger = 0
    socket.sndhwm = HIGH_WATER_MESSAGES
    socket.rcvhwm = PUBLIC_HIGH_WATER_MESSAGES if public else HIGH_WATER_MESSAGES
    socket.maxmsgsize = PUBLIC_MAX_MESSAGE_BYTES if public else MAX_MESSAGE_BYTES
    socket.handshake_ivl = 5_000
    return socket


def _has_input(socket: zmq.Socket[bytes]) -> bool:
    events = socket.get(_EVENTS)
    return isinstance(events, int) and bool(events & _POLLIN)


class Router:
    def __init__(
        self,
        context: Context,
        watch: Watch,
        address: Address,
        on_message: Callable[[bytes, bytes], None],
        public: bool,
    ) -> None:
        self._socket = _open(context, zmq.ROUTER, public)
        self._socket.router_mandatory = True  # report a full queue instead of dropping silently
        if not public:
            self._socket.plain_server = True
            self._socket.zap_domain = b"cluster"
        try:
            self._socket.bind(f"tcp://{address}")
        except zmq.ZMQError as error:
            raise FatalError(
                f"cannot listen on {address}: {zmq.strerror(error.errno or 0)}"
            ) from None
        self._watch = watch
        self._on_message = on_message
        self._paused = False
        watch(self._socket, self._read)

    def send(self, peer: bytes, message: bytes) -> bool:
        try:
            self._socket.send(peer, _MORE)
            self._socket.send(message, _DONTWAIT)
        except zmq.ZMQError:
            return False
        return True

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
            while socket.get(_RCVMORE):  # only a message's last frame counts
                message = socket.recv()
            if message:
                self._on_message(peer, message)
            else:
                self.send(peer, b"")


class Dealer:
    def __init__(
        self,
        context: Context,
        watch: Watch,
        address: Address,
        on_message: Callable[[bytes], None],
        on_connect: Callback,
        key: bytes | None,
    ) -> None:
        self._socket = _open(context, zmq.DEALER)
        # Queue nothing while disconnected. It also makes ZeroMQ greet on every reconnection.
        self._socket.immediate = True
        self._socket.probe_router = True
        self._socket.reconnect_ivl = RECONNECT_MS
        if key is not None:
            self._socket.plain_username = b"cluster"
            self._socket.plain_password = key
        self._socket.connect(f"tcp://{address}")
        self._watch = watch
        self._on_message = on_message
        self._on_connect = on_connect
        self._closed = False
        watch(self._socket, self._read)

    def send(self, message: bytes) -> bool:
        try:
            self._socket.send(message, _DONTWAIT)
        except zmq.ZMQError:
            return False
        return True

    def close(self) -> None:
        if not self._closed:
            self._closed = True
            self._watch(self._socket, None)
            self._socket.close()

    def _read(self) -> None:
        for _ in range(_READS_PER_PASS):
            if self._closed or not _has_input(self._socket):
                return
            if message := self._socket.recv():
                self._on_message(message)
            else:
                self._on_connect()


class Doorman:
    """Answers ZeroMQ's authentication requests (ZAP): only holders of the key may connect."""

    def __init__(self, context: Context, watch: Watch, key: bytes) -> None:
        self._socket = _open(context, zmq.REP)
        self._socket.bind("inproc://zeromq.zap.01")
        self._key = key
        watch(self._socket, self._answer)

    def _answer(self) -> None:
        while _has_input(self._socket):
            version, request_id, *_, password = self._socket.recv_multipart()
            status = b"200" if hmac.compare_digest(password, self._key) else b"400"
            self._socket.send_multipart([version, request_id, status, b"", b"", b""])

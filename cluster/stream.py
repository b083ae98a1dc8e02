"""A gap-free stream: a log, served to any number of readers, each from its own position.

A reader asks for what follows its position, and the server sends it a window at a time, from the
log. So history and live data are one mechanism, a slow reader costs the server no memory, and
nothing depends on ZeroMQ delivering: each frame names the one before it, and a reader that sees a
gap, or hears that more was sent than it got, asks again.
"""

import struct
from collections import deque
from collections.abc import Callable

from cluster.config import Address
from cluster.errors import FatalError
from cluster.runtime import Runtime
from cluster.storage.frames import HEADER_BYTES, Frame, unpack_frame
from cluster.storage.log import Cursor, Log

WINDOW_BYTES = 4 << 20
WINDOW_MESSAGES = 256  # below ZeroMQ's high-water mark
CHUNK_BYTES = 256 << 10
POLL_MS = 200
FORGET_READER_MS = 10_000

# The pace of a reader that no client waits on. A wake-up costs as much as dozens of commands.
UNHURRIED_MS = 20

# Reader to server: the kind, the positions it has received and consumed, and its pace.
_REQUEST = struct.Struct("<cQQH")
_SUBSCRIBE, _PROGRESS, _POLL = b"S", b"P", b"?"
# Server to reader: frames, or the position last sent and how far the source itself has got.
_FRAMES = b"F"
_STATUS = struct.Struct("<cQQ")
# Or, to a reader that asks for what has been trimmed, where the log now begins.
_TRIMMED = b"T"


class _Subscription:
    def __init__(self, cursor: Cursor) -> None:
        self.cursor = cursor
        self.in_flight: deque[tuple[int, int]] = deque()  # each message's position and size
        self.in_flight_bytes = 0
        self.heard_ms = 0.0
        self.pace_ms = 0
        self.resting = False  # it was sent something within the last `pace_ms`

    def wake(self) -> None:
        self.resting = False


class StreamServer:
    """`reached` says how far the source has got, which may be past its last frame.

    `remark` is a few bytes of the source's own, sent with that answer.
    """

    def __init__(
        self,
        runtime: Runtime,
        address: Address,
        log: Log,
        reached: Callable[[], int],
        remark: Callable[[], bytes] = bytes,
    ) -> None:
        self._runtime = runtime
        self._log = log
        self._reached = reached
        self._remark = remark
        self._subscriptions: dict[bytes, _Subscription] = {}
        self._listener = runtime.listen(address, self._on_request)
        runtime.every(FORGET_READER_MS, self._forget_silent_readers)

    def publish(self) -> None:
        """Sends each reader what the log has gained, as far as its window allows."""
        for peer, subscription in self._subscriptions.items():
            self._serve(peer, subscription)
        self._log.forget_unread()

    def hurry(self) -> None:
        """Lets the next `publish` reach every reader, whatever its pace."""
        for subscription in self._subscriptions.values():
            subscription.wake()

    def _serve(self, peer: bytes, subscription: _Subscription) -> None:
        if subscription.resting or subscription.cursor.position >= self._log.position:
            return
        if subscription.pace_ms:
            subscription.resting = True
            self._runtime.call_later(subscription.pace_ms, subscription.wake)
        while (
            subscription.cursor.position < self._log.position
            and subscription.in_flight_bytes < WINDOW_BYTES
            and len(subscription.in_flight) < WINDOW_MESSAGES
        ):
            frames, cursor = self._log.read(subscription.cursor, CHUNK_BYTES)
            if not self._listener.send(peer, _FRAMES + frames):
                subscription.in_flight_bytes = WINDOW_BYTES  # shut until it is heard from again
                return
            subscription.cursor = cursor
            subscription.in_flight.append((cursor.position, len(frames)))
            subscription.in_flight_bytes += len(frames)

    def _on_request(self, peer: bytes, message: bytes) -> None:
        if len(message) != _REQUEST.size:
            return
        kind, received, consumed, pace_ms = _REQUEST.unpack(message)
        subscription = self._subscriptions.get(peer)
        if subscription is None or kind == _SUBSCRIBE:
            subscription = self._subscriptions[peer] = _Subscription(self._log.seek(received))
        if received < self._log.first:
            self._listener.send(peer, _STATUS.pack(_TRIMMED, self._log.first, self._reached()))
        subscription.pace_ms = pace_ms
        subscription.heard_ms = self._runtime.elapsed_ms()
        while subscription.in_flight and subscription.in_flight[0][0] <= consumed:
            subscription.in_flight.popleft()
        subscription.in_flight_bytes = sum(size for _, size in subscription.in_flight)
        if kind != _PROGRESS:
            sent = subscription.cursor.position
            self._listener.send(peer, _STATUS.pack(_POLL, sent, self._reached()) + self._remark())
        self._serve(peer, subscription)

    def _forget_silent_readers(self) -> None:
        since_ms = self._runtime.elapsed_ms() - FORGET_READER_MS
        self._subscriptions = {
            peer: subscription
            for peer, subscription in self._subscriptions.items()
            if subscription.heard_ms > since_ms
        }


def _refuse_to_skip() -> None:
    raise FatalError("the records that it needs next have been archived; it must start afresh")


class StreamReader:
    """Calls `on_entry` with the position and payload of each entry past `after`, once, in order.

    If some have been trimmed, it calls `on_trimmed` and goes on from the oldest that is left.
    """

    def __init__(
        self,
        runtime: Runtime,
        address: Address,
        after: int,
        on_entry: Callable[[int, bytes], None],
        on_trimmed: Callable[[], None] = _refuse_to_skip,
    ) -> None:
        self.position = after  # of the last entry consumed
        self.source_reached: int | None = None  # as last heard
        self.remark = b""
        self.heard_ms = runtime.elapsed_ms()
        self._first_reached: int | None = None
        self._pace_ms = 0
        self._runtime = runtime
        self._on_entry = on_entry
        self._on_trimmed = on_trimmed
        self._received = after
        self._waiting: deque[Frame] = deque()
        self._paused = False
        self._closed = False
        self._asked_again = False
        self._unreported_messages = 0
        self._unreported_bytes = 0
        self._link = runtime.connect(address, self._on_message, self._subscribe)
        runtime.call_later(POLL_MS, self._poll)

    @property
    def has_caught_up(self) -> bool:
        """With where the source was when first heard from. A busy one is always a little ahead."""
        return self._first_reached is not None and self.position >= self._first_reached

    def pause(self) -> None:
        """Entries wait here, up to one window of them, until `resume`."""
        self._paused = True

    def resume(self) -> None:
        if self._paused:
            self._paused = False
            self._unreported_bytes = WINDOW_BYTES  # the server may be waiting for word
            self._consume()

    def set_pace(self, pace_ms: int) -> None:
        """Has a busy stream sent in bursts this far apart. With 0, each entry comes at once."""
        self._pace_ms = pace_ms
        self._request(_PROGRESS)

    def close(self) -> None:
        self._closed = self._paused = True
        self._link.close()

    def _request(self, kind: bytes) -> None:
        self._link.send(_REQUEST.pack(kind, self._received, self.position, self._pace_ms))
        self._unreported_messages = self._unreported_bytes = 0

    def _subscribe(self) -> None:
        self._waiting.clear()
        self._received = self.position
        self._asked_again = True
        self._request(_SUBSCRIBE)

    def _poll(self) -> None:
        if not self._closed:
            self._runtime.call_later(POLL_MS, self._poll)
            self._asked_again = False
            self._request(_POLL)

    def _on_gap(self) -> None:
        if not self._asked_again:  # the rest of the old window is still arriving
            self._subscribe()

    def _skip_to(self, first: int) -> None:
        if first > self._received and not self._waiting and not self._paused:
            self._on_trimmed()
            self.position = self._received = first

    def _on_message(self, message: bytes) -> None:
        self.heard_ms = self._runtime.elapsed_ms()
        if not message.startswith(_FRAMES):
            if message.startswith(_TRIMMED):
                self._skip_to(_STATUS.unpack(message)[1])
                return
            _, sent, self.source_reached = _STATUS.unpack_from(message)
            if self._first_reached is None:
                self._first_reached = self.source_reached
            self.remark = message[_STATUS.size :]
            if sent > self._received:
                self._on_gap()
            return
        offset = len(_FRAMES)
        while offset < len(message):
            frame = unpack_frame(message, offset)
            if frame is None or frame.after > self._received:
                self._on_gap()
                break
            offset += HEADER_BYTES + len(frame.payload)
            if frame.position > self._received:
                self._received = frame.position
                self._waiting.append(frame)
        self._unreported_messages += 1
        self._unreported_bytes += len(message)
        self._consume()

    def _consume(self) -> None:
        while self._waiting and not self._paused and not self._closed:
            frame = self._waiting.popleft()
            self.position = frame.position
            self._on_entry(frame.position, frame.payload)
        if not self._paused and (
            self._unreported_messages >= WINDOW_MESSAGES // 4
            or self._unreported_bytes >= WINDOW_BYTES // 4
        ):
            self._request(_PROGRESS)

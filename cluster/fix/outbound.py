"""The sending half of a session: numbering, the outbox and resends."""

from typing import Final

from cluster.fix import tags
from cluster.fix.clock import Clock
from cluster.fix.ledger import Ledger
from cluster.fix.wire import Envelope, encode

# Application messages are numbered only while less than this is waiting for the socket.
WINDOW_BYTES: Final = 256 * 1024


class Outbound:
    def __init__(self, envelope: Envelope, ledger: Ledger, clock: Clock) -> None:
        self._envelope = envelope
        self._ledger = ledger
        self._clock = clock
        self.buffer = bytearray()
        self.is_open = False  # to application messages
        self.last_sent_s = 0.0
        self.is_in_order = False  # since `mark_in_order`, all has gone out in sequence
        self._resend_next = 1  # a resend is running while this is not past `_resend_last`
        self._resend_last = 0

    @property
    def has_backlog(self) -> bool:
        return self._resend_next <= self._resend_last or (self.is_open and self._ledger.waiting > 0)

    @property
    def has_room(self) -> bool:
        """Whether an application message would go out now, and not into the outbox."""
        return self.is_open and len(self.buffer) < WINDOW_BYTES and not self.has_backlog

    def send(self, body: bytes) -> None:
        if self.has_room:
            self.send_kept(body)
        else:
            self._ledger.enqueue(body)

    def send_kept(self, body: bytes) -> None:
        """Sends at once, ahead of any backlog, and keeps the message for resending."""
        frame = self._envelope.seal(body, self._ledger.next_out, self._clock.stamp())
        self._ledger.record(frame)
        self._write(frame)

    def send_admin(self, body: bytes) -> None:
        """Sends at once, ahead of any backlog, a message that is never resent."""
        self._write(self._envelope.seal(body, self._ledger.next_out, self._clock.stamp()))
        self._ledger.skip()

    def send_uncounted(self, body: bytes) -> None:
        """For a peer who has not proved who it is: the sequence is neither used nor revealed."""
        self._write(self._envelope.seal(body, 1, self._clock.stamp()))

    def resend(self, first: int, last: int) -> None:
        """`last` may be 0 or too high. A resend that is already running is widened."""
        newest = self._ledger.next_out - 1
        last = min(last or newest, newest)
        if self._resend_next <= self._resend_last:
            first, last = min(first, self._resend_next), max(last, self._resend_last)
        self._resend_next, self._resend_last = first, last
        self.is_in_order = False
        self.pump()

    def mark_in_order(self) -> None:
        """If it still is when the peer answers what is sent next, the peer has all before that."""
        self.is_in_order = self._resend_next > self._resend_last

    def abandon_resend(self) -> None:
        self._resend_last = 0

    def pump(self) -> None:
        """Fills the window from disk: first the resend, then the outbox."""
        while len(self.buffer) < WINDOW_BYTES and self.has_backlog:
            if self._resend_next <= self._resend_last:
                self._resend_run()
            else:
                for body in self._ledger.dequeue():
                    self.send_kept(body)

    def _resend_run(self) -> None:
        stamp, end = self._clock.stamp(), self._resend_last + 1
        first, frames = self._ledger.sent_from(self._resend_next)
        first = min(first, end)
        if first > self._resend_next:
            fields = [
                (tags.POSS_DUP_FLAG, "Y"),
                (tags.ORIG_SENDING_TIME, stamp.decode()),
                (tags.GAP_FILL_FLAG, "Y"),
                (tags.NEW_SEQ_NO, str(first)),
            ]
            gap_fill = encode(tags.SEQUENCE_RESET, fields)
            self._write(self._envelope.seal(gap_fill, self._resend_next, stamp))
        frames = frames[: end - first]
        for frame in frames:
            self._write(self._envelope.reseal(frame, stamp))
        self._resend_next = first + len(frames)

    def _write(self, frame: bytes) -> None:
        self.buffer.extend(frame)
        self.last_sent_s = self._clock.monotonic_s()

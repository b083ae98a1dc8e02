"""The receiving half of a session: the next number due, and messages that came before their turn.

The number that is stored can trail the one that is due. An application that must not lose a
message calls `hold` while handling it and `release` once it is safe elsewhere. After a crash in
between, the peer is asked for that message again, and resends it with PossDupFlag.
"""

from collections import deque
from typing import Final

from cluster.fix.ledger import Ledger
from cluster.fix.message import Message

# Beyond this, early messages are dropped. The resend that we asked for brings them again.
MAX_EARLY_BYTES: Final = 256 * 1024
_ASK_AGAIN_S: Final = 10.0


class Inbound:
    def __init__(self, ledger: Ledger) -> None:
        self._ledger = ledger
        self.expected = ledger.next_in
        self._early: dict[int, Message] = {}
        self._early_bytes = 0
        self._gap_end = 0  # a ResendRequest is outstanding until `expected` passes this
        self._asked_s = 0.0
        self._asked_from = 0
        self._held: deque[int] = deque()
        self._held_before_reset = 0

    def hold(self, seq: int) -> None:
        self._held.append(seq)
        self._store()

    def release(self, count: int = 1) -> None:
        """Lets go of the oldest `count` held messages."""
        stale = min(count, self._held_before_reset)
        self._held_before_reset -= stale
        for _ in range(count - stale):
            self._held.popleft()
        self._store()

    def restore(self, resets: int, seq: int) -> None:
        """At start-up: message `seq`, received when `Ledger.resets` was `resets`, was handled."""
        if resets == self._ledger.resets and seq >= self.expected:
            self.advance(seq + 1)

    def advance(self, expected: int) -> None:
        self.expected = expected
        self._store()

    def jump(self, expected: int) -> None:
        for seq in [seq for seq in self._early if seq < expected]:
            self._early_bytes -= len(self._early.pop(seq).frame)
        self.advance(expected)

    def keep_early(self, message: Message, now_s: float) -> bool:
        """Sets a message aside until its turn. True if a ResendRequest should go out."""
        size = len(message.frame)
        if message.seq not in self._early and self._early_bytes + size <= MAX_EARLY_BYTES:
            self._early[message.seq] = message
            self._early_bytes += size
        if self.expected <= self._gap_end:
            if self.expected != self._asked_from:  # the resend is making progress
                self._asked_from, self._asked_s = self.expected, now_s
            if now_s - self._asked_s < _ASK_AGAIN_S:
                return False
        self._gap_end, self._asked_from, self._asked_s = message.seq - 1, self.expected, now_s
        return True

    def take_due(self) -> Message | None:
        if not self._early:
            return None
        message = self._early.pop(self.expected, None)
        if message is not None:
            self._early_bytes -= len(message.frame)
        return message

    def forget_gap(self) -> None:
        """A ResendRequest dies with its connection, whether or not it got out."""
        self._early.clear()
        self._early_bytes = self._gap_end = 0

    def reset(self) -> None:
        self.forget_gap()
        self._held_before_reset += len(self._held)
        self._held.clear()
        self.advance(1)

    def _store(self) -> None:
        self._ledger.set_next_in(self._held[0] if self._held else self.expected)

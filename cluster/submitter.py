"""Gets commands into the journal exactly once, across crashes of either side.

A batch is sent until a receipt covers it; the sequencer drops repeats by its counter. A sender
starts by claiming a new incarnation of its name. Once that claim is journalled, nothing that its
predecessor left in flight can be, so the journal up to the claim is all that it did.
"""

from collections import deque
from collections.abc import Callable, Sequence
from typing import NamedTuple

from cluster.commands import Command
from cluster.config import Address
from cluster.errors import DeposedError
from cluster.journal import Batch, decode_receipt, encode, pack_commands
from cluster.runtime import Runtime

RETRY_MS = 200
MAX_PENDING_BYTES = 4 << 20
MAX_PENDING_BATCHES = 256  # below ZeroMQ's high-water mark
_NONCE_BITS = 32

OnDurable = Callable[[int], None]  # gets a journal position at or past the batch


class _Pending(NamedTuple):
    counter: int
    message: bytes
    on_durable: OnDurable | None


class Submitter:
    """Nothing may be submitted until `on_claimed` has been called."""

    def __init__(self, runtime: Runtime, address: Address, name: str, on_claimed: OnDurable):
        self.claimed = False
        self._runtime = runtime
        self._name = name
        self._on_claimed = on_claimed
        self._incarnation = 0  # unknown: a batch sent with it only fetches a receipt
        self._counter = 0
        self._pending: deque[_Pending] = deque()
        self._pending_bytes = 0
        self._overdue: _Pending | None = None
        self._link = runtime.connect(address, self._on_receipt, self._send_again)
        runtime.every(RETRY_MS, self._retry_if_stuck)

    @property
    def full(self) -> bool:
        """The caller should stop taking work in until this clears."""
        return self._pending_bytes >= MAX_PENDING_BYTES or len(self._pending) >= MAX_PENDING_BATCHES

    def submit(
        self,
        commands: Sequence[Command],
        note: bytes = b"",
        on_durable: OnDurable | None = None,
        ends_day: bool = False,
    ) -> None:
        """One batch, which is journalled whole or not at all."""
        assert self.claimed
        self._counter += 1
        lanes, lines = pack_commands(commands)
        batch = Batch(self._name, self._incarnation, self._counter, lanes, lines, note, ends_day)
        self._send(batch, on_durable)

    def _send(self, batch: Batch, on_durable: OnDurable | None) -> None:
        message = encode(batch)
        self._pending.append(_Pending(batch.counter, message, on_durable))
        self._pending_bytes += len(message)
        self._link.send(message)

    def _send_again(self) -> None:
        if not self._incarnation:
            self._link.send(encode(Batch(self._name, 0, 0)))
        for pending in self._pending:
            if not self._link.send(pending.message):
                break

    def _retry_if_stuck(self) -> None:
        oldest = self._pending[0] if self._pending else None
        if oldest is self._overdue:
            self._send_again()
        self._overdue = oldest

    def _on_receipt(self, message: bytes) -> None:
        receipt = decode_receipt(message)
        if not self._incarnation:
            self._claim(receipt.incarnation)
        elif receipt.incarnation > self._incarnation:
            raise DeposedError(f"another process has taken over as {self._name}")
        elif receipt.incarnation == self._incarnation:
            while self._pending and self._pending[0].counter <= receipt.counter:
                pending = self._pending.popleft()
                self._pending_bytes -= len(pending.message)
                if pending.on_durable:
                    pending.on_durable(receipt.position)

    def _claim(self, last_incarnation: int) -> None:
        # The low bits tell apart two processes that claim at once: the higher one wins.
        nonce = self._runtime.time_us() % (1 << _NONCE_BITS)
        self._incarnation = ((last_incarnation >> _NONCE_BITS) + 1 << _NONCE_BITS) + nonce
        self._send(Batch(self._name, self._incarnation, 0), self._on_claim_durable)

    def _on_claim_durable(self, position: int) -> None:
        self.claimed = True
        self._on_claimed(position)

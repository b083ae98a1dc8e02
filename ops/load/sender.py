"""Keeps to a pace, and tells whose fault it is when it cannot."""

from collections.abc import Callable
from typing import Protocol

from ops.load.batch import Batch
from ops.load.meter import Meter
from ops.load.pace import FlatOut, Pace

BATCH_MESSAGES = 500
MAX_UNANSWERED = 200_000  # bounds a worker's memory where the cluster takes more than it answers
_IDLE_MS = 20


class Entry(Protocol):
    """A way into the exchange."""

    @property
    def has_room(self) -> bool: ...

    def submit(self, batch: Batch) -> None: ...


class Sender:
    def __init__(
        self,
        pace: Pace,
        is_open_loop: bool,
        next_commands: Callable[[int], Batch],
        entry: Entry,
        meter: Meter,
    ) -> None:
        self.pushed_back_us = 0  # with a message due, and the cluster taking none
        self.at_limit_us = 0  # the same, because of MAX_UNANSWERED
        self._pace = pace
        self._is_open_loop = is_open_loop
        self._window = MAX_UNANSWERED if is_open_loop else FlatOut.WINDOW
        self._next_commands = next_commands
        self._entry = entry
        self._meter = meter
        self._last_us = 0
        self._is_catching_up = False  # with a backlog that is not its own fault

    def step(self, now_us: int) -> float | None:
        """Sends a batch if one is due. Returns how many ms may pass, or None at the end."""
        due_us = self._pace.next_due_us(now_us)
        if due_us is None:
            return None
        waited_us, self._last_us = now_us - max(self._last_us, due_us), now_us
        if due_us > now_us:
            self._is_catching_up = False
            return min(_IDLE_MS, (due_us - now_us) / 1_000)
        if not self._entry.has_room:
            self.pushed_back_us += waited_us
        elif len(self._meter.unanswered) + BATCH_MESSAGES > self._window:
            self.at_limit_us += waited_us if self._is_open_loop else 0
        else:
            return self._send(now_us)
        self._is_catching_up = True
        return _IDLE_MS

    def _send(self, now_us: int) -> float:
        planned_us = self._pace.take(now_us, BATCH_MESSAGES)
        if planned_us:
            batch = self._next_commands(len(planned_us))
            self._entry.submit(batch)
            self._meter.on_sent(batch, planned_us, now_us)
            if self._is_open_loop and not self._is_catching_up:
                self._meter.sample("send_lag", [now_us - each for each in planned_us])
        if len(planned_us) == BATCH_MESSAGES:
            return 0
        self._is_catching_up = False
        return 1  # the loop's resolution: what falls due meanwhile shares a batch

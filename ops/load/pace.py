"""When each message is due. Times are microseconds from the start of the flow.

A backlog is only the difference between two counts, so being held back costs no memory, and each
message keeps the time at which it should have gone.
"""

import math
from collections.abc import Sequence
from typing import Protocol

from ops.load.plan import Phase


class Pace(Protocol):
    def take(self, now_us: int, limit: int) -> list[int]:
        """The planned times of the next messages that are due, which now count as sent."""

    def next_due_us(self, now_us: int) -> int | None:
        """None once there is nothing more to send."""

    def backlog(self, now_us: int) -> int: ...


class Scheduled:
    """One worker's even share of the phases' rates."""

    GRACE_US = 1_000_000  # past the end, after which a backlog is left unsent

    def __init__(self, phases: Sequence[Phase], workers: int = 1) -> None:
        self._phases: list[tuple[float, float, int]] = []  # start, interval, messages
        self._end_us = 0.0
        for phase in phases:
            rate = phase.rate / workers
            self._phases.append((self._end_us, 1e6 / rate, max(1, round(phase.seconds * rate))))
            self._end_us += phase.seconds * 1e6
        self._sent = 0  # of the first phase that is left

    def take(self, now_us: int, limit: int) -> list[int]:
        planned: list[int] = []
        while self._phases:
            start_us, interval_us, count = phase = self._phases[0]
            last = min(_due(phase, now_us), self._sent + limit - len(planned))
            planned += [int(start_us + n * interval_us) for n in range(self._sent, last)]
            self._sent = max(self._sent, last)
            if self._sent < count:
                break
            del self._phases[0]
            self._sent = 0
        return planned

    def next_due_us(self, now_us: int) -> int | None:
        if not self._phases or now_us > self._end_us + self.GRACE_US:
            return None
        start_us, interval_us, _ = self._phases[0]
        return math.ceil(start_us + self._sent * interval_us)

    def backlog(self, now_us: int) -> int:
        return max(0, sum(_due(phase, now_us) for phase in self._phases) - self._sent)


def _due(phase: tuple[float, float, int], now_us: int) -> int:
    start_us, interval_us, count = phase
    return max(0, min(count, math.floor((now_us - start_us) / interval_us) + 1))


class FlatOut:
    """Closed loop: a message is due whenever there is room for it."""

    WINDOW = 4_000  # unanswered messages

    def __init__(self, seconds: float) -> None:
        self._end_us = seconds * 1e6

    def take(self, now_us: int, limit: int) -> list[int]:
        return [now_us] * limit

    def next_due_us(self, now_us: int) -> int | None:
        return now_us if now_us < self._end_us else None

    def backlog(self, now_us: int) -> int:
        return 0

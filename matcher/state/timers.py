"""Deadlines, as records in the order that they fire."""

from bisect import bisect_left, insort
from typing import Final

# Deadline, underlying, a number unique in that underlying, kind, and the name of what it is for.
Timer = tuple[int, str, int, str, str]

AUCTION_ENDS: Final = "auction"
COOP_ENDS: Final = "coop"
SESSION_ENDS: Final = "close"
LEGGING_RESUMES: Final = "legging"


class Timers:
    def __init__(self) -> None:
        self.pending: list[Timer] = []

    def add(self, timer: Timer) -> None:
        insort(self.pending, timer)

    def discard(self, timer: Timer) -> None:
        index = bisect_left(self.pending, timer)
        if index < len(self.pending) and self.pending[index] == timer:
            del self.pending[index]

    def next_deadline_us(self) -> int | None:
        return self.pending[0][0] if self.pending else None

    def pop_due(self, time_us: int) -> Timer | None:
        return self.pending.pop(0) if self.pending and self.pending[0][0] <= time_us else None

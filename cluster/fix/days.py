"""The end of a day, for a process that reports the execution stream to FIX sessions.

Rolling a session and dropping a day's orders can each take seconds, which a standby would take for
a frozen process. So each is noted in the store, and then done a step at a time between passes.
"""

from collections.abc import Callable, Iterable

from cluster.events import Event
from cluster.fix.orders import Orders
from cluster.fix.session import Session
from cluster.runtime import Runtime

IDLE_MS = 100
BUSY_MS = 1


class DayEnd:
    """`more_chores` are the process's own. Each does one step, and says if there are more."""

    def __init__(
        self,
        runtime: Runtime,
        orders: Orders,
        sessions: Callable[[], Iterable[Session]],
        on_end: Callable[[], None],
        *more_chores: Callable[[], bool],
    ) -> None:
        self._runtime = runtime
        self._orders = orders
        self._sessions = sessions
        self._on_end = on_end
        self._chores = [self._roll_sessions, orders.sweep, *more_chores]
        runtime.call_later(IDLE_MS, self._work)

    def on_last_entry(self, events: list[Event], seq: int) -> None:
        """One shard's, which holds its `day_ended`."""
        self._orders.note_carried(events, seq)

    def on_end(self) -> None:
        """Every shard's last entry has been reported, and nothing after it."""
        self._orders.end_day()
        for session in self._sessions():
            session.end_day()
        self._on_end()

    def _work(self) -> None:
        is_busy = [chore() for chore in self._chores]
        self._runtime.call_later(BUSY_MS if any(is_busy) else IDLE_MS, self._work)

    def _roll_sessions(self) -> bool:
        due = (each for each in self._sessions() if each.ledger.is_roll_due and each.is_down)
        if (session := next(due, None)) is not None:
            session.roll()
        return session is not None

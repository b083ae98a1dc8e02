"""The active gateway's part in the trading day: keeping the schedule, and finishing each roll.

Both go by what the journal holds, as the router has it, and remember nothing themselves. So a
gateway that takes over, or starts after a night or a week, does just what is still to be done.

A roll has two steps, since only the matchers know which orders live on. `end_day` has them report
each as `carried`. Once every shard has, those ids are journalled, and `begin_day` frees the rest.
"""

import logging
import secrets
from collections import deque

from cluster import commands as c
from cluster.calendar import Calendar
from cluster.config import Config
from cluster.events import Carried, DayEnded
from cluster.executions import pick
from cluster.runtime import Runtime
from cluster.times import new_york_date
from gateway.feed import Entry, Feed, Subscription
from gateway.intake import Intake
from gateway.router import refuse

TICK_MS = 50
IDS_PER_COMMAND = 1_000
_SEED_BITS = 53  # what any JSON reader keeps exactly

log = logging.getLogger(__name__)


class Days:
    def __init__(self, runtime: Runtime, intake: Intake, feed: Feed, config: Config) -> None:
        self._runtime = runtime
        self._intake = intake
        self._router = intake.router
        self._feed = feed
        self._calendar: Calendar | None = None
        self._roll: _Roll | None = None
        self.configure(config)
        self._router.complete_end = self._complete_end
        runtime.every(TICK_MS, self._tick)

    def configure(self, config: Config) -> None:
        if config.schedule is None:
            self._calendar = None
        elif self._calendar is None or self._calendar.schedule != config.schedule:
            self._calendar = Calendar(config.schedule)

    def _tick(self) -> None:
        if self._router.lapsing is not None:
            self._roll = self._roll or _Roll(self._intake, self._feed)
            if self._roll.advance():
                self._roll = None
        elif self._calendar is not None and not self._intake.full:
            self._keep_schedule(self._calendar)

    def _keep_schedule(self, calendar: Calendar) -> None:
        now_us, router = self._runtime.time_us(), self._router
        days = calendar.opened_by(now_us)
        latest = next(days)
        is_open = now_us < latest.close_us
        over = (next(days) if is_open else latest).day.isoformat()
        today = latest.day.isoformat()
        # A cluster that has had no day yet has none to end.
        if router.last_ended < over and (router.last_ended or "" < router.last_opened <= over):
            log.info("ending the day of %s", over)
            self._intake.take([c.EndDay(date=over)])
        elif is_open and today > max(router.last_opened, router.last_ended):
            log.info("opening the day of %s", today)
            self._intake.take([c.OpenDay(date=today, close_us=latest.close_us)])

    def _complete_end(self, end: c.EndDay) -> c.Command:
        now_us = self._runtime.time_us()
        if self._calendar is None:
            end.date = end.date or new_york_date(now_us).isoformat()
        else:
            latest = next(self._calendar.opened_by(now_us)).day.isoformat()
            end.date = end.date or latest
            if end.date > latest:  # the schedule would never open the days up to it
                return refuse(end, "day_not_open", f"the schedule has not opened {end.date} yet")
        if end.seed is None:
            end.seed = secrets.randbits(_SEED_BITS)
        self._intake.before_day_end = self._intake.position
        return end


class _Roll:
    def __init__(self, intake: Intake, feed: Feed) -> None:
        self._intake = intake
        self._feed = feed
        self._unheard = set(range(len(feed.live.shards)))
        self._carried: deque[c.Carry] = deque()
        self._reading = Subscription([intake.before_day_end] * len(self._unheard), self._read)
        feed.subscribe(self._reading)

    def advance(self) -> bool:
        """True once the next day has begun."""
        while self._carried and not self._intake.full:
            self._intake.take([self._carried.popleft()])
            self._intake.flush()
        if self._carried or self._unheard:
            return False
        self._feed.unsubscribe(self._reading)
        self._intake.take([c.BeginDay()])
        return True

    def _read(self, entry: Entry) -> bool:
        events = pick(entry.payload, "day_ended", "carried")
        if any(isinstance(e, DayEnded) and e.day == self._intake.router.days for e in events):
            self._unheard.discard(entry.shard)
            self._carried += carry_commands([e for e in events if isinstance(e, Carried)])
        return True


def carry_commands(carried: list[Carried]) -> list[c.Carry]:
    by_firm: dict[str, list[str]] = {}
    for event in carried:
        by_firm.setdefault(event.firm, []).append(event.id)
    return [
        c.Carry(firm=firm, ids=ids[start : start + IDS_PER_COMMAND])
        for firm, ids in by_firm.items()
        for start in range(0, len(ids), IDS_PER_COMMAND)
    ]

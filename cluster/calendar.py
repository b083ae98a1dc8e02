"""When US options trade. Holidays and half days are the New York Stock Exchange's."""

from collections.abc import Iterator
from datetime import date, datetime, time, timedelta
from typing import NamedTuple

from cluster.config import Schedule
from cluster.times import NEW_YORK, new_york_date

_DAY = timedelta(days=1)


class Hours(NamedTuple):
    day: date
    open_us: int
    close_us: int


class Calendar:
    def __init__(self, schedule: Schedule) -> None:
        from holidays import financial_holidays  # only a cluster with a schedule pays for it

        self.schedule = schedule
        self._holidays = financial_holidays("XNYS")
        self._half_days = financial_holidays("XNYS", categories="half_day")

    def closure(self, day: date) -> str | None:
        """Why there is no trading that day, if there is none."""
        if day in self.schedule.extra_holidays:
            return "closed by the operator"
        if day in self.schedule.extra_days:
            return None
        return self._holidays.get(day) or ("weekend" if day.weekday() >= 5 else None)

    def is_half_day(self, day: date) -> bool:
        return day in self._half_days and self.schedule.half_day_close < self.schedule.close

    def hours(self, day: date) -> Hours | None:
        if self.closure(day):
            return None
        close = self.schedule.half_day_close if self.is_half_day(day) else self.schedule.close
        return Hours(day, _time_us(day, self.schedule.open), _time_us(day, close))

    def opened_by(self, now_us: int) -> Iterator[Hours]:
        """The trading days that have opened, the latest first, without end."""
        day = new_york_date(now_us)
        while True:
            if (hours := self.hours(day)) is not None and hours.open_us <= now_us:
                yield hours
            day -= _DAY


def _time_us(day: date, clock: time) -> int:
    return int(datetime.combine(day, clock, NEW_YORK).timestamp()) * 1_000_000

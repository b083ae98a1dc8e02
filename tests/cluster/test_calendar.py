from datetime import date, time

import pytest

from cluster.calendar import Calendar
from cluster.config import Schedule
from cluster.times import format_time, parse_time


def utc_hours(day, **settings):
    hours = Calendar(Schedule(**settings)).hours(date.fromisoformat(day))
    return hours and " ".join(format_time(us)[11:16] for us in (hours.open_us, hours.close_us))


@pytest.mark.parametrize(
    ("day", "hours"),
    [
        ("2026-03-06", "14:30 21:00"),
        ("2026-03-09", "13:30 20:00"),  # daylight saving has begun
        ("2026-11-02", "14:30 21:00"),
        ("2026-11-27", "14:30 18:00"),  # the day after Thanksgiving
        ("2026-04-03", None),  # Good Friday
        ("2026-07-03", None),  # Independence Day, observed
        ("2026-01-10", None),  # a Saturday
        ("2026-10-12", "13:30 20:00"),  # Columbus Day closes banks, not exchanges
    ],
)
def test_hours_follow_new_york(day, hours):
    assert utc_hours(day) == hours


def test_the_operator_can_change_hours_and_days():
    assert utc_hours("2026-01-05", close=time(16, 15)) == "14:30 21:15"
    assert utc_hours("2026-01-05", extra_holidays=(date(2026, 1, 5),)) is None
    assert utc_hours("2026-01-10", extra_days=(date(2026, 1, 10),)) == "14:30 21:00"


def test_the_latest_day_is_found_across_a_long_weekend():
    days = Calendar(Schedule()).opened_by(parse_time("2026-01-20T09:29:59-05:00"))
    assert [str(next(days).day) for _ in range(2)] == ["2026-01-16", "2026-01-15"]

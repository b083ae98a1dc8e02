from datetime import date, time
from decimal import Decimal

import pytest

from cluster.spelling import number_readings, parse_clock, parse_date


@pytest.mark.parametrize(
    "text",
    [
        *("2030-01-18", "2030/1/18", "20300118", "2030-01-18T00:00:00Z", "2030-Jan-18"),
        *("1/18/2030", "18.01.2030", "1/18/30", "1/18/2030 12:00:00 AM", "18-Jan-30"),
        *("18JAN2030", "Jan 18, 2030", "Friday, January 18th, 2030", "18 january 2030"),
    ],
)
def test_a_date_with_one_reading(text):
    assert parse_date(text) == date(2030, 1, 18)


@pytest.mark.parametrize("text", ["", "47501", "300118", "2030-02-30", "Jan 2030", "1 Foo 2030"])
def test_what_is_no_date(text):
    with pytest.raises(ValueError, match="is not a date"):
        parse_date(text)


def test_a_date_with_two_readings_names_both():
    with pytest.raises(ValueError, match="could be 2030-01-02 or 2030-02-01"):
        parse_date("01/02/2030")


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("52,5", ["52.5"]),
        ("$1,250.75", ["1250.75"]),
        ("1.250,75", ["1250.75"]),
        ("1\u00a0250,75", ["1250.75"]),
        ("0,125", ["0.125"]),
        ("1E+06", ["1000000"]),
        ("1,234", ["1234", "1.234"]),
        ("1,2,3", []),
        ("NaN", []),
    ],
)
def test_a_numbers_readings(text, values):
    assert set(number_readings(text).values()) == set(map(Decimal, values))


def test_times_of_day():
    assert {parse_clock(text) for text in ("16:00", "4 PM", "4:00 p.m.", "16.00")} == {time(16)}
    assert parse_clock("12:15am") == time(0, 15)
    with pytest.raises(ValueError, match="not a time of day"):
        parse_clock("4")

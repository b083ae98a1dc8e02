from datetime import date

import pytest

from cluster.prices import format_price, parse_price
from cluster.symbols import Osi, format_osi, parse_osi
from cluster.times import format_time, parse_time


@pytest.mark.parametrize(
    ("text", "price", "shown"),
    [
        ("1.05", 10_500, "1.05"),
        ("1.050000", 10_500, "1.05"),
        (".5", 5_000, "0.50"),
        ("7", 70_000, "7.00"),
        ("-0.05", -500, "-0.05"),
        ("-0", 0, "0.00"),
        ("50.0125", 500_125, "50.0125"),
    ],
)
def test_prices_are_exact(text, price, shown):
    assert parse_price(text) == price
    assert format_price(price) == shown


@pytest.mark.parametrize(
    "text",
    ["", ".", "-", "1,05", "1e3", "nan", "1.00001", "\u0661", "1\n", "1000000.01", "9" * 999],
)
def test_anything_else_is_no_price(text):
    with pytest.raises(ValueError, match="at most"):
        parse_price(text)


def test_osi_symbols_read_the_same_padded_or_not():
    expected = Osi("XYZ", date(2030, 1, 18), True, 525_000)
    assert parse_osi("XYZ   300118C00052500") == parse_osi("XYZ300118C00052500") == expected
    assert format_osi(expected) == "XYZ300118C00052500"
    assert parse_osi("XYZ") is parse_osi("XYZ300230C00052500") is None


def test_times_are_utc_with_microseconds():
    assert format_time(parse_time("2026-01-05T09:30:00-05:00")) == "2026-01-05T14:30:00.000000Z"

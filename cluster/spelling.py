"""Words, numbers, dates and times as people write them in files.

A number or a date has a reading under each convention that fits it. Where the readings differ,
something else must settle it: an option, or the rest of the file. Errors are ValueErrors that
continue a sentence about the value.
"""

import contextlib
import re
from collections.abc import Iterable, Mapping
from datetime import date, time
from decimal import Decimal
from typing import TypeVar

Value = TypeVar("Value")

DECIMAL_MARKS = ("point", "comma")
DATE_ORDERS = ("mdy", "dmy", "ymd")

_NUMBERS = {
    name: re.compile(
        rf"([+-]?) ?\$? ?([0-9]{{0,18}}|[1-9][0-9]{{0,2}}(?:[{grouping} '\u2019][0-9]{{3}}){{1,5}})"
        rf"(?:[{mark}]([0-9]{{0,24}}))?([eE][+-]?[0-9]{{1,2}})?(?: ?\$)?"
    )
    for name, mark, grouping in (("point", ".", ","), ("comma", ",", "."))
}
_MONTHS = (
    *("january", "february", "march", "april", "may", "june", "july"),
    *("august", "september", "october", "november", "december"),
)
_WEEKDAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\b")
_TIME_OF_DAY = re.compile(r"[t ]\d{1,2}:\d\d(?::\d\d(?:\.\d+)?)? ?(?:[ap]m|z|[+-]\d\d:?\d\d)?$")
_DATE_PARTS = re.compile(r"([0-9]+)(?:st|nd|rd|th)?|([^\W\d_]+)")
_CLOCK = re.compile(r"([0-9]{1,2})(?:[:.]([0-9]{2})(?::([0-9]{2}))?)? ?(?:([ap])\.?m\.?)?")
_SEPARATORS = re.compile(r"[\s_/.-]+")


def fold(word: str) -> str:
    """The same for `Max Qty`, `max-qty`, `maxQty` and `MAX_QTY`."""
    return _SEPARATORS.sub("", word).lower()


def respell(word: str, known: Iterable[str]) -> str:
    """The known word that this one folds to, or else itself."""
    folded = fold(word)
    return next((each for each in known if fold(each) == folded), word)


def number_readings(text: str) -> dict[str, Decimal]:
    """By decimal mark."""
    readings = {}
    for mark, pattern in _NUMBERS.items():
        match = pattern.fullmatch(" ".join(text.split()).replace("\u2212", "-"))
        if match and (match[2] or match[3]):
            whole = re.sub(r"\D", "", match[2]) or "0"
            readings[mark] = Decimal(f"{match[1]}{whole}.{match[3] or 0}{match[4] or ''}")
    return readings


def date_readings(text: str) -> dict[str, date]:
    """By the order of its parts. One that names its month, or starts with its year, fits all."""
    text = _TIME_OF_DAY.sub("", _WEEKDAY.sub("", " ".join(text.lower().split())))
    if re.fullmatch(r"20[0-9]{6}", text):
        text = f"{text[:4]}-{text[4:6]}-{text[6:]}"
    parts = _DATE_PARTS.findall(text[:64])
    numbers = [number for number, _ in parts if number]
    if len(parts) != 3 or len(numbers) < 2:
        return {}
    if len(numbers) == 2:
        word = next(word for _, word in parts if word)
        months = [n for n, name in enumerate(_MONTHS, 1) if len(word) > 2 and name.startswith(word)]
        numbers.insert(1, str(months[0] if months else 0))
        plain = "ymd" if len(numbers[0]) == 4 else "dmy"
    else:
        plain = "ymd" if len(numbers[0]) == 4 else ""
    readings = {}
    for order in DATE_ORDERS:
        year, month, day = (numbers[(plain or order).index(letter)] for letter in "ymd")
        year = f"20{year}" if len(year) == 2 else year
        if len(year) == 4 and len(day) <= 2 and len(month) <= 2:
            with contextlib.suppress(ValueError):
                readings[order] = date(int(year), int(month), int(day))
    return readings


def only_reading(readings: Mapping[str, Value], kind: str, remedy: str) -> Value:
    values = list(dict.fromkeys(readings.values()))
    if not values:
        raise ValueError(f"is not {kind}")
    if len(values) > 1:
        raise ValueError(f"could be {' or '.join(map(_plainly, values))}; {remedy}")
    return values[0]


def parse_date(text: str) -> date:
    return only_reading(date_readings(text), "a date such as 2030-01-18", "write it that way")


def parse_clock(text: str) -> time:
    match = _CLOCK.fullmatch(text.strip().lower())
    if match and (int(match[1]) <= 12 if match[4] else match[2]):
        hour = int(match[1]) % 12 + 12 * (match[4] == "p") if match[4] else int(match[1])
        with contextlib.suppress(ValueError):
            return time(hour, int(match[2] or 0), int(match[3] or 0))
    raise ValueError("is not a time of day such as 16:00")


def _plainly(value: object) -> str:
    return f"{value.normalize():f}" if isinstance(value, Decimal) else str(value)

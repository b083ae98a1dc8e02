"""OSI option symbols. Inside the exchange they carry no padding: XYZ300118C00050000."""

import re
from datetime import date
from typing import Final, NamedTuple

_OSI: Final = re.compile(r"([A-Z0-9]{1,6}) {0,5}([0-9]{2})([0-9]{2})([0-9]{2})([CP])([0-9]{8})")


class Osi(NamedTuple):
    root: str
    expiry: date
    is_call: bool
    strike: int  # a price, as in cluster.prices


def parse_osi(symbol: str) -> Osi | None:
    """The parts of an option symbol, padded or not; None for anything else, such as a ticker."""
    match = _OSI.fullmatch(symbol)
    if match is None:
        return None
    try:
        expiry = date(2000 + int(match[2]), int(match[3]), int(match[4]))
    except ValueError:
        return None
    return Osi(match[1], expiry, match[5] == "C", int(match[6]) * 10)


def unpadded(symbol: str) -> str:
    return symbol.replace(" ", "") if " " in symbol and parse_osi(symbol) else symbol


def has_expired(symbol: str, day: str) -> bool:
    """By the end of `day`, an ISO date. A ticker is shorter than any series, and never has."""
    return len(symbol) > 15 and symbol[-15:-9] <= day[2:4] + day[5:7] + day[8:]


def format_osi(osi: Osi) -> str:
    return f"{osi.root}{osi.expiry:%y%m%d}{'C' if osi.is_call else 'P'}{osi.strike // 10:08}"

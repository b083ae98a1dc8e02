"""Money is an integer count of ten-thousandths of a dollar, the finest price a stock leg takes."""

import re
from typing import Final

CENT: Final = 100
DOLLAR: Final = 10_000
MAX_PRICE: Final = 1_000_000 * DOLLAR

_DECIMAL: Final = re.compile(r"([+-]?)(?=\.?[0-9])([0-9]{0,12})(?:\.([0-9]{0,4})0{0,20})?")
_CACHE_ENTRIES: Final = 65_536
_parsed: Final[dict[str, int]] = {}
_formatted: Final[dict[int, str]] = {}


def parse_price(text: str) -> int:
    """The value of a decimal string such as "1.05", or ValueError."""
    price = _parsed.get(text)
    if price is not None:
        return price
    match = _DECIMAL.fullmatch(text)
    if match is None:
        raise ValueError('a decimal with at most four places, such as "1.05"')
    price = int(match[2] or "0") * DOLLAR + int((match[3] or "").ljust(4, "0"))
    if price > MAX_PRICE:
        raise ValueError(f"at most {format_price(MAX_PRICE)}")
    if match[1] == "-":
        price = -price
    if len(_parsed) < _CACHE_ENTRIES:
        _parsed[text] = price
    return price


def format_price(price: int) -> str:
    """Two decimals, or four where the price is not whole cents."""
    text = _formatted.get(price)
    if text is not None:
        return text
    dollars, fraction = divmod(abs(price), DOLLAR)
    decimals = f"{fraction:04}" if fraction % CENT else f"{fraction // CENT:02}"
    text = f"{'-' if price < 0 else ''}{dollars}.{decimals}"
    if len(_formatted) < _CACHE_ENTRIES:
        _formatted[price] = text
    return text

"""Series and legs, in each way that FIX has of naming them."""

from calendar import FRIDAY
from datetime import date
from typing import Final

from cluster.fix.message import Fields
from cluster.prices import parse_price
from cluster.symbols import Osi, format_osi, parse_osi
from gateway.fix.dialect import SHORT_SIDES, SIDES, UnclearError, choice, quantity

NO_SYMBOL: Final = "[N/A]"
_OSI_CHARS: Final = 16  # at least, and more than any ticker has
_STANDARD_WEEK: Final = 3


class Spelling:
    """The tags of one of FIX's instrument components."""

    def __init__(
        self, symbol: int, alias: int, month: int, day: int, right: int, cfi: int, strike: int
    ) -> None:
        self.symbol = symbol
        self.alias = alias  # SecurityID
        self.month = month
        self.day = day
        self.right = right
        self.cfi = cfi
        self.strike = strike


INSTRUMENT: Final = Spelling(55, 48, 200, 541, 201, 461, 202)
LEG: Final = Spelling(600, 602, 610, 611, 1358, 608, 612)


def symbol_in(fields: Fields, tags: Spelling = INSTRUMENT, root: str | None = None) -> str | None:
    """An OSI symbol, or else a ticker. `root` stands in for a missing Symbol."""
    symbol = fields.get(tags.symbol)
    if symbol is not None and len(symbol) >= _OSI_CHARS:
        return symbol.replace(" ", "")
    alias = fields.get(tags.alias)
    if alias is not None and parse_osi(alias) is not None:
        return alias.replace(" ", "")
    if symbol is None or symbol == NO_SYMBOL:
        symbol = root
    if symbol is None or not (tags.strike in fields or tags.month in fields or tags.day in fields):
        return symbol
    expiry, is_call = _expiry(fields, tags), _is_call(fields, tags)
    return format_osi(Osi(symbol.strip(), expiry, is_call, _strike(fields, tags)))


def legs_in(fields: Fields, order_qty: object = None) -> list[dict[str, object]]:
    root = fields.get(INSTRUMENT.symbol)
    return [
        {
            "symbol": symbol_in(leg, LEG, root),
            "side": choice(SIDES, leg.get(624) or "absent", "LegSide (624)"),
            "ratio": _ratio(leg, order_qty),
        }
        for leg in fields.group(555)
    ]


def short_leg(fields: Fields) -> str | None:
    """How a leg that is written as a short sale is marked."""
    for leg in fields.group(555):
        mark = SHORT_SIDES.get(leg.get(624) or "")
        if mark is not None:
            return mark
    return None


def _ratio(leg: Fields, order_qty: object) -> object:
    if 623 in leg:
        return quantity(leg[623])
    leg_qty = quantity(leg.get(687))
    if leg_qty is None:
        return 1
    if not isinstance(leg_qty, int) or not isinstance(order_qty, int) or not order_qty:
        raise UnclearError("give each leg's LegRatioQty (623)")
    if leg_qty % order_qty:
        raise UnclearError("without LegRatioQty (623), LegQty (687) must be a multiple of OrderQty")
    return leg_qty // order_qty


def _expiry(fields: Fields, tags: Spelling) -> date:
    """A month alone means its third Friday, as it does in the trade."""
    text = fields.get(tags.day) or fields.get(tags.month)
    if text is None:
        raise UnclearError(f"a series needs its expiry, in tag {tags.day} or {tags.month}")
    try:
        year, month, day = int(text[:4]), int(text[4:6]), text[6:] or fields.get(205) or ""
        if not 2000 <= year < 2100:
            raise ValueError(year)
        if day and day[0] != "w":
            return date(year, month, int(day[:3]))
        week = int(day[1:3]) if day else _STANDARD_WEEK
        return date(year, month, (FRIDAY - date(year, month, 1).weekday()) % 7 + 7 * week - 6)
    except ValueError:
        raise UnclearError(f"the expiry, {text}, is not a date of this century") from None


def _is_call(fields: Fields, tags: Spelling) -> bool:
    right = fields.get(tags.right) or (fields.get(tags.cfi) or "")[:2]
    if right not in ("0", "1", "OP", "OC"):
        raise UnclearError(f"a series needs put or call, in tag {tags.right} or {tags.cfi}")
    return right in ("1", "OC")


def _strike(fields: Fields, tags: Spelling) -> int:
    try:
        strike = parse_price(fields.get(tags.strike) or "")
    except ValueError:
        strike = 0
    if strike <= 0 or strike % 10:
        raise UnclearError(f"a series needs a strike of at most three places, in tag {tags.strike}")
    return strike

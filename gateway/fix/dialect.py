"""What order entry takes beyond stock FIX 4.4, and how tags' values read as a command's."""

from typing import Final

from cluster.fix.dictionary import Dictionary
from cluster.fix.message import Fields
from cluster.fix.parser import Parser
from cluster.fix.tags import FIX44

# PHLX's.
ORIGIN: Final = 204
ROUTING: Final = 9368
AUCTION_ID: Final = 9370
NWT_TYPE: Final = 9371
NWT_PRICE: Final = 9372
AUCTION_TYPE: Final = 9373
SURRENDER: Final = 9378
# Our own.
NBBO_PROTECTED: Final = 9380
RISK_VOLUME: Final = 9381
RISK_PERCENT: Final = 9382
RISK_WINDOW_MS: Final = 9383

_FIX42: Final = "47 76 109 204 439 440"
_TERMS: Final = f"{_FIX42} 18 9368 9370 9371 9372 9373 9378 9380"
_ORDER: Final = f"{_TERMS} 205 555(600 1358)"
_CROSS: Final = f"{_ORDER} 1 528 529 552(54 41 {_TERMS})"
_RISK: Final = "9381 9382 9383"
_EXTRA: Final = {
    **dict.fromkeys(("D", "G", "AB", "AC", "F"), _ORDER),
    **dict.fromkeys(("s", "t", "u"), _CROSS),
    "H": "38 60 205 555(600 1358)",
    "i": f"{_FIX42} {_RISK} 60 528 529 296(302 {_RISK} 295(299 205))",
    "S": f"{_ORDER} 529",
    "Z": "60 295(55 205)",
    "q": "205",
    "V": "146(55 205)",
    "x": "205",
}
# An order's legs may describe themselves as a multileg order's do.
_LEGS: Final = dict.fromkeys(("D", "G", "F", "H", "s", "t", "u"), " 555(InstrumentLeg 687 564 654)")

SIDES: Final = {"1": "buy", "2": "sell", "5": "sell", "6": "sell", "B": "buy", "C": "sell"}
SHORT_SIDES: Final = {"5": "short", "6": "exempt"}
_ORIGINS: Final = {
    "0": "customer",
    "1": "firm",
    "2": "broker_dealer",
    "4": "away_market_maker",
    "5": "market_maker",
    "8": "professional",
}
# The reverse of what reports say (cluster.fix.reports).
_ORDER_CAPACITIES: Final = {
    "A": "customer",
    "G": "firm",
    "I": "professional",
    "P": "firm",
    "R": "firm",
    "W": "broker_dealer",
}
_RESTRICTIONS: Final = {"5": "specialist", "4": "market_maker", "8": "away_market_maker"}
_RULE_80A: Final = {
    **_ORDER_CAPACITIES,
    "E": "market_maker",
    "O": "away_market_maker",
    "S": "specialist",
}
_CLEARING_FIRM: Final = "4"  # PartyRole
_MAX_DIGITS: Final = 18


class UnclearError(Exception):
    """A valid FIX message that is no command of ours. The text says what would be."""


def new_parser() -> Parser:
    extra = {kind: layout + _LEGS.get(kind, "") for kind, layout in _EXTRA.items()}
    return Parser(Dictionary(FIX44, extra, unchecked=[18]))


def choice(table: dict[str, str], value: str, name: str) -> str:
    meaning = table.get(value)
    if meaning is None:
        raise UnclearError(f"{name} must be one of {', '.join(table)}, not {value[:16]}")
    return meaning


def quantity(text: str | None) -> object:
    """A whole number as an int. Anything else is left for validation to refuse."""
    if text is None:
        return None
    whole, _, fraction = text.partition(".")
    is_whole = whole.isascii() and whole.isdigit() and not fraction.strip("0")
    return int(whole) if is_whole and len(whole) <= _MAX_DIGITS else text


def is_yes(value: str | None, name: str) -> bool:
    if value is None or value in ("N", "0"):
        return False
    if value in ("Y", "1"):
        return True
    raise UnclearError(f"{name} must be Y or N, not {value[:16]}")


def capacity(fields: Fields, default: str) -> str:
    restrictions = fields.get(529)
    marked = [] if restrictions is None else restrictions.split(" ")
    origin = fields.get(ORIGIN)
    if origin is not None:
        name = choice(_ORIGINS, origin, "CustomerOrFirm (204)")
        return "specialist" if name == "market_maker" and "5" in marked else name
    if marked:
        for code, name in _RESTRICTIONS.items():
            if code in marked:
                return name
    order_capacity = fields.get(528)
    if order_capacity is not None:
        is_own_quote = order_capacity == "P" and default == "market_maker"
        return default if is_own_quote else _ORDER_CAPACITIES[order_capacity]
    rule_80a = fields.get(47)
    return default if rule_80a is None else choice(_RULE_80A, rule_80a, "Rule80A (47)")


def clearing_firm(fields: Fields) -> str | None:
    if fields.groups:
        for party in fields.group(453):
            if party.get(452) == _CLEARING_FIRM:
                return party.get(448)
    return fields.get(439)

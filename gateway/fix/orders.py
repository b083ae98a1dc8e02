"""Orders and crosses as native messages, which the native protocol's own validation then judges."""

from typing import Final

from cluster.fix.message import Fields
from gateway.fix import dialect
from gateway.fix.dialect import SHORT_SIDES, SIDES, UnclearError, choice, is_yes, quantity
from gateway.fix.instruments import legs_in, short_leg, symbol_in

Native = dict[str, object]

_TIME_IN_FORCE: Final = {"0": "day", "1": "gtc", "3": "ioc", "4": "ioc"}
_FILL_OR_KILL: Final = "4"
_ORDER_TYPES: Final = {"1": "market", "2": "limit"}
_CROSSES: Final = {"P": "pixl", "Q": "qcc"}
_PRIORITISED: Final = {"1": "buy", "2": "sell"}  # CrossPrioritization (550)


def order(message: Fields) -> Native:
    native = _entry("order", message, message, "broker_dealer")
    native["price"] = limit_price(message)
    time_in_force = message.get(59)
    if time_in_force is not None:
        native["tif"] = choice(_TIME_IN_FORCE, time_in_force, "TimeInForce (59)")
    instructions = message.get(18) or ""
    if "G" in instructions or time_in_force == _FILL_OR_KILL:
        native["aon"] = True
    if "f" in instructions:
        native["iso"] = True
    if message.get(dialect.ROUTING) == "D":
        native["dna"] = True
    if is_yes(message.get(dialect.NBBO_PROTECTED), "tag 9380"):
        native["nbbo_protected"] = True
    return native


def answer(message: Fields) -> Native:
    """A response. Whether it is really a sweep depends on the auction, which the caller knows."""
    native = _entry("response", message, message, "broker_dealer")
    native["price"] = limit_price(message)
    native["auction"] = message.get(dialect.AUCTION_ID)
    return native


def quoted_answer(message: Fields) -> Native:
    """A Quote in reply to an auction's notice, as a response."""
    has_bid, has_offer = 132 in message, 133 in message
    if has_bid == has_offer:
        raise UnclearError("an answer to an auction has either BidPx (132) or OfferPx (133)")
    terms = Fields()
    terms.groups = message.groups
    terms.values = message.values | {11: message[117], 54: "1" if has_bid else "2"}
    size = message.get(134 if has_bid else 135)
    if size is not None:
        terms.values[38] = size
    native = _entry("response", terms, terms, "market_maker")
    native["price"] = message[132 if has_bid else 133]
    native["auction"] = message.get(dialect.AUCTION_ID) or message.get(131)
    return native


def cross(message: Fields) -> Native:
    agency, contra = agency_and_contra(message)
    terms = cross_terms(message)
    kind = choice(_CROSSES, terms.get(dialect.AUCTION_TYPE) or "P", "AuctionType (9373)")
    native = _entry(kind, message, agency, dialect.capacity(message, "customer"))
    if quantity(contra.get(38)) != native["qty"]:
        raise UnclearError("both sides of a cross must have the same OrderQty (38)")
    native["account"] = agency.get(1) or message.get(1)
    native["price"] = limit_price(message)
    native["contra_id"] = contra[11]
    native["contra_capacity"] = dialect.capacity(contra, "firm")
    native["contra_short"] = _short(message, contra[54])
    native["contra_account"] = contra.get(1)
    native["contra_clearing_firm"] = dialect.clearing_firm(contra)
    if kind == "pixl":
        native["stop"] = stop_price(message)
        native["nwt"] = nwt(terms)
        native["surrender"] = is_yes(terms.get(dialect.SURRENDER), "Surrender (9378)")
        native["iso"] = "f" in (terms.get(18) or "")
        native["solicited"] = contra.flag(377)
    return native


def agency_and_contra(message: Fields) -> tuple[Fields, Fields]:
    sides = message.group(552)
    names = [choice(SIDES, side[54], "Side (54)") for side in sides]
    if sorted(names) != ["buy", "sell"]:
        raise UnclearError("a cross has two sides (552), one buying and one selling")
    agency = names.index(_PRIORITISED.get(message[550], names[0]))
    return sides[agency], sides[1 - agency]


def cross_terms(message: Fields) -> Fields:
    """The tags that speak for the whole cross, wherever in it they were put."""
    terms = Fields()
    for side in message.group(552):
        terms.values.update(side.values)
    terms.values.update(message.values)
    return terms


def limit_price(message: Fields) -> str | None:
    if choice(_ORDER_TYPES, message[40], "OrdType (40)") == "market":
        return None
    price = message.get(44)
    if price is None:
        raise UnclearError("a limit order needs a Price (44)")
    return price


def stop_price(message: Fields) -> str | None:
    return message.get(99) or message.get(44)


def nwt(terms: Fields) -> str | None:
    kind, price = terms.get(dialect.NWT_TYPE), terms.get(dialect.NWT_PRICE)
    if kind is None:
        return price
    if choice(_ORDER_TYPES, kind, "the NWT type (9371)") == "market":
        return "market"
    if price is None:
        raise UnclearError("a limit NWT needs its price (9372)")
    return price


def _entry(kind: str, message: Fields, party: Fields, default_capacity: str) -> Native:
    """`party` holds what is one side's own. Outside a cross, that is the message too."""
    side, qty = party[54], quantity(party.get(38))
    native: Native = {
        "type": kind,
        "id": party[11],
        "side": choice(SIDES, side, "Side (54)"),
        "qty": qty,
        "capacity": dialect.capacity(party, default_capacity),
    }
    if 555 in message:
        native["legs"] = legs_in(message, qty) or None
    if not native.get("legs"):
        native["symbol"] = symbol_in(message)
    if side in SHORT_SIDES or 555 in message:
        native["short"] = _short(message, side)
    if 1 in party:
        native["account"] = party[1]
    clearing_firm = dialect.clearing_firm(party)
    if clearing_firm is not None:
        native["clearing_firm"] = clearing_firm
    return native


def _short(message: Fields, side: str) -> str | None:
    """Legs are written for the buyer, so it is the buyer who sells one that is marked short."""
    return SHORT_SIDES.get(side) or (short_leg(message) if SIDES[side] == "buy" else None)

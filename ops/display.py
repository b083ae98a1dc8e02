"""Events in words, for people."""

from collections.abc import Sequence
from typing import Protocol

from cluster import events as e
from cluster.prices import format_price
from cluster.symbols import parse_osi


class _Leg(Protocol):
    @property
    def symbol(self) -> str: ...
    @property
    def side(self) -> str: ...
    @property
    def ratio(self) -> int: ...


def series_name(symbol: str) -> str:
    """XYZ300118C00050000 reads as "XYZ 18Jan30 50C"."""
    osi = parse_osi(symbol)
    if osi is None:
        return symbol
    strike = format_price(osi.strike).rstrip("0").rstrip(".")
    return f"{osi.root} {osi.expiry:%d%b%y} {strike}{'C' if osi.is_call else 'P'}"


def instrument_name(symbol: str | None, legs: Sequence[_Leg] | None, plus: str = "buy") -> str:
    """A fill's legs give the sides really traded, so pass its side as `plus` to undo that."""
    if not legs:
        return series_name(symbol or "")
    names = (
        f"{'+' if leg.side == plus else '-'}{leg.ratio} {series_name(leg.symbol)}" for leg in legs
    )
    return f"[{', '.join(names)}]"


def describe(event: e.Event) -> str:
    """One line: the time of day in UTC, the kind of event, whose it is, and the rest."""
    who = ""
    if isinstance(event, e.OrderEvent | e.Carried) and event.firm:
        who = f"{event.firm}/{event.id}"
    kind = str(event.__struct_config__.tag).replace("_", " ")
    return f"{event.time[11:23]}  {kind:<15} {who:<16} {_details(event)}".rstrip()


def _details(event: e.Event) -> str:
    match event:
        case e.Accepted(kind="quote"):
            return f"quote in {series_name(event.symbol or '')}"
        case e.Accepted():
            return f"{event.kind}: {_terms(event)}"
        case e.Replaced():
            return f"was {event.old_id}, now {_terms(event)}"
        case e.Fill():
            paired = "" if not event.legs else f" ({', '.join(leg.price for leg in event.legs)})"
            return f"{_terms(event)}{paired}, {event.leaves} left, under {event.rule}"
        case e.Rejected():
            return f"{event.text} ({', '.join(filter(None, [event.reason, event.rule]))})"
        case e.Cancelled():
            why = ", ".join(filter(None, [event.reason, event.rule]))
            return f"{event.qty}{f': {event.text}' if event.text else ''} ({why})"
        case e.AuctionStarted() | e.AuctionUpdated():
            return f"{event.kind.upper()} {event.auction}: {_terms(event)}"
        case e.AuctionEnded():
            return f"{event.kind.upper()} {event.auction}: {event.reason}"
        case e.StockOrder():
            trade = f"{event.shares} {event.symbol} at {event.price}"
            return f"{event.buyer} buys {trade} from {event.seller}, match {event.match_id}"
        case e.StockSettled():
            return f"match {event.match_id} {'executed' if event.executed else 'refused'}"
        case e.Carried():
            return f"{event.leaves} left"
        case e.DayEnded():
            return f"day {event.day}, as of {event.date}"
        case e.DayBegan():
            return f"day {event.day}"
        case e.Alert():
            return f"{event.text} ({event.code})"
    return event.underlying


def _terms(event: e.Accepted | e.Replaced | e.Fill | e.AuctionStarted | e.AuctionUpdated) -> str:
    price = f"at {event.price}" if event.price else None
    plus = event.side if isinstance(event, e.Fill) and event.side else "buy"
    parts = [event.side, event.qty, instrument_name(event.symbol, event.legs, plus), price]
    return " ".join(str(part) for part in parts if part is not None)

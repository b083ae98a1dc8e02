"""Quotes and mass cancels as native messages."""

from collections.abc import Mapping
from typing import Final

from cluster.fix.message import Fields
from cluster.validation import MAX_TEXT
from gateway.fix import dialect
from gateway.fix.dialect import UnclearError, quantity
from gateway.fix.instruments import symbol_in
from gateway.fix.orders import Native

MAX_ENTRIES: Final = 1_000  # in one message
_SUFFIX_CHARS: Final = 12


class QuoteIds:
    """FIX lets a firm reuse an entry's id, and the exchange does not: a repeat gets `#n` added."""

    def __init__(self, used: Mapping[str, str]) -> None:
        self._used = used
        self._given: set[str] = set()

    def unique(self, wanted: str) -> str:
        quote_id, number = wanted, len(self._used) + len(self._given)
        while quote_id in self._used or quote_id in self._given:
            number += 1
            quote_id = f"{wanted[: MAX_TEXT - _SUFFIX_CHARS]}#{number}"
        self._given.add(quote_id)
        return quote_id


def quote(entry: Fields, quote_id: str, root: str | None, message: Fields) -> Native:
    """`message` may give sizes for the entries that have none."""
    if entry.groups and entry.group(555):
        raise UnclearError("a quote is in one series, and has no legs (555)")
    bid, ask = entry.get(132), entry.get(133)
    bid_size, ask_size = entry.get(134) or message.get(293), entry.get(135) or message.get(294)
    for price, size in ((bid, bid_size), (ask, ask_size)):
        if price is not None and size is None and price.strip("0."):
            raise UnclearError(
                "a quote's price needs its size, in BidSize (134) or OfferSize (135)"
            )
    return {
        "type": "quote",
        "id": quote_id,
        "symbol": symbol_in(entry, root=root),
        "bid": bid,
        "bid_size": quantity(bid_size),
        "ask": ask,
        "ask_size": quantity(ask_size),
        "capacity": dialect.capacity(message, "market_maker"),
    }


def risk_monitor(fields: Fields) -> Native | None:
    """Less its underlying. A threshold of 0 is off."""
    if dialect.RISK_VOLUME not in fields and dialect.RISK_PERCENT not in fields:
        return None
    return {
        "type": "risk_monitor",
        "volume": quantity(fields.get(dialect.RISK_VOLUME)) or None,
        "percent": quantity(fields.get(dialect.RISK_PERCENT)) or None,
        "window_ms": quantity(fields.get(dialect.RISK_WINDOW_MS)),
    }


def quote_cancels(message: Fields) -> list[Native]:
    kind, entries = int(message[298]), message.group(295)
    everywhere: Native = {"type": "mass_cancel", "scope": "quotes"}
    if kind in (2, 4):  # by security type, which can only be options, or all
        return [everywhere]
    if not 0 < len(entries) <= MAX_ENTRIES:
        raise UnclearError(f"name 1 to {MAX_ENTRIES:,} series or underlyings (295)")
    cancels = []
    for entry in entries:
        symbol = symbol_in(entry)
        if kind == 1:
            cancels.append(everywhere | {"symbol": _named(symbol)})
        else:
            tickers = [underlying.get(311) for underlying in entry.group(711)] or [symbol]
            cancels += [everywhere | {"underlying": _named(ticker)} for ticker in tickers]
    return cancels


def order_cancel(message: Fields) -> Native:
    native: Native = {"type": "mass_cancel", "scope": "orders"}
    kind = message[530]
    if 54 in message:  # ignoring it would cancel more than was asked
        raise UnclearError("a mass cancel cannot be limited to one Side (54)")
    if kind == "1":
        native["symbol"] = _named(symbol_in(message))
    elif kind == "2":
        native["underlying"] = _named(message.get(311) or message.get(55))
    elif kind != "7":
        raise UnclearError(f"MassCancelRequestType (530) must be 1, 2 or 7, not {kind}")
    return native


def _named(symbol: str | None) -> str:
    """Without one, the cancel would reach everywhere."""
    if symbol is None:
        raise UnclearError("name the series in Symbol (55), or the underlying in tag 311")
    return symbol

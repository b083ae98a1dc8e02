"""One underlying, as the console shows it.

Outside the key `private` there are only displayed prices, and no firm's name. `private` is for the
holder of the token, and even it holds nothing of a running auction.
"""

import itertools
import re
from collections.abc import Iterator
from typing import Any

from cluster.prices import format_price
from matcher.engine import Engine
from matcher.explanation import Explanation
from matcher.state.auctions import Cola
from matcher.state.instruments import Instrument, Series, Strategy
from matcher.state.market import Market
from matcher.state.orders import BUY, MARKET, NOTHING, SELL
from ops.display import instrument_name, series_name

MAX_BOOKS = 300  # series, and strategies
MAX_LEVELS = 5
MAX_EXPLANATIONS = 60
MAX_ROWS = 200  # at one price of one explanation
_WORD = re.compile(r"[^ ,]+")

View = dict[str, Any]


def market_view(engine: Engine, underlying: str) -> View:
    market = engine.markets.get(underlying)
    if market is None:
        return {"underlying": underlying, "listed": False}
    series = [market.series[symbol] for symbol in sorted(market.series)]
    series.sort(key=lambda each: not _shows_interest(each))
    strategies = [each for each in market.strategies.values() if _shows_interest(each)]
    books: list[Instrument] = [*series[:MAX_BOOKS], *strategies[:MAX_BOOKS]]
    return {
        "underlying": underlying,
        "listed": True,
        "state": _state(market),
        "series": [_series(each) for each in series[:MAX_BOOKS]],
        "strategies": [_strategy(each) for each in strategies[:MAX_BOOKS]],
        "left_out": len(series) + len(strategies) - len(books),
        "private": {
            # A COLA's order can rest on the book that it is auctioned in.
            "depth": {b.name: _depth(b) for b in books if not isinstance(b.auction, Cola)},
            "explanations": list(itertools.islice(_ended(engine, market), MAX_EXPLANATIONS)),
        },
    }


def _shows_interest(book: Instrument) -> bool:
    _, bid_size, _, ask_size = book.published
    return bool(bid_size or ask_size or book.auction)


def _state(subject: Market | Series) -> str:
    if subject.halted:
        return "halted"
    return "closed" if not subject.is_open else "disengaged" if subject.disengaged else "open"


def _price(rank: int, sign: int) -> str | None:
    return None if rank == NOTHING else "market" if rank == MARKET else format_price(rank * sign)


def _top(book: Instrument) -> View:
    bid, bid_size, ask, ask_size = book.published
    return {
        "key": book.name,
        "bid": _price(bid, BUY),
        "bid_size": bid_size,
        "ask": _price(ask, SELL),
        "ask_size": ask_size,
        "auction": book.auction and book.auction.id,
    }


def _series(series: Series) -> View:
    away = [_price(series.side(sign).away, sign) for sign in (BUY, SELL)]
    return _top(series) | {"name": series_name(series.name), "state": _state(series), "away": away}


def _strategy(strategy: Strategy) -> View:
    cpbbo = [_price(strategy.cpbbo(sign), sign) for sign in (BUY, SELL)]
    return _top(strategy) | {"name": instrument_name(None, strategy.legs), "cpbbo": cpbbo}


def _depth(book: Instrument) -> View:
    return {"bids": _levels(book, BUY), "asks": _levels(book, SELL)}


def _levels(book: Instrument, sign: int) -> list[View]:
    """At the prices where orders rank, which are not always where they are displayed."""
    ladder, levels = book.side(sign).firm, list[View]()
    level = ladder.best
    while level is not None and len(levels) < MAX_LEVELS:
        sizes = {"customers": level.customers.qty, "makers": level.makers.qty}
        levels.append({"price": _price(level.rank, sign), "qty": level.qty} | sizes)
        level = ladder.below(level.rank)
    return levels


def _ended(engine: Engine, market: Market) -> Iterator[Explanation]:
    """Newest first. One waits if it names an order that is now in a COLA, as a COOP's may."""
    colas = [auction for auction in market.running.values() if isinstance(auction, Cola)]
    hidden = {(o.member.name, o.id) for cola in colas for o in cola.orders + cola.joined}
    for auction, explanation in reversed(engine.explanations().items()):
        if explanation["ended"] and auction.rpartition("-")[0] == market.name:
            points = explanation["prices"]
            rows = itertools.chain(explanation["others"], *(point["rows"] for point in points))
            if hidden.isdisjoint((row["firm"], row["id"]) for row in rows):
                yield _for_display(explanation)


def _for_display(explanation: Explanation) -> Explanation:
    shown, points, others = explanation.copy(), explanation["prices"], explanation["others"]
    shown["instrument"] = _WORD.sub(lambda word: series_name(word[0]), explanation["instrument"])
    shown["others"] = others[:MAX_ROWS]
    shown["prices"] = [point | {"rows": point["rows"][:MAX_ROWS]} for point in points]
    if any(len(rows) > MAX_ROWS for rows in [others, *(point["rows"] for point in points)]):
        shown["notes"] = [*shown["notes"], f"at most {MAX_ROWS} parties a price are shown here"]
    return shown

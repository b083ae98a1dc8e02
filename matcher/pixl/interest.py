"""Who is there when a PIXL ends, and at what price each may trade: 1087(b)(3), (4), (6) to (8).

Ranks are on the agency order's side: the lower, the better for it.
"""

from cluster.prices import CENT
from matcher import auctioning, explaining
from matcher.state.auctions import Pixl
from matcher.state.instruments import Series, Strategy
from matcher.state.orders import MARKET, NOTHING, Order, arrival_of


def is_crossed(pixl: Pixl) -> bool:
    """1087(b)(2)(B) and (C): the agency order's own side is strictly beyond the stop."""
    book, sign = pixl.book, pixl.agency.sign
    if isinstance(book, Strategy):
        return max(book.cpbbo(sign), book.side(sign).best_rank()) > pixl.terms.stop
    assert isinstance(book, Series)
    best = book.reference(sign) if pixl.rulebook.has_reference_bbo else book.pbbo(sign)
    return best > pixl.terms.stop


def best_allowed(pixl: Pixl, crossed: bool) -> int:
    """The best price that the agency order may get. Better interest trades there instead."""
    book, stop = pixl.book, pixl.terms.stop
    side = book.side(pixl.agency.sign)
    if isinstance(book, Series):
        if crossed and not pixl.rulebook.early_end_reprices_through:
            return NOTHING
        resting, rule = side.best_order_rank(), "1087(b)(3)(A)" if crossed else "1087(b)(7)"
    elif crossed:
        _note(pixl, "the stop was crossed, so everything trades at it", "1087(b)(3)(B)")
        return stop
    else:
        resting, rule = side.best_rank(), "1087(b)(8)"
    if resting == NOTHING:
        return NOTHING
    best = min(stop, resting + CENT)
    _note(pixl, f"an order rests on its side, so it gets {pixl.agency.show(best)} at best", rule)
    return best


def _note(pixl: Pixl, text: str, rule: str) -> None:
    explaining.note(pixl, f"{text}: {pixl.rulebook.cite(rule)}")


def gather(pixl: Pixl, best: int, crossed: bool) -> dict[int, list[Order]]:
    """Responses, and by 1087(b)(4) whatever rests opposite, by price and then in time order."""
    stop = pixl.terms.stop
    orders = pixl.book.side(-pixl.agency.sign).orders_down_to(-stop)
    orders += [answer for answer in pixl.answers.values() if -answer.limit <= stop]
    orders += waiting_market_orders(pixl)
    by_rank: dict[int, list[Order]] = {}
    for order in sorted(orders, key=arrival_of):
        if auctioning.may_take_part(pixl, order):
            rank = max(_asked(pixl, order), best)
            if crossed and best == NOTHING:
                rank = _past_order_at_same_price(pixl, rank)
            by_rank.setdefault(min(rank, stop), []).append(order)
    return by_rank


def waiting_market_orders(pixl: Pixl) -> list[Order]:
    """Less those since cancelled, or replaced with a price."""
    return [order for order in pixl.market_orders if order.leaves and order.limit == MARKET]


def _asked(pixl: Pixl, order: Order) -> int:
    """1087(b)(6): a response keeps its limit even where that crosses the market."""
    level, book = order.level, pixl.book
    if level is None:
        return pixl.terms.stop if order.limit == MARKET else -order.limit
    if isinstance(book, Strategy):
        # A complex order that crosses the cPBBO and could not leg has no usable price of its own.
        cpbbo = book.cpbbo(pixl.agency.sign)
        if -level.rank < cpbbo:
            return cpbbo - cpbbo % CENT + CENT
        if level.rank == MARKET:
            return pixl.terms.stop
    return -level.rank


def _past_order_at_same_price(pixl: Pixl, rank: int) -> int:
    """1080(n)(ii)(C)(1): in 2013 an early end moves only interest at a same-side order's price."""
    level = pixl.book.side(pixl.agency.sign).firm.at(rank)
    return rank + CENT if level is not None and level.qty > level.quoted_qty else rank

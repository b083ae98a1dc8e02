"""Who gets what at one price of a simple book, and the trades that follow."""

from typing import Final

from matcher import lifecycle, reports
from matcher.allocation import Allocation, Share, count_firms
from matcher.book import risk
from matcher.state.instruments import Series
from matcher.state.ladder import BookSide, Level, Queue
from matcher.state.market import Market
from matcher.state.orders import Order, arrival_of

CUSTOMER_RULE: Final = "1014(g)(vii) customer"
SPECIALIST_RULE: Final = "1014(g)(vii) specialist"
MAKER_RULE: Final = "1014(g)(vii)(B)(1)(b)"
OTHER_RULE: Final = "1014(g)(vii)(B)(1)(d)"
SMALL_ORDER: Final = 5


def share_price(side: BookSide, rank: int, qty: int, order_qty: int) -> Allocation:
    """Shares `qty`, of an order for `order_qty`, among all that rests at `rank`."""
    allocation = Allocation(qty, -rank)
    level = side.firm.at(rank)
    customers = [] if level is None else level.customers.covering(qty)
    all_or_none = side.aon.at(rank) if side.aon.size else None
    if all_or_none is not None:
        customers = sorted(customers + all_or_none.orders(), key=arrival_of)
    allocation.in_time(customers, CUSTOMER_RULE)
    if level is not None and allocation.left:
        share_among_makers(allocation, level.makers.orders(), order_qty, MAKER_RULE)
        share_among_others(allocation, level.others, OTHER_RULE)
    return allocation


def share_level(level: Level, qty: int, rule: str) -> list[Share]:
    """The three tiers, with no specialist's entitlement and no all-or-none orders."""
    allocation = Allocation(qty, -level.rank)
    allocation.in_time(level.customers.covering(qty), rule)
    allocation.random_turns = True
    allocation.by_size(level.makers.orders(), rule)
    share_among_others(allocation, level.others, rule)
    return allocation.shares


def share_among_makers(
    allocation: Allocation, makers: list[Order], order_qty: int, rule: str
) -> None:
    if makers and allocation.left:
        allocation.random_turns = True
        percent = specialist_percent(makers, order_qty)
        allocation.by_size_with_specialist(makers, percent, SPECIALIST_RULE, rule)


def specialist_percent(makers: list[Order], order_qty: int) -> int:
    if order_qty <= SMALL_ORDER:
        return 100
    others = count_firms([order for order in makers if order.capacity != "specialist"])
    return 60 if others == 1 else 40 if others == 2 else 30


def share_among_others(allocation: Allocation, queue: Queue, rule: str) -> None:
    allocation.random_turns = False
    if allocation.left * queue.largest < queue.qty:
        # Every share would round to nothing, so a deep queue need not be read to its end.
        for order in queue.earliest(allocation.left):
            allocation.give(order, 1, rule)
    else:
        allocation.by_size(queue.orders(), rule)


def match(
    market: Market,
    series: Series,
    taker: Order,
    maker: Order,
    qty: int,
    price: int,
    rule: str,
    auction_id: str | None = None,
) -> None:
    match_id = market.next_match_id()
    execute(market, series, taker, qty, price, match_id, rule, auction_id)
    execute(market, series, maker, qty, price, match_id, rule, auction_id)
    reports.trade(market, series, qty, price, match_id)


def execute(
    market: Market,
    series: Series,
    order: Order,
    qty: int,
    price: int,
    match_id: str,
    rule: str,
    auction_id: str | None,
) -> None:
    """One party's half of a trade in one series."""
    lifecycle.draw(market, order, qty)
    reports.fill(market, order, qty, price, None, match_id, rule, auction_id)
    if order.kind == "quote":
        risk.record(market, series, order, qty)
    lifecycle.forget_if_done(order)

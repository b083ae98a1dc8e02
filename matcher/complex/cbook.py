"""The CBOOK, 1098(f): resting complex orders trade as soon as they can."""

from typing import Final

from cluster.events import StrategyTop
from cluster.prices import format_price
from matcher import lifecycle
from matcher.allocation import Allocation
from matcher.book import risk
from matcher.complex import legging, protection, strategies, taking
from matcher.state.auctions import Cola
from matcher.state.instruments import TRADING, Strategy
from matcher.state.ladder import BookSide
from matcher.state.market import Market
from matcher.state.orders import BUY, MARKET, NOTHING, SELL, Order

RULE: Final = "1098(f)(iii)(A)"

# When the two sides overlap, so many of each are tried as the taker in priority, each against the
# whole of the other side. Behind them, only the orders that could set a price are tried.
MAX_TAKERS: Final = 32


def hold(market: Market, strategy: Strategy, order: Order) -> None:
    """Puts an order on the book for a COOP or a COLA. An IOC order waits there for the end."""
    lifecycle.rest(market, order, order.limit)
    if order.tif == "ioc":
        strategy.waiting.append(order)


def release(market: Market, strategy: Strategy, may_trade: bool) -> None:
    """A COOP or COLA is over. IOC orders get a last chance to trade, and are cancelled."""
    for order in strategy.withdrawn.values():
        lifecycle.cancel(market, order, "requested")
    if may_trade:
        match_resting(market, strategy)
    for order in strategy.waiting:
        lifecycle.cancel(market, order, "ioc")
    strategy.withdrawn, strategy.waiting = {}, []
    market.touch(strategy)


def publish_top(market: Market, strategy: Strategy) -> None:
    """Resting orders are visible, during a COOP too. A COLA is blind, so it shows no change."""
    bid, bid_size = _best(strategy.bids)
    ask, ask_size = _best(strategy.asks)
    if (bid, bid_size, ask, ask_size) == strategy.published or isinstance(strategy.auction, Cola):
        return
    strategy.published = (bid, bid_size, ask, ask_size)
    venue = market.venue
    venue.market_data.append(
        StrategyTop(
            seq=venue.seq,
            time=venue.time,
            underlying=market.name,
            strategy=strategy.name,
            bid=format_price(bid) if abs(bid) < MARKET else None,
            bid_size=bid_size,
            ask=format_price(-ask) if abs(ask) < MARKET else None,
            ask_size=ask_size,
        )
    )


def _best(side: BookSide) -> tuple[int, int]:
    level = side.firm.best
    return (NOTHING, 0) if level is None else (level.rank, level.qty)


def match_resting(market: Market, strategy: Strategy) -> None:
    while _cross_once(market, strategy):
        pass
    for sign in (BUY, SELL):
        while _leg_once(market, strategy, sign):
            pass


def _cross_once(market: Market, strategy: Strategy) -> bool:
    """Of two resting orders that meet, the later is the taker."""
    best_bid, best_ask = strategy.bids.best_rank(), strategy.asks.best_rank()
    if best_bid + best_ask < 0:
        return False
    first, second = _takers(strategy.bids, -best_ask), _takers(strategy.asks, -best_bid)
    if first[0].arrival < second[0].arrival:
        first, second = second, first
    if _any_takes(market, strategy, first + second):
        return True
    if min(len(first), len(second)) < MAX_TAKERS and not _has_all_or_none(strategy):
        return False
    setters = _price_setters(market, strategy, BUY) + _price_setters(market, strategy, SELL)
    return _any_takes(market, strategy, [o for o in setters if o not in first and o not in second])


def _any_takes(market: Market, strategy: Strategy, orders: list[Order]) -> bool:
    return any(taking.take_once(market, strategy, [order], None) for order in orders)


def _has_all_or_none(strategy: Strategy) -> bool:
    return strategy.bids.aon.size + strategy.asks.aon.size > 0


def _price_setters(market: Market, strategy: Strategy, sign: int) -> list[Order]:
    """The takers on one side that between them find every trade there is.

    Two orders trade at the earlier one's price, so the earliest at each allowed price stands for
    the rest. An all-or-none order stands only for itself.
    """
    side, reach = strategy.side(sign), -strategy.side(-sign).best_rank()
    lowest, highest = protection.band(market.venue.settings, strategy, sign)
    lowest, highest = max(lowest, strategy.cpbbo(sign)), min(highest, -strategy.cpbbo(-sign))
    orders: list[Order] = []
    for level in side.firm.down_to(max(reach, lowest)):
        if level.rank <= highest or level.rank == MARKET:
            queues = (level.customers, level.makers, level.others)
            orders += [queue.head for queue in queues if queue.head is not None]
    for level in side.aon.down_to(reach):
        orders += level.orders()
    return orders


def _takers(side: BookSide, least_rank: int) -> list[Order]:
    orders: list[Order] = []
    rank = side.best_rank()
    while rank >= least_rank and len(orders) < MAX_TAKERS:
        orders += sorted(side.orders_at(rank), key=_tier_of)
        rank = side.rank_below(rank)
    return orders[:MAX_TAKERS]


def _tier_of(order: Order) -> int:
    return order.tier


def _leg_once(market: Market, strategy: Strategy, sign: int) -> bool:
    """1098(f)(iii)(A): shares the legs' best price among the best orders that can use it."""
    side = strategy.side(sign)
    rank = side.best_rank()
    if rank < legging.best_price(strategy, sign):
        return False
    supply = legging.best_supply(strategy, sign)
    if supply is None or strategies.obstacle(strategy) != TRADING:
        return False
    lowest, highest = protection.band(market.venue.settings, strategy, sign)
    if not lowest <= supply.rank <= highest:
        return False
    while rank >= supply.rank:
        orders = [o for o in side.orders_at(rank) if supply.at_nbbo or not o.nbbo_protected]
        allocation = Allocation(supply.units, supply.rank)
        taking.share_by_tier(allocation, orders, RULE)
        for share in allocation.shares:
            legging.execute(market, strategy, share.order, share.qty, RULE, None)
        risk.pull_tripped(market)
        if allocation.shares:
            return True
        # Only all-or-none orders are here, too large for one price. Several may fill them.
        if _any_takes(market, strategy, orders):
            return True
        rank = side.rank_below(rank)
    return False

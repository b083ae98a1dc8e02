"""When a strategy may trade, 1098(c), and how it opens: the COOP, 1098(d)."""

from matcher import explaining
from matcher.allocation import total_size
from matcher.complex import cbook, cola, strategies
from matcher.explanation import Explanation
from matcher.state.auctions import Cola
from matcher.state.instruments import OPENING, PAUSED, SHUT, TRADING, Strategy
from matcher.state.market import Market
from matcher.state.orders import BUY, MARKET, NOTHING, SELL, Order
from matcher.state.timers import COOP_ENDS


def review_phase(market: Market, strategy: Strategy) -> None:
    """Brings the strategy into line with the state of its legs."""
    obstacle = strategies.obstacle(strategy)
    if obstacle != TRADING:
        _suspend(market, strategy, obstacle)
    elif strategy.phase == PAUSED or strategy.phase == SHUT:
        with_timer = strategy.phase == SHUT and market.venue.settings.coop_ms > 0
        if strategy.auction is not None or not strategy.has_orders():
            strategy.phase = TRADING
        elif with_timer:
            strategy.phase = OPENING
            market.count_unfinished(1)
            market.coop_queue[strategy.name] = strategy
            _start_timers(market)
        else:
            evaluate(market, strategy, False)


def _suspend(market: Market, strategy: Strategy, obstacle: int) -> None:
    auction = strategy.auction
    if isinstance(auction, Cola):
        cola.conclude(market, auction, "halt")
    if strategy.phase == OPENING:
        _leave(market, strategy)
        cbook.release(market, strategy, False)
        obstacle = SHUT
    strategy.phase = max(strategy.phase, obstacle)


def _start_timers(market: Market) -> None:
    """Only so many strategies run a timer at once. The others follow, in turn."""
    settings = market.venue.settings
    while market.coop_queue and len(market.coops) < settings.coop_limit:
        name = next(iter(market.coop_queue))
        del market.coop_queue[name]
        market.coops[name] = market.set_timer(max(1, settings.coop_ms), COOP_ENDS, name)


def _leave(market: Market, strategy: Strategy) -> None:
    market.count_unfinished(-1)
    market.coop_queue.pop(strategy.name, None)
    timer = market.coops.pop(strategy.name, None)
    if timer is not None:
        market.venue.timers.discard(timer)
    _start_timers(market)


def timer_ends(market: Market, strategy: Strategy) -> None:
    _leave(market, strategy)
    evaluate(market, strategy, True)


def evaluate(market: Market, strategy: Strategy, timed: bool) -> None:
    """The COOP Evaluation: one COLA-eligible order, which the rest join, or else plain trading."""
    strategy.phase = TRADING
    resting = strategy.bids.orders_down_to(NOTHING) + strategy.asks.orders_down_to(NOTHING)
    eligible = [order for order in resting if cola.is_eligible(market, strategy, order)]
    sign, why = _choose_side(Interest(strategy, BUY, eligible), Interest(strategy, SELL, eligible))
    explanation = _explain(market, strategy, resting, eligible, why, timed)
    if sign == 0:
        cbook.release(market, strategy, True)
        return
    auction = cola.start(market, strategy, Interest(strategy, sign, eligible).aggregate())
    for order in resting:
        if order.auction is None and not order.dna:
            cola.join(auction, order)
    if explanation is not None:
        names = ", ".join([explaining.name(order) for order in auction.orders])
        explanation["notes"].append(f"COLA {auction.id} began for {names}")
        explaining.note(auction, f"chosen by COOP {explanation['auction']}: {why}")


class Interest:
    """The orders on one side that improve the cPBBO, in time order."""

    def __init__(self, strategy: Strategy, sign: int, eligible: list[Order]) -> None:
        own, far = strategy.cpbbo(sign), strategy.cpbbo(-sign)
        self.sign = sign
        self.name = "bids" if sign == BUY else "offers"
        self.orders = [order for order in eligible if order.sign == sign]
        self.at_market = [order for order in self.orders if order.limit == MARKET]
        self.marketable = [o for o in self.orders if o.limit == MARKET or o.limit + far >= 0]
        best = max([NOTHING] + [order.limit for order in self.orders])
        self.best = [order for order in self.orders if order.limit == best]
        # Twice the amount by which the best price is through the cPBBO's midpoint, if it has one.
        self.through = NOTHING if NOTHING in (own, far) else 2 * best - (own - far)
        if self.marketable:
            self.through = max(self.through, 1)

    def aggregate(self) -> list[Order]:
        """Those at the best price as one order; market orders with the best marketable limits."""
        orders = self.best
        if self.at_market:
            limits = [order.limit for order in self.marketable if order.limit != MARKET]
            least = max(limits) if limits else MARKET
            orders = [order for order in self.marketable if order.limit >= least]
        return orders[:1] if orders[0].aon else [order for order in orders if not order.aon]


def _choose_side(bids: Interest, asks: Interest) -> tuple[int, str]:
    """The side of the COLA-eligible order, or 0, and the branch of the rule that says so."""
    if not bids.orders and not asks.orders:
        return 0, "no order that may start a COLA improves the cPBBO"
    if not bids.orders or not asks.orders:
        only = bids if bids.orders else asks
        return only.sign, f"only the {only.name} improve the cPBBO"
    if bids.marketable and asks.marketable:
        tests = [
            (total_size(bids.marketable), total_size(asks.marketable), "more marketable size"),
            (total_size(bids.at_market), total_size(asks.at_market), "more in market orders"),
        ]
    elif bids.through > 0 or asks.through > 0:
        tests = [
            (bids.through, asks.through, "a price further through the cPBBO's midpoint"),
            (total_size(bids.best), total_size(asks.best), "more size at its best price"),
        ]
    else:
        return 0, "both sides improve the cPBBO, but neither crosses its midpoint"
    for bid, ask, what in tests:
        if bid != ask:
            ahead = bids if bid > ask else asks
            return ahead.sign, f"the {ahead.name} have {what}"
    first = bids if bids.best[0].arrival < asks.best[0].arrival else asks
    return first.sign, f"the sides are level, and the {first.name} were first at their best price"


def _explain(
    market: Market,
    strategy: Strategy,
    resting: list[Order],
    eligible: list[Order],
    why: str,
    timed: bool,
) -> Explanation | None:
    market.coops_evaluated += 1
    coop_id = f"{market.name}-C{market.coops_evaluated}"
    qty = total_size(resting)
    explanation = explaining.begin(market, coop_id, "coop", strategy, None, qty)
    if explanation is None:
        return None
    explaining.end(market, explanation, "timer" if timed else "evaluated at once")
    bid, ask = strategy.cpbbo(BUY), strategy.cpbbo(SELL)
    explanation["notes"] += [f"cPBBO: {explaining.market_text(bid, ask)}", why]
    candidates = {order.order_id for order in eligible}
    for order in resting:
        standing = "may" if order.order_id in candidates else "may not"
        text = f"{'a bid' if order.sign == BUY else 'an offer'} that {standing} start a COLA"
        text += "" if order.flip() > 0 else "; it wrote the legs, and so its limit, in reverse"
        explanation["others"].append(explaining.row(order, order, text))
    return explanation

"""Legging orders, 1098(f)(iii)(C): a resting spread shown on the books of its two legs.

A strategy's best orders stake a *claim* in each leg. Claims are worked out afresh whenever the
strategy or a leg changes, so most of the twelve causes of removal in (C)(4) are simply conditions
that a claim must go on meeting. On each side of a series, the best claim is the legging order.
"""

from typing import Final

from matcher.allocation import Share
from matcher.complex import legging, protection, strategies
from matcher.state.instruments import TRADING, Series, Strategy
from matcher.state.ladder import BookSide, LeggingOrder
from matcher.state.market import Market
from matcher.state.orders import BUY, MARKET, NOTHING, SELL, Order, times
from matcher.state.timers import LEGGING_RESUMES

RULE: Final = "1098(f)(iii)(C)"
REVIEW_MS: Final = 1_000


def refresh(market: Market, reviewed: list[Strategy]) -> None:
    changed: dict[str, Series] = {}
    for strategy in reviewed:
        for claim in strategy.barring:
            claim.barred = False
            _mark(changed, claim)
        strategy.barring.clear()
        _restake(market, strategy, changed)
    suspects = {strategy.name: strategy for strategy in reviewed}
    while changed or suspects:
        for series in changed.values():
            market.venue.redisplay(series)
            if _choose(series):
                suspects.update(series.strategies)
        changed = {}
        for strategy in suspects.values():
            for sign in (BUY, SELL):
                _bar_conflicts(strategy, sign, changed)
        suspects = {}


def _restake(market: Market, strategy: Strategy, changed: dict[str, Series]) -> None:
    """Causes (iii) and (iv): a claim follows the best order as it trades, changes or goes."""
    previous, strategy.legging = strategy.legging, []
    for sign in (BUY, SELL):
        parent = _eligible_order(market, strategy, sign)
        if parent is not None:
            for index in (0, 1):
                claim = _claim(strategy, parent, index)
                if claim is not None:
                    strategy.legging.append(_stake(claim, previous, changed))
    for claim in previous:
        if claim not in strategy.legging:
            _side_of(claim).legging_claims.remove(claim)
            _mark(changed, claim)


def _stake(
    claim: LeggingOrder, previous: list[LeggingOrder], changed: dict[str, Series]
) -> LeggingOrder:
    """A claim at an unchanged price keeps its place."""
    for old in previous:
        is_same_leg = old.parent is claim.parent and old.leg_index == claim.leg_index
        if is_same_leg and old.rank == claim.rank:
            if old.qty != claim.qty:
                old.qty = claim.qty
                _mark(changed, old)
            return old
    _side_of(claim).legging_claims.append(claim)
    _mark(changed, claim)
    return claim


def _eligible_order(market: Market, strategy: Strategy, sign: int) -> Order | None:
    """The best order on that side, if it improves the cPBBO. Cause (v): and is within ACE."""
    settings = market.venue.settings
    level = strategy.side(sign).firm.best
    if level is None or not (settings.legging and settings.rulebook.has_legging_orders):
        return None
    if strategy.phase != TRADING or strategy.auction is not None:
        return None
    if not strategies.is_one_to_one(strategy) or not strategy.cpbbo(sign) < level.rank < MARKET:
        return None
    lowest, highest = protection.band(settings, strategy, sign)
    if not lowest <= level.rank <= highest:
        return None
    return level.customers.head or level.makers.head or level.others.head


def _claim(strategy: Strategy, parent: Order, index: int) -> LeggingOrder | None:
    """Cause (ii): priced to make the net against the other leg's best displayed price."""
    leg, other = strategy.options[index], strategy.options[1 - index]
    series, sign = leg.series, times(parent.sign, leg.sign)
    hedges = other.side(-parent.sign)
    hedge, hedge_rank = hedges.firm.best, other.series.pbbo(hedges.sign)
    if hedge is None or hedge_rank == NOTHING:
        return None
    rank = parent.limit + hedge_rank
    if times(rank, sign) <= 0 or rank < series.pbbo(sign):  # (i)
        return None
    if series.auction is not None or series.legging_paused:  # (vi)
        return None
    far = series.side(-sign)
    if rank + far.best_rank() >= 0:  # (xi), and it never locks our own book
        return None
    if rank + far.away >= 0:  # (xii), and it never locks an away market
        return None
    return LeggingOrder(parent, index, rank, min(parent.leaves, hedge.qty))


def _choose(series: Series) -> bool:
    """Puts the best claims in force, and says whether one of them is new."""
    bid, ask = _best_claim(series.bids), _best_claim(series.asks)
    if bid is not None and ask is not None and bid.rank + ask.rank >= 0:
        if bid.parent.arrival < ask.parent.arrival:
            ask = None
        else:
            bid = None
    is_new = bid not in (None, series.bids.legging) or ask not in (None, series.asks.legging)
    series.bids.legging, series.asks.legging = bid, ask
    return is_new


def _best_claim(side: BookSide) -> LeggingOrder | None:
    """Cause (vii): a better price, or the same from a higher tier, takes the place."""
    best: LeggingOrder | None = None
    for claim in side.legging_claims:
        if claim.barred:
            continue
        if best is None or (claim.rank, -claim.parent.tier) > (best.rank, -best.parent.tier):
            best = claim
    return best


def _bar_conflicts(strategy: Strategy, sign: int, changed: dict[str, Series]) -> None:
    """Causes (viii) to (x), which alone count legging orders in the cPBBO."""
    net = strategy.side(sign).best_rank()
    if net == NOTHING or strategy.shares or strategy.phase != TRADING:
        return
    met = []
    too_small = False
    for leg in strategy.options:
        side = leg.side(-sign)
        rank, size = leg.series.displayed(side.sign)
        claim = side.legging
        if claim is not None:
            met.append(claim)
            size = claim.qty + (size if claim.rank == rank else 0)
            rank = claim.rank
        if rank == NOTHING:
            return
        net += times(leg.ratio, rank)
        too_small = too_small or size < leg.ratio
    if net < 0:
        return
    for claim in met:
        if not claim.barred and (_shares_both_legs(strategy, claim) or len(met) > 1 or too_small):
            claim.barred = True
            strategy.barring.append(claim)
            _mark(changed, claim)


def _shares_both_legs(strategy: Strategy, claim: LeggingOrder) -> bool:
    other = _strategy_of(claim).options[1 - claim.leg_index].series
    return any(leg.series is other for leg in strategy.options)


def pause(market: Market, series: Series) -> None:
    """Cause (vi): a QCC or a customer cross clears the series until the next review."""
    in_force = series.bids.legging is not None or series.asks.legging is not None
    if in_force and not series.legging_paused:
        series.legging_paused = True
        market.set_timer(REVIEW_MS, LEGGING_RESUMES, series.name)
        market.touch(series)


def resume(market: Market, series: Series) -> None:
    series.legging_paused = False
    market.touch(series)


def trade(market: Market, series: Series, taker: Order, claim: LeggingOrder) -> None:
    """Trades a legging order and, in the same match, its other leg."""
    strategy, parent, index = _strategy_of(claim), claim.parent, claim.leg_index
    series.side(-taker.sign).legging = None
    _side_of(claim).legging_claims.remove(claim)
    strategy.legging.remove(claim)
    market.touch(series)
    # The command in hand may already have moved a leg, the away market or the order itself.
    if strategies.obstacle(strategy) != TRADING:
        return
    if _eligible_order(market, strategy, parent.sign) is not parent:
        return
    current = _claim(strategy, parent, index)
    other = strategy.options[1 - index]
    hedge = other.side(-parent.sign).firm.best
    if current is None or current.rank != claim.rank or hedge is None:
        return
    units = min(taker.leaves, current.qty)
    hedges = legging.share_leg(strategy, parent, other, hedge, units)
    prices = [abs(hedge.rank)] * 2
    prices[index] = abs(claim.rank)
    match_id = market.next_match_id()
    taken = [Share(taker, units, claim.rank, RULE, "")]
    legging.fill_leg(market, strategy.options[index], taken, match_id, None)
    legging.fill(market, strategy, parent, units, prices, match_id, RULE, None)
    legging.fill_leg(market, other, hedges, match_id, None)


def _strategy_of(claim: LeggingOrder) -> Strategy:
    strategy = claim.parent.book
    assert isinstance(strategy, Strategy)
    return strategy


def _side_of(claim: LeggingOrder) -> BookSide:
    return _strategy_of(claim).options[claim.leg_index].side(claim.parent.sign)


def _mark(changed: dict[str, Series], claim: LeggingOrder) -> None:
    series = _strategy_of(claim).options[claim.leg_index].series
    changed[series.name] = series

"""The end of a PIXL, 1087(b)(2) and (3): the agency order trades, price by price, to its stop."""

from matcher import auctioning, explaining, lifecycle
from matcher.allocation import Share
from matcher.book import matching, risk, trading
from matcher.complex import legging, strategies, trades
from matcher.complex.pricing import Pricer
from matcher.pixl import allocating, interest
from matcher.state.auctions import ComplexMatch, Pixl
from matcher.state.instruments import TRADING, Series, Strategy
from matcher.state.market import Market
from matcher.state.orders import Order


def end_if_crossed(market: Market, pixl: Pixl) -> None:
    if interest.is_crossed(pixl):
        conclude(market, pixl, "crossed")


def conclude(market: Market, pixl: Pixl, reason: auctioning.Ending) -> None:
    auctioning.end(market, pixl, reason)
    if reason == "halt":
        _fill_from_initiator(market, pixl)
    else:
        _fill_price_by_price(market, pixl, reason == "crossed")
    why = "a halt ended the auction" if reason == "halt" else "its price was not reached"
    explaining.unreached(pixl, pixl.agency, list(pixl.answers.values()), why)
    if pixl.agency.leaves:
        _cancel_back(market, pixl)
    lifecycle.cancel(market, pixl.contra, "auction_ended")
    auctioning.cancel_answers(market, pixl, "1087(b)(9)")
    for order in interest.waiting_market_orders(pixl):
        matching.cancel_market_order(market, order)


def _fill_from_initiator(market: Market, pixl: Pixl) -> None:
    """1087(b)(3)(C): at a halt, the whole order at the stop, with the initiator alone."""
    stop, qty = pixl.terms.stop, pixl.agency.leaves
    leg_prices = _leg_prices(market, pixl, stop, [])
    if pixl.contra.order_id in leg_prices:
        share = Share(pixl.contra, qty, stop, "1087(b)(3)(C)", "initiator: all of it, at a halt")
        explaining.price_point(pixl, pixl.agency, stop, qty, [], [share])
        _trade(market, pixl, share, leg_prices)


def _fill_price_by_price(market: Market, pixl: Pixl, crossed: bool) -> None:
    agency, stop = pixl.agency, pixl.terms.stop
    best = interest.best_allowed(pixl, crossed)
    by_rank = interest.gather(pixl, best, crossed)
    ranks = sorted({*by_rank, stop}, reverse=True)
    while agency.leaves and ranks:
        supply = None if crossed else _legs_offer(pixl, best)
        if supply is not None and supply.rank < ranks[-1]:
            ranks.append(supply.rank)
        rank = ranks.pop()
        units = supply.units if supply is not None and supply.rank == rank else 0
        _fill_at(market, pixl, rank, by_rank.pop(rank, []), units)
    for orders in by_rank.values():
        explaining.unreached(pixl, agency, orders, "its price was not reached")


def _legs_offer(pixl: Pixl, best: int) -> legging.Supply | None:
    strategy = pixl.book
    if not isinstance(strategy, Strategy) or strategies.obstacle(strategy) != TRADING:
        return None
    supply = legging.best_supply(strategy, pixl.agency.sign)
    return supply if supply is not None and supply.rank >= best else None


def _fill_at(market: Market, pixl: Pixl, rank: int, orders: list[Order], leg_units: int) -> None:
    agency, book = pixl.agency, pixl.book
    leg_prices = _leg_prices(market, pixl, rank, orders)
    present = [order for order in orders if order.order_id in leg_prices]
    outcome = allocating.share_price(
        pixl, rank, present, leg_units, pixl.contra.order_id in leg_prices
    )
    explaining.price_point(pixl, agency, rank, agency.leaves, present, outcome.reasoning)
    explaining.unreached(pixl, agency, orders, "no allowed leg prices make its net price")
    if leg_units:
        explaining.legs_row(pixl, agency, rank, leg_units, outcome.leg_units, legging.PIXL_RULE)
    for share in outcome.shares:
        _trade(market, pixl, share, leg_prices)
    if outcome.leg_units and isinstance(book, Strategy):
        legging.execute(market, book, agency, outcome.leg_units, legging.PIXL_RULE, pixl.id)
        risk.pull_tripped(market)


def _leg_prices(market: Market, pixl: Pixl, rank: int, orders: list[Order]) -> dict[int, list[int]]:
    """By order_id, for those of `orders` and the initiator that can trade at `rank`.

    The stop is a promise, so it may price an option leg outside its market. A better price may
    only if the market has since moved through it.
    """
    strategy, agency, contra = pixl.book, pixl.agency, pixl.contra
    if not isinstance(strategy, Strategy):
        return {order.order_id: [] for order in [*orders, contra]}
    at_stop = rank == pixl.terms.stop
    moved_through = pixl.first_cpbbo <= rank < strategy.cpbbo(agency.sign)
    moved_through = moved_through or rank + strategy.cpbbo(-agency.sign) > 0
    pricer = Pricer(strategy, agency, False, 0)
    prices = {}
    for order in [*orders, contra]:
        fit = pricer.fit(rank, order, at_stop or moved_through)
        if fit.prices:
            prices[order.order_id] = fit.prices
        elif fit.short_sale_barred and pricer.stock_seller(order) is order and order is not contra:
            trades.cancel_short_sale(market, order)
        elif at_stop and not strategy.shares and pixl.terms.stop_legs:
            prices[order.order_id] = pixl.terms.stop_legs  # the search ran out of steps
    return prices


def _trade(market: Market, pixl: Pixl, share: Share, leg_prices: dict[int, list[int]]) -> None:
    book, agency, other = pixl.book, pixl.agency, share.order
    price = share.rank * agency.sign
    if isinstance(book, Series):
        trading.match(market, book, agency, other, share.qty, price, share.rule, pixl.id)
    elif isinstance(book, Strategy):
        prices = leg_prices[other.order_id]
        match = ComplexMatch(book, agency, other, share.qty, price, prices, share.rule, pixl.id)
        trades.execute(market, match)


def _cancel_back(market: Market, pixl: Pixl) -> None:
    """1087(b)(10)(iii): only a stock leg that cannot be priced undoes the stop."""
    strategy = pixl.book
    assert isinstance(strategy, Strategy)
    fit = Pricer(strategy, pixl.agency, False, 0).fit(pixl.terms.stop, pixl.contra, True)
    explaining.note(pixl, f"{pixl.agency.leaves} cancelled back: the stock leg could not be priced")
    for order in (pixl.agency, pixl.contra):
        if fit.short_sale_barred:
            trades.cancel_short_sale(market, order)
        else:
            text = "no price within the stock's NBBO makes the stop"
            lifecycle.cancel(market, order, "no_leg_prices", text, "1087(b)(10)(ii)")

"""Continuous trading in one series, inside the away markets."""

from cluster import commands
from cluster.prices import format_price
from matcher import lifecycle
from matcher.book import trading
from matcher.complex import legging_orders
from matcher.rulebook import RefusalError
from matcher.state.auctions import Pixl
from matcher.state.instruments import Series
from matcher.state.ladder import BookSide
from matcher.state.market import Market
from matcher.state.orders import MARKET, Order, arrival_of, times


def submit(market: Market, command: commands.Order, symbol: str) -> None:
    series = lifecycle.series_named(market, symbol)
    order = lifecycle.draft(market, command, "order", series, None)
    if order.limit != MARKET:
        require_tick(series, times(order.sign, order.limit), None)
    lifecycle.take_instructions(order, command)
    iso = command.iso
    if iso:
        if order.limit == MARKET:
            raise RefusalError("iso_needs_price", "an ISO is a limit order", "1066(i)")
        order.tif = "ioc"  # 1066(i): executed at once or cancelled
    lifecycle.accept(market, order)
    enter(market, series, order, iso)


def require_tick(series: Series, price: int, rule: str | None) -> None:
    tick = series.tick_at(price)
    if price <= 0:
        text = f"the price must be at least {format_price(tick)}, not {format_price(price)}"
        raise RefusalError("bad_price", text, rule)
    if price % tick:
        below = price - price % tick
        nearest = " or ".join([format_price(near) for near in (below, below + tick) if near])
        text = f"{format_price(price)} is off the {format_price(tick)} tick; use {nearest}"
        raise RefusalError("bad_increment", text, rule)


def enter(market: Market, series: Series, order: Order, iso: bool = False) -> None:
    """Trades an admitted order, then rests or cancels what is left."""
    is_trading = series.trading()
    if is_trading:
        take(market, series, order, iso)
    if order.leaves == 0:
        return
    away_limit = -series.side(-order.sign).away
    if order.tif == "ioc":
        lifecycle.cancel(market, order, "ioc")
    elif order.limit >= away_limit:
        order.displaced = True
        lifecycle.rest(market, order, away_limit)
    elif order.limit == MARKET and is_trading:
        _run_out(market, series, order)
    else:
        lifecycle.rest(market, order, order.limit)


def _run_out(market: Market, series: Series, order: Order) -> None:
    """1087(b)(4): a market order has no price to rest at, but may wait for a PIXL's end."""
    pixl = series.auction
    if isinstance(pixl, Pixl) and pixl.agency.sign != order.sign:
        pixl.market_orders.append(order)
    else:
        cancel_market_order(market, order)


def cancel_market_order(market: Market, order: Order) -> None:
    lifecycle.cancel(market, order, "no_market", "nothing is left to trade with")


def take(market: Market, series: Series, taker: Order, iso: bool) -> None:
    """Trades with the other side, best price first. Only an ISO trades through an away market."""
    far = series.side(-taker.sign)
    reach = taker.limit if iso else min(taker.limit, -far.away)
    rank = far.best_rank()
    if taker.aon and not _can_fill(far, taker, reach):
        return
    while taker.leaves:
        legging = far.legging
        if legging is not None and not taker.aon and legging.rank > rank and legging.rank >= -reach:
            legging_orders.trade(market, series, taker, legging)
        elif rank >= -reach:
            for share in trading.share_price(far, rank, taker.leaves, taker.qty).shares:
                trading.match(market, series, taker, share.order, share.qty, abs(rank), share.rule)
            rank = far.rank_below(rank)
        else:
            break


def _can_fill(far: BookSide, taker: Order, reach: int) -> bool:
    wanted = taker.leaves
    rank = far.best_rank()
    while wanted and rank >= -reach:
        level = far.firm.at(rank)
        if far.aon.at(rank) is not None:
            wanted = trading.share_price(far, rank, wanted, taker.qty).left
        elif level is not None:
            wanted = max(0, wanted - level.qty)
        rank = far.rank_below(rank)
    return wanted == 0


def retry_all_or_none(market: Market, series: Series) -> None:
    """Fills the resting all-or-none orders that the other side has grown large enough for."""
    for side in (series.bids, series.asks):
        if side.aon.size:
            for level in side.aon.down_to(-series.side(-side.sign).best_rank()):
                for order in level.orders():
                    if order.leaves:
                        take(market, series, order, False)


def set_away(market: Market, series: Series, bid: int, ask: int) -> None:
    """Takes the other exchanges' best, as ranks, and ranks again the orders that it affects."""
    moving = _affected(series.bids, series.asks.away, ask)
    moving += _affected(series.asks, series.bids.away, bid)
    series.bids.away, series.asks.away = bid, ask
    market.touch(series)
    reenter(market, series, moving)


def _affected(side: BookSide, old_away: int, new_away: int) -> list[Order]:
    """Those held back by the old away price, and those that would trade through the new one."""
    if old_away == new_away:
        return []
    return [
        order
        for order in side.orders_down_to(-max(old_away, new_away))
        if order.displaced or order.limit > -new_away
    ]


def reenter(market: Market, series: Series, orders: list[Order]) -> None:
    for order in orders:
        lifecycle.lift(market, order)
    for order in sorted(orders, key=arrival_of):
        order.arrival = market.next_arrival()
        enter(market, series, order)

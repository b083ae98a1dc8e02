"""The operator's commands in one underlying: listing, the trading day, halts and away markets."""

from cluster import commands
from cluster.prices import CENT, format_price
from matcher import amendments, auctioning, lifecycle
from matcher.book import matching, opening, risk
from matcher.complex import cola
from matcher.pixl import ending
from matcher.rulebook import RefusalError
from matcher.state.auctions import Auction, Cola, Pixl
from matcher.state.instruments import Series
from matcher.state.market import Market
from matcher.state.orders import BUY, NOTHING, SELL
from matcher.state.timers import SESSION_ENDS


def list_series(market: Market, command: commands.ListSeries) -> None:
    """Listing a series again changes nothing."""
    if command.symbol not in market.series:
        series = Series(command.symbol, market.name, command.tick, command.multiplier)
        series.is_open, series.halted = market.is_open, market.halted
        series.disengaged = market.disengaged
        market.series[series.name] = series


def open_market(market: Market, command: commands.Open) -> None:
    _unschedule_close(market)
    if command.close_in_ms == 0:
        close(market, None)
        return
    if command.close_in_ms is not None:
        market.closing = market.set_timer(command.close_in_ms, SESSION_ENDS, "")
    market.is_open = True
    for series in market.series.values():
        _set_state(market, series, True, series.halted, series.disengaged)


def _unschedule_close(market: Market) -> None:
    if market.closing is not None:
        market.venue.timers.discard(market.closing)
        market.closing = None


def control(market: Market, command: commands.SeriesCommand) -> None:
    """Halts, resumes, disengages, engages or closes one series or, by default, all."""
    only = market.series.get(command.symbol or "")
    if isinstance(command, commands.Close):
        close(market, only)
        return
    stopping = isinstance(command, commands.Halt | commands.Disengage)
    about_halts = isinstance(command, commands.Halt | commands.Resume)
    if stopping:
        _end_auctions(market, only, "halt")
    if only is None and about_halts:
        market.halted = stopping
    elif only is None:
        market.disengaged = stopping
    for series in _scope(market, only):
        halted = stopping if about_halts else series.halted
        disengaged = series.disengaged if about_halts else stopping
        _set_state(market, series, series.is_open, halted, disengaged)


def _scope(market: Market, only: Series | None) -> list[Series]:
    return list(market.series.values()) if only is None else [only]


def _set_state(
    market: Market, series: Series, is_open: bool, halted: bool, disengaged: bool
) -> None:
    was_trading = series.trading()
    series.is_open, series.halted, series.disengaged = is_open, halted, disengaged
    market.touch(series)
    if series.trading() and not was_trading:
        opening.open_series(market, series)


def close(market: Market, only: Series | None) -> None:
    """Auctions finish, and all but GTC orders expire. What comes after is for the next open."""
    _end_auctions(market, only, "close")
    if only is None:
        _unschedule_close(market)
        market.is_open = market.halted = False
    for series in _scope(market, only):
        series.backstopped = False
        series.specialist_quote = []
        _set_state(market, series, False, False, series.disengaged)
    for member in market.members.values():
        if only is None:
            risk.disengage(market, member)
        orders = list(member.orders.values())
        for sides in member.quotes.values():
            orders += sides
        for order in orders:
            if order.tif != "gtc" and (only is None or amendments.involves(order.book, only)):
                lifecycle.cancel(market, order, "expired")


def _end_auctions(market: Market, only: Series | None, reason: auctioning.Ending) -> None:
    for auction in list(market.running.values()):
        if only is None or amendments.involves(auction.book, only):
            end_auction(market, auction, reason)


def end_auction(market: Market, auction: Auction, reason: auctioning.Ending) -> None:
    if isinstance(auction, Pixl):
        ending.conclude(market, auction, reason)
    elif isinstance(auction, Cola):
        cola.conclude(market, auction, reason)


def set_away(market: Market, command: commands.Away) -> None:
    """The other exchanges' best in a series, or a stock's NBBO. A side left out is gone."""
    series = market.series.get(command.symbol)
    bid = _away_rank(BUY, command.bid, command.bid_size, series is not None)
    ask = _away_rank(SELL, command.ask, command.ask_size, series is not None)
    if series is not None:
        matching.set_away(market, series, bid, ask)
    else:
        market.stock.bid, market.stock.ask = bid, ask
        _touch_stock(market)


def _away_rank(sign: int, price: int | None, size: int | None, is_option: bool) -> int:
    if price is None or price == 0 or size == 0:
        return NOTHING
    if price < 0 or (is_option and price % CENT):
        needed = "positive, in whole cents" if is_option else "positive"
        raise RefusalError("bad_price", f"an away price must be {needed}: {format_price(price)}")
    return sign * price


def set_price_test(market: Market, command: commands.ShortSaleTest) -> None:
    market.stock.price_test = command.on
    _touch_stock(market)


def _touch_stock(market: Market) -> None:
    for strategy in market.stock.strategies.values():
        market.touch(strategy)

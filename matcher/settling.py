"""What follows from a command: auctions it has crossed, and orders it has made executable.

Rule code only marks the books it changes. Afterwards, this works through the marks until none is
left, so nothing is evaluated that the command could not have affected.
"""

from matcher.book import matching, quotes, risk
from matcher.complex import cbook, coop, legging_orders, strategies
from matcher.pixl import ending
from matcher.state.auctions import Cola, Pixl
from matcher.state.instruments import TRADING, Instrument, Series, Strategy
from matcher.state.market import Market


def settle(market: Market) -> None:
    reviewed: dict[str, Strategy] = {}
    while market.unsettled:
        market.unsettled = False
        risk.pull_tripped(market)
        while market.stirred_series:
            stirred, market.stirred_series = market.stirred_series, []
            for series in stirred:
                _settle_series(market, series)
        batch, market.stirred_strategies = market.stirred_strategies, []
        # A crossed auction ends before any other strategy can trade away what crossed it.
        for strategy in batch:
            strategy.stirred = False
            _end_if_crossed(market, strategy)
        for strategy in batch:
            reviewed[strategy.name] = strategy
            coop.review_phase(market, strategy)
            if strategy.phase == TRADING and not isinstance(strategy.auction, Cola):
                cbook.match_resting(market, strategy)
    legging_orders.refresh(market, list(reviewed.values()))
    for strategy in reviewed.values():
        cbook.publish_top(market, strategy)
        strategies.retire_if_idle(market, strategy)


def _settle_series(market: Market, series: Series) -> None:
    series.stirred = False
    _end_if_crossed(market, series)
    if series.trading():
        matching.retry_all_or_none(market, series)
    if series.exhausted:
        quotes.backstop(market, series)
    for strategy in series.strategies.values():
        market.touch(strategy)


def _end_if_crossed(market: Market, book: Instrument) -> None:
    auction = book.auction
    if isinstance(auction, Pixl):
        ending.end_if_crossed(market, auction)

"""The single-price cross that opens or reopens a series."""

from typing import Final

from matcher.allocation import Share
from matcher.book import matching, trading
from matcher.state.instruments import Series
from matcher.state.ladder import BookSide
from matcher.state.market import Market
from matcher.state.orders import MARKET

RULE: Final = "opening"


def open_series(market: Market, series: Series) -> None:
    """All-or-none orders sit the cross out. Ranks already keep it inside the away markets."""
    price, volume = opening_price(series)
    buys, sells = _shares(series.bids, volume), _shares(series.asks, volume)
    while buys:
        buy, sell = buys[-1], sells[-1]
        qty = min(buy.qty, sell.qty)
        trading.match(market, series, buy.order, sell.order, qty, price, RULE)
        for shares in (buys, sells):
            shares[-1].qty -= qty
            if shares[-1].qty == 0:
                shares.pop()
    unpriced = series.bids.orders_down_to(MARKET) + series.asks.orders_down_to(MARKET)
    matching.reenter(market, series, unpriced)


def opening_price(series: Series) -> tuple[int, int]:
    """The price that trades the most, and that volume.

    Among equals it is the one that leaves the least unfilled, and then the middle one.
    """
    bids = series.bids.firm.down_to(-series.asks.firm.best_rank())
    asks = series.asks.firm.down_to(-series.bids.firm.best_rank())
    bid_at = {level.rank: level.qty for level in bids}
    ask_at = {-level.rank: level.qty for level in asks}
    demand, supply = sum(bid_at.values()), ask_at.get(-MARKET, 0)
    best = (0, 0)
    low = high = 0
    for price in sorted({*bid_at, *ask_at} - {MARKET, -MARKET}):
        supply += ask_at.get(price, 0)
        score = (min(demand, supply), -abs(demand - supply))
        if score > best:
            best, low, high = score, price, price
        elif score == best:
            high = price
        demand -= bid_at.get(price, 0)
    if best[0] == 0:
        return 0, 0
    return max(low, series.on_tick((low + high) // 2)), best[0]


def _shares(side: BookSide, volume: int) -> list[Share]:
    """Who trades on one side, last in priority first."""
    shares: list[Share] = []
    level = side.firm.best
    while level is not None and volume > 0:
        shares += trading.share_level(level, min(volume, level.qty), RULE)
        volume -= level.qty
        level = side.firm.below(level.rank)
    shares.reverse()
    return shares

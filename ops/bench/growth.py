"""What ten times the series, or ten times the resting orders, does to the steady profile's cost.

Activity is spread evenly, so that the larger case cannot stay in the processor's cache.
"""

import tracemalloc
from statistics import median

from cluster import commands as c
from cluster.prices import CENT, DOLLAR
from ops.bench.shard import BLOCK_COMMANDS, BareShard, MarketOnShard, collect_as_a_matcher_does
from ops.bench.sizes import Figures, Sizes
from ops.load.mix import STEADY, Mix, Weights

_SERIES_EACH = 10
_EVEN = Mix(series=_SERIES_EACH, skew=0, max_resting=10_000_000)


def measure(sizes: Sizes) -> Figures:
    collect_as_a_matcher_does()
    few, many = sizes.series, 10 * sizes.series
    series_us = _costs_us(sizes, _market(few, 0), _market(many, 0))
    shallow, deep = sizes.resting_orders, 10 * sizes.resting_orders
    resting_us = _costs_us(sizes, _market(few, shallow), _market(few, deep))
    return {
        f"us_at_{few}_series": series_us[0],
        f"us_at_{many}_series": series_us[1],
        "series_cost_ratio": series_us[1] / series_us[0],
        f"us_at_{shallow}_resting": resting_us[0],
        f"us_at_{deep}_resting": resting_us[1],
        "resting_cost_ratio": resting_us[1] / resting_us[0],
        "bytes_per_resting_order": bytes_per_resting_order(shallow),
    }


def bytes_per_resting_order(count: int) -> float:
    """All that the matcher allocates for one, its id and its share of the price levels included."""
    shard = BareShard()
    symbols = [f"XYZ400118C{strike:08}" for strike in range(1, 2 + count // 100)]
    shard.apply([c.ListSeries(underlying="XYZ", symbol=symbol) for symbol in symbols])
    shard.apply([c.Open(underlying="XYZ")])
    tracemalloc.start()
    try:
        for start in range(0, count, BLOCK_COMMANDS):
            numbers = range(start, min(count, start + BLOCK_COMMANDS))
            shard.apply([_bid(number, symbols[number // 100]) for number in numbers])
        return tracemalloc.get_traced_memory()[0] / count
    finally:
        tracemalloc.stop()


def _bid(number: int, symbol: str) -> c.Order:
    """Ten to a price."""
    return c.Order(
        underlying="XYZ",
        firm="F",
        id=f"order-{number:08}",
        symbol=symbol,
        side="buy",
        qty=10,
        price=DOLLAR + number % 10 * CENT,
        capacity="customer" if number % 3 else "firm",
    )


def _market(series: int, resting: int) -> MarketOnShard:
    trading = MarketOnShard(series // _SERIES_EACH, _EVEN)
    if resting:
        trading.market.set_weights(Weights(order=1))
        trading.cost_s(resting)
        trading.market.set_weights(STEADY.weights)
    return trading


def _costs_us(sizes: Sizes, small: MarketOnShard, large: MarketOnShard) -> tuple[float, float]:
    messages = sizes.messages // 3
    rounds = [(small.cost_s(messages), large.cost_s(messages)) for _ in range(2 * sizes.rounds + 1)]
    return 1e6 * median(s for s, _ in rounds), 1e6 * median(s for _, s in rounds)

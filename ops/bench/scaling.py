"""How the matcher's cost per message grows with its state. A ratio of 1.0 means not at all."""

import gc
from collections.abc import Callable
from time import perf_counter

from cluster import commands as c
from cluster.prices import CENT, DOLLAR
from matcher.complex.split import Range, Search
from matcher.engine import Engine

UNDERLYING = "XYZ"
ROUNDS = 7
MESSAGES = 1_500  # in each round
STRATEGIES_PER_SERIES = 10

# Does one round's work, given the round's number, and returns the seconds that it took.
Trial = Callable[[int], float]


def measure() -> dict[str, float]:
    """The cost in the larger case over the cost in the smaller, both measured in this run."""
    return {
        "depth_100k_vs_1k": _ratio(_orders(1_000, 1), _orders(100_000, 1)),
        "series_100k_vs_1k": _ratio(_orders(1_000, 1_000), _orders(1_000, 100_000)),
        "cancel_100k_vs_1k": _ratio(_cancels(1_000), _cancels(100_000)),
        "six_legs_wide_vs_narrow": _ratio(_splits(10), _splits(1_000_000)),
        "quote_10k_vs_1k_strategies": _ratio(_quotes(1_000), _quotes(10_000)),
    }


def _ratio(small: Trial, large: Trial) -> float:
    """Rounds alternate and the fastest of each counts, so other load falls on both alike."""
    was_collecting = gc.isenabled()
    gc.disable()
    try:
        times = [(small(number), large(number)) for number in range(ROUNDS)]
    finally:
        if was_collecting:
            gc.enable()
    return round(min(large for _, large in times) / min(small for small, _ in times), 2)


def _symbol(number: int) -> str:
    return f"{UNDERLYING}300118C{number + 1:08}"


def _order(name: str, series: int, side: c.Side, price: int) -> c.Order:
    capacity: c.Capacity = "customer" if series % 2 else "firm"
    return c.Order(
        underlying=UNDERLYING,
        firm="F",
        id=name,
        symbol=_symbol(series),
        side=side,
        qty=10,
        price=price,
        capacity=capacity,
    )


def _cancel(name: str) -> c.Cancel:
    return c.Cancel(underlying=UNDERLYING, firm="F", id=name)


def _run(engine: Engine, commands: list[c.Command]) -> float:
    began = perf_counter()
    for start in range(0, len(commands), 100):
        for command in commands[start : start + 100]:
            engine.apply(0, command)
        engine.drain()
        engine.drain_market_data()
    return perf_counter() - began


def _bid_price(number: int) -> int:
    return DOLLAR + number % 100 * CENT


def _engine(series: int, resting: int) -> Engine:
    """With `resting` bids in the first series, over 100 prices."""
    engine = Engine()
    _run(engine, [c.Open(underlying=UNDERLYING)])
    _run(engine, [c.ListSeries(underlying=UNDERLYING, symbol=_symbol(n)) for n in range(series)])
    _run(engine, [_order(f"r{n}", 0, "buy", _bid_price(n)) for n in range(resting)])
    return engine


def _orders(resting: int, series: int) -> Trial:
    """An order that rests, one that trades with it, and one that is cancelled, over all series."""
    engine = _engine(series, resting)

    def trial(round_number: int) -> float:
        commands: list[c.Command] = []
        for number in range(MESSAGES // 4):
            where, name = (round_number * MESSAGES + number) * 7_919 % series, f"o{number}"
            commands += [
                _order(name + "a", where, "buy", 2 * DOLLAR),
                _order(name + "b", where, "sell", 2 * DOLLAR),
                _order(name, where, "buy", _bid_price(number)),
                _cancel(name),
            ]
        return _run(engine, commands)

    return trial


def _cancels(resting: int) -> Trial:
    """Cancels orders from all through the queues, and puts them back untimed."""
    engine = _engine(1, resting)
    chosen = range(0, resting, resting // 500)

    def trial(_: int) -> float:
        seconds = _run(engine, [_cancel(f"r{n}") for n in chosen])
        _run(engine, [_order(f"r{n}", 0, "buy", _bid_price(n // chosen.step)) for n in chosen])
        return seconds

    return trial


def _splits(width_cents: int) -> Trial:
    ranges = [Range(weight, 100, 100 + width_cents) for weight in (3, -2, 3, -3, 2, 1)]

    def trial(_: int) -> float:
        began = perf_counter()
        for number in range(MESSAGES):
            Search((400 + number % (5 * width_cents)) * CENT, None).within(ranges)
        return perf_counter() - began

    return trial


def _quotes(strategies: int) -> Trial:
    """Quotes in series that each have as many resting strategies, however many there are in all."""
    series = 2 * strategies // STRATEGIES_PER_SERIES
    engine = _engine(series, 0)

    def quote(number: int, where: int) -> c.Quote:
        return c.Quote(
            underlying=UNDERLYING,
            firm="M",
            id=f"q{number}",
            symbol=_symbol(where),
            bid=DOLLAR + number % 3 * CENT,
            bid_size=10,
            ask=2 * DOLLAR,
            ask_size=10,
        )

    def straddling(number: int) -> c.Order:
        first, gap = number % series, 1 + number // series
        legs = tuple(c.Leg(_symbol(n % series), "buy", 1) for n in (first, first + gap))
        return c.Order(
            underlying=UNDERLYING,
            firm="F",
            id=f"s{number}",
            legs=legs,
            side="buy",
            qty=1,
            price=5 * DOLLAR // 2,
            capacity="firm",
            dna=True,
        )

    _run(engine, [quote(-1 - where, where) for where in range(series)])
    _run(engine, [straddling(number) for number in range(strategies)])

    def trial(round_number: int) -> float:
        numbers = range(round_number * MESSAGES, round_number * MESSAGES + MESSAGES // 5)
        return _run(engine, [quote(number, number * 7_919 % series) for number in numbers])

    return trial

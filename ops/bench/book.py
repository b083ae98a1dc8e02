"""The matcher against liquibook, on one book and one flow.

Both start each order from plain values that are ready beforehand, and both are timed making their
own order object from them. Ours builds every event and its market data; liquibook keeps its depth
and calls back into Python for each accept, fill and cancel.
"""

from random import Random
from statistics import median
from time import process_time
from typing import Any

from cluster import commands as c
from cluster.errors import FatalError
from cluster.events import Fill
from cluster.prices import CENT
from matcher.engine import Engine
from ops.bench.shard import BLOCK_COMMANDS, collect_as_a_matcher_does
from ops.bench.sizes import Figures, Sizes, UnavailableError

PASSIVE, CANCELS = 0.55, 0.35  # the rest are marketable
_UNDERLYING, _SYMBOL, _FAIR_CENTS = "XYZ", "XYZ400118C00050000", 500


def measure(sizes: Sizes) -> Figures:
    try:
        import liquibook
    except ImportError:
        raise UnavailableError("liquibook is missing: install pixl-exchange[bench]") from None
    flow = make_flow(sizes.messages)
    collect_as_a_matcher_does()
    ours, theirs = [], []
    for _ in range(2 * sizes.rounds + 1):
        our_s, our_volume = _run_ours(flow)
        their_s, their_volume = _run_liquibook(liquibook, flow)
        if our_volume != their_volume:
            raise FatalError(f"we traded {our_volume:,} contracts, and liquibook {their_volume:,}")
        ours.append(len(flow) / our_s)
        theirs.append(len(flow) / their_s)
    return {
        "ours_per_s": median(ours),
        "liquibook_per_s": median(theirs),
        "matcher_vs_liquibook": median(ours) / median(theirs),
    }


def make_flow(count: int) -> list[c.Order | c.Cancel]:
    """All customers, so that both books go by price and time. A cancel finds its order live."""
    random, engine = Random(1), _open_engine()
    flow: list[c.Order | c.Cancel] = []
    live: list[str] = []
    filled: set[str] = set()
    while len(flow) < count:
        roll, name = random.random(), str(len(flow))
        if PASSIVE <= roll < PASSIVE + CANCELS:
            if (target := _take_live(random, live, filled)) is None:
                continue
            flow.append(c.Cancel(underlying=_UNDERLYING, firm="F", id=target))
        else:
            through_cents = -random.randint(1, 20) if roll < PASSIVE else 20
            flow.append(_order(name, random.choice((1, -1)), random.randint(1, 20), through_cents))
            live.append(name)
        engine.apply(len(flow), flow[-1])
        filled.update(e.id for e in engine.drain() if isinstance(e, Fill) and not e.leaves)
    return flow


def _take_live(random: Random, live: list[str], filled: set[str]) -> str | None:
    while live:
        if (name := live.pop(random.randrange(len(live)))) not in filled:
            return name
    return None


def _order(name: str, sign: int, qty: int, through_cents: int) -> c.Order:
    return c.Order(
        underlying=_UNDERLYING,
        firm="F",
        id=name,
        symbol=_SYMBOL,
        side="buy" if sign > 0 else "sell",
        qty=qty,
        price=(_FAIR_CENTS + sign * through_cents) * CENT,
        capacity="customer",
    )


def _open_engine() -> Engine:
    engine = Engine()
    engine.apply(0, c.ListSeries(underlying=_UNDERLYING, symbol=_SYMBOL, tick="penny_all"))
    engine.apply(0, c.Open(underlying=_UNDERLYING))
    return engine


def _run_ours(flow: list[c.Order | c.Cancel]) -> tuple[float, int]:
    engine, spent_s, volume = _open_engine(), 0.0, 0
    apply = engine.apply
    for start in range(0, len(flow), BLOCK_COMMANDS):
        began_s = process_time()
        for command in flow[start : start + BLOCK_COMMANDS]:
            apply(start, command)
        events = engine.drain()
        engine.drain_market_data()
        spent_s += process_time() - began_s
        volume += sum(event.qty for event in events if isinstance(event, Fill))
    return spent_s, volume // 2


def _run_liquibook(liquibook: Any, flow: list[c.Order | c.Cancel]) -> tuple[float, int]:
    volume = 0

    class Listener(liquibook.OrderListener):  # type: ignore[misc]
        def on_fill(self, incoming: object, resting: object, qty: int, *_: object) -> None:
            nonlocal volume
            volume += qty

        def ignore(self, *_: object) -> None:
            pass

        on_accept = on_reject = on_cancel = on_cancel_reject = ignore

    steps = [
        (each.id, (each.side == "buy", each.price, each.qty) if isinstance(each, c.Order) else None)
        for each in flow
    ]
    book, listener = liquibook.DepthOrderBook(), Listener()
    orders: dict[str, object] = {}
    book.set_order_listener(listener)
    new_order, add, cancel = liquibook.SimpleOrder, book.add, book.cancel
    began_s = process_time()
    for name, terms in steps:
        if terms is None:
            cancel(orders[name])
        else:
            order = orders[name] = new_order(*terms)
            add(order)
    return process_time() - began_s, volume

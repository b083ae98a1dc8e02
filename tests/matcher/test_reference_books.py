"""The book against two others: a naive one written here, and liquibook."""

import random
from collections import Counter
from dataclasses import dataclass

import pytest

from matcher.state.orders import draw_turn
from tests.matcher.exchange import CAPACITIES, A, Exchange

TIERS = [("CU",), ("MM", "SP"), ("BD", "PR", "AM")]


@dataclass
class Resting:
    name: str
    sign: int
    qty: int
    cents: int


class NaiveBook:
    """One list, searched afresh at every price."""

    def __init__(self):
        self.orders = []
        self.traded = Counter()

    def cancel(self, name):
        self.orders = [order for order in self.orders if order.name != name]

    def add(self, order, ioc):
        size = order.qty
        while order.qty:
            met = [o for o in self.orders if o.sign != order.sign]
            met = [o for o in met if order.sign * (order.cents - o.cents) >= 0]
            if not met:
                break
            cents = order.sign * min(order.sign * o.cents for o in met)
            customers, makers, rest = (
                [o for o in met if o.cents == cents and o.name[:2] in tier] for tier in TIERS
            )
            for customer in customers:
                self.trade(order, customer, min(order.qty, customer.qty))
            self.share_among_makers(order, makers, size)
            self.pro_rata(order, rest, order.qty)
            self.orders = [o for o in self.orders if o.qty]
        if order.qty and not ioc:
            self.orders.append(order)

    def share_among_makers(self, order, makers, size):
        makers = sorted(makers, key=lambda o: draw_turn(o.name[:3], 0))
        specialist = [o for o in makers if o.name.startswith("SP")]
        others = [o for o in makers if o not in specialist]
        if specialist and others:
            firms = len({o.name[:3] for o in others})
            percent = 100 if size <= 5 else {1: 60, 2: 40}.get(firms, 30)
            share = order.qty * sum(o.qty for o in specialist) // sum(o.qty for o in makers)
            unwanted = order.qty - sum(o.qty for o in others)
            self.pro_rata(order, specialist, max(share, order.qty * percent // 100, unwanted))
            makers = others
        self.pro_rata(order, makers, order.qty)

    def pro_rata(self, order, resting, qty):
        total = sum(o.qty for o in resting)
        qty = min(qty, total)
        shares = [qty * o.qty // total for o in resting]
        for turn, other in enumerate(resting):
            self.trade(order, other, shares[turn] + (turn < qty - sum(shares)))

    def trade(self, order, other, qty):
        for party in (order, other):
            party.qty -= qty
            self.traded[party.name, other.cents] += qty


def flow(seed, firms):
    """Orders as (name, sign, qty, cents, ioc), and the names of orders to cancel."""
    rng, names = random.Random(seed), []
    for number in range(400):
        if names and rng.random() < 0.3:
            yield names.pop(rng.randrange(len(names)))
            continue
        sign = rng.choice([1, -1])
        names.append(f"{rng.choice(firms)}/{number}")
        cents = 110 - sign * rng.choice([-3, -1, 0, 1, 1, 1, 2, 2, rng.randint(3, 99)])
        yield names[-1], sign, rng.choice([1, 2, 5, 6, 20, 47]), cents, rng.random() < 0.1


def ours(steps):
    x = Exchange()
    for step in steps:
        if isinstance(step, str):
            x.cancel(step)
        else:
            name, sign, qty, cents, ioc = step
            (x.buy if sign > 0 else x.sell)(name, A, qty, cents / 100, tif="ioc" if ioc else "day")
    traded = Counter()
    for fill in x.of("fill"):
        traded["{firm}/{id}".format(**fill), round(float(fill["price"]) * 100)] += fill["qty"]
    assert len(traded) > 50
    return traded


@pytest.mark.parametrize("seed", range(25))
def test_the_book_agrees_with_a_naive_one(seed):
    firms = [kind + n for kind in CAPACITIES if kind not in ("LM", "IN", "SP") for n in "123"]
    steps, book = list(flow(seed, [*firms, "SP1", "SP1"])), NaiveBook()
    for step in steps:
        book.cancel(step) if isinstance(step, str) else book.add(Resting(*step[:4]), step[4])
    assert ours(steps) == +book.traded


@pytest.mark.parametrize("seed", range(5))
def test_mirroring_buy_and_sell_mirrors_the_books_result(seed):
    steps = list(flow(seed, ["CU1", "MM1", "MM2", "SP1", "BD1", "PR1"]))
    mirrored = [s if isinstance(s, str) else (s[0], -s[1], s[2], 220 - s[3], s[4]) for s in steps]
    assert ours(steps) == {(name, 220 - cents): q for (name, cents), q in ours(mirrored).items()}


@pytest.mark.parametrize("seed", range(10))
def test_all_customer_flow_agrees_with_liquibook(seed):
    liquibook = pytest.importorskip("liquibook")
    traded, orders, names = Counter(), {}, {}

    class Listener(liquibook.OrderListener):
        def on_fill(self, incoming, resting, qty, *_):
            for order in (incoming, resting):
                traded[names[order.order_id_], resting.price()] += qty

        def ignore(self, *_):
            pass

        on_accept = on_reject = on_cancel = on_cancel_reject = ignore

    steps, book, listener = list(flow(seed, ["CU1", "CU2"])), liquibook.DepthOrderBook(), Listener()
    book.set_order_listener(listener)
    for step in steps:
        if isinstance(step, str):
            book.cancel(orders[step])
            continue
        name, sign, qty, cents, ioc = step
        orders[name] = order = liquibook.SimpleOrder(sign > 0, cents, qty)
        names[order.order_id_] = name
        book.add(order)
        if ioc:
            book.cancel(order)
    assert ours(steps) == traded

"""What holds over seeded mixed flow, with several strategies sharing legs."""

import itertools

import pytest

from matcher.state.orders import Order
from tests.matcher.audit import check_books, check_ledger, fills_in, play
from tests.matcher.exchange import SPREAD, A, quoted
from tests.matcher.flow import Flow, seeds


@pytest.mark.parametrize("seed", seeds(range(60), 15))
def test_mixed_flow(seed):
    events = play(Flow(seed).messages(400), check_books)
    check_ledger(events)
    assert fills_in(events)


@pytest.mark.parametrize("seed", seeds(range(1_000, 1_060), 15))
def test_no_command_crashes_the_engine(seed):
    check_ledger(play(Flow(seed, hostile=True).messages(400), check_books))


@pytest.mark.parametrize("seed", range(5))
def test_an_underlyings_events_do_not_depend_on_the_others(seed):
    def own(messages):
        events = [event for event in play(messages) if event["underlying"] == "XYZ"]
        return [{**event, "seq": 0} for event in events]

    ours = [*Flow(seed).messages(300), {"type": "wait", "ms": 60_000}]
    shared = ("configure", "broker", "wait")
    theirs = [m for m in Flow(seed + 1, "ABC").messages(300) if m["type"] not in shared]
    mixed = [message for pair in itertools.zip_longest(ours, theirs) for message in pair if message]
    assert own(mixed) == own(ours)


def first(events, kind, **fields):
    return next(e for e in events if e["type"] == kind and fields.items() <= e.items())


def double_a_match(events):
    events += [{**f, "exec_id": f["exec_id"] + "x"} for f in fills_in(events)[-2:]]


def raise_the_buyers_limit_price(events):
    first(events, "accepted", id="agency")["price"] = "0.50"


def start_a_second_auction(events):
    notice = first(events, "auction_started")
    events.insert(events.index(notice), {**notice, "auction": "another"})


def drop_the_last_match(events):
    for fill in fills_in(events)[-2:]:
        events.remove(fill)
    events.remove(first(events, "cancelled"))


@pytest.mark.parametrize(
    ("plant", "complaint"),
    [
        (lambda events: events.remove(fills_in(events)[0]), "buys do not equal sells"),
        (lambda events: fills_in(events)[0].update(price="0.54"), "do not sum"),
        (lambda events: fills_in(events)[0]["legs"][0].update(qty=4), "out of ratio"),
        (lambda events: first(events, "accepted", id="contra").update(price="0.59"), "the stop"),
        (double_a_match, "used twice"),
        (raise_the_buyers_limit_price, "beyond its limit"),
        (start_a_second_auction, "two auctions"),
        (drop_the_last_match, "not filled whole"),
    ],
)
def test_the_ledger_catches_a_planted_fault(plant, complaint):
    x = quoted()
    x.pixl(SPREAD, 20, "0.60")
    x.respond("MM1", SPREAD, 5, "0.55")
    x.end()
    check_ledger(x.events)
    plant(x.events)
    with pytest.raises(AssertionError, match=complaint):
        check_ledger(x.events)


@pytest.mark.parametrize(
    ("instrument", "cents", "complaint"),
    [(A, 120, "the book is crossed"), (SPREAD, 70, "could leg"), (SPREAD, 60, "orders cross"),
     (A, 90, "out of step")],
)  # fmt: skip
def test_the_book_checks_catch_an_order_planted_on_a_book(instrument, cents, complaint):
    x = quoted()
    x.sell("CU1", SPREAD, 5, "0.55", dna=True)
    check_books(x.engine)
    market = x.engine.markets["XYZ"]
    book = market.series[A] if instrument == A else next(iter(market.strategies.values()))
    order = Order(market.member("CU2"), "o", "order", book, 1, 5, cents * 100, "customer")
    book.bids.firm.add(order, order.limit)
    with pytest.raises(AssertionError, match=complaint):
        check_books(x.engine)

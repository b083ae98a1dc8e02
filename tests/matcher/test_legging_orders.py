"""Legging orders. A bid of 0.65 for the spread shows as 1.15 bid in A, and offered at 0.55 in B."""

import pytest

from tests.matcher.exchange import SPREAD, A, B, C, legs, quoted

PLAIN_A, WITH_LEGGING_A = "100@1.00 100@1.20", "10@1.15 100@1.20"


def resting(name="CU1", price="0.65", x=None, **more):
    x = x or quoted()
    x.quote("LMM", C, "0.20", "0.30")
    x.buy(name, SPREAD, 10, price, dna=True, **more)
    return x


def test_both_legs_are_shown_where_they_match_or_improve_the_pbbo():
    x = resting()
    assert (x.top(A), x.top(B)) == (WITH_LEGGING_A, "100@0.50 10@0.55")
    x = resting(price="0.50")
    assert (x.top(A), x.top(B)) == ("110@1.00 100@1.20", "100@0.50 100@0.60")


def test_one_trades_with_its_other_leg_in_the_same_match():
    x = resting()
    x.sell("BD1", A, 4, "1.10")
    assert x.fills() == {"BD1": "4@1.15", "CU1": "4@0.65", "LMM:B": "4@0.50"}
    assert len({fill["match_id"] for fill in x.of("fill")}) == 1


def test_one_trades_last_at_its_price():
    x = resting()
    x.buy("BD2", A, 3, "1.15")
    x.sell("BD1", A, 4, "1.15")
    assert (x.fills()["BD2"], x.fills()["CU1"]) == ("3@1.15", "1@0.65")


@pytest.mark.parametrize("settings", [{"rulebook": "2013"}, {"legging": False}])
def test_none_in_2013_or_when_switched_off(settings):
    assert resting(x=quoted(**settings)).top(A) == PLAIN_A


def test_none_for_all_or_none_or_ratio_orders_or_locking_an_away_market():
    assert resting(aon=True).top(A) == PLAIN_A
    x = quoted()
    x.buy("CU1", legs((1, A), (-2, B)), 10, "0.15", dna=True)
    assert x.top(A) == PLAIN_A
    x = resting()
    x.away(A, "1.00", "1.15")
    assert x.top(A) == PLAIN_A


def test_removed_when_no_longer_at_the_best_price():
    x = resting()
    x.buy("BD2", A, 3, "1.16")
    assert x.engine.markets["XYZ"].series[A].bids.legging is None


def test_removed_when_it_would_no_longer_make_the_net():
    x = resting()
    x.quote("LMM", B, "0.45", "0.60", 4)
    assert x.top(A) == "4@1.10 100@1.20"


def test_removed_when_the_complex_order_trades():
    x = resting()
    x.sell("BD1", SPREAD, 6, "0.65", dna=True)
    assert x.top(A) == "4@1.15 100@1.20"
    x.buy("BD2", B, 4, "0.55")
    assert x.top(A) == "100@1.00 96@1.20"


def test_removed_when_the_complex_order_is_cancelled_or_modified():
    x = resting()
    x.replace("CU1", "n", 5, "0.62")
    assert x.top(A) == "5@1.12 100@1.20"
    x.cancel("CU1/n")
    assert x.top(A) == PLAIN_A


def test_removed_outside_ace():
    x = resting()
    x.away(B, "0.61", "0.70")
    x.quote("LMM", B, "0.50", "0.70")
    assert x.top(A) == PLAIN_A


def test_another_strategys_auction_leaves_it_in_place():
    x = resting()
    x.sell("CU2", legs((1, A), (-1, C)), 1, "0.99")
    assert (len(x.of("auction_started")), x.top(A)) == (1, "10@1.15 100@1.20")


@pytest.mark.parametrize(
    "start", [lambda x: x.pixl(A, 10, "1.10"), lambda x: x.pixl(SPREAD, 1, "0.67")]
)
def test_removed_during_an_auction_in_a_component(start):
    x = resting()
    start(x)
    assert (x.rejected(), x.top(A)) == ({}, PLAIN_A)
    x.end()
    assert x.top(A).startswith("10@1.15")


@pytest.mark.parametrize(
    "cross", [{"kind": "qcc", "price": "1.10"}, {"stop": "1.10", "contra_capacity": "customer"}]
)
def test_removed_by_a_qcc_or_a_customer_cross(cross):
    x = resting()
    x.pixl(A, 1_000, **cross)
    assert (len(x.fills()), x.top(A)) == (2, PLAIN_A)
    x.pause(1_000)
    assert x.top(A) == WITH_LEGGING_A


@pytest.mark.parametrize(
    ("name", "price", "top"),
    [("BD2", "0.96", "7@1.16"), ("CU2", "0.95", "7@1.15"), ("BD2", "0.95", "10@1.15")],
)
def test_removed_by_a_better_one_or_an_equal_one_of_higher_priority(name, price, top):
    x = resting("BD1")
    x.buy(name, legs((1, A), (-1, C)), 7, price, dna=True)
    assert x.top(A).startswith(top)


def test_removed_when_an_order_with_both_its_legs_is_marketable_against_it():
    x = resting(price="0.55")
    assert x.top(A) == "10@1.05 100@1.20"
    x.sell("BD1", legs((1, A), (1, B), (1, C)), 5, "1.73", dna=True)
    assert (x.fills(), x.top(A)) == ({}, PLAIN_A)
    x.cancel("BD1")
    assert x.top(A) == "10@1.05 100@1.20"


def test_removed_when_an_order_is_marketable_against_several():
    x = resting()
    x.buy("CU2", legs((1, C), (-1, B)), 10, "-0.25", dna=True)
    assert x.top(C).startswith("10@0.25")
    x.sell("BD1", legs((1, A), (1, C)), 5, "1.40", dna=True)
    assert (x.top(A)[:8], x.top(C)[:8]) == ("100@1.00", "100@0.20")


@pytest.mark.parametrize(("size", "top"), [(1, "100@1.00"), (2, "10@1.15")])
def test_removed_when_a_ratio_order_is_marketable_but_a_leg_is_too_small(size, top):
    x = resting()
    x.quote("LMM", C, "0.20", "0.30", size)
    x.sell("BD1", legs((1, A), (2, C)), 5, "1.55", dna=True)
    assert x.top(A).startswith(top)


def test_removed_by_an_all_or_none_order_at_or_through_its_price():
    x = resting()
    x.sell("CU2", A, 5, "1.15", aon=True)
    assert (x.fills(), x.top(A)) == ({}, PLAIN_A)


def test_removed_when_off_tick_and_an_away_market_locks_what_it_shows():
    x = resting(price="0.63", x=quoted(tick="standard"))
    assert x.top(A) == "10@1.10 100@1.20"
    x.sell("BD1", A, 1, "1.10")
    x.away(A, "1.00", "1.10")
    assert (x.fills()["BD1"], x.top(A)) == ("1@1.13", PLAIN_A)

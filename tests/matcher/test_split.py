"""Leg prices, against trying every combination."""

import itertools
import random

import pytest

from cluster.prices import CENT
from matcher.complex.split import (
    SEARCH_STEPS,
    UNBOUNDED,
    Range,
    Search,
    StockRange,
    excess,
    nearest_outside,
)
from tests.matcher.flow import seeds


def some_ranges(rng, count, widest):
    lows = [rng.randint(1, 30) for _ in range(count)]
    weights = [rng.choice([1, -1]) * rng.randint(1, 3) for _ in lows]
    return [
        Range(w, low, low + rng.randint(0, widest)) for w, low in zip(weights, lows, strict=True)
    ]


def net_of(ranges, cents):
    return sum(leg.weight * price for leg, price in zip(ranges, cents, strict=True))


def combinations(ranges, slack=0):
    return itertools.product(*[range(max(1, r.low - slack), r.high + slack + 1) for r in ranges])


def in_cents(prices):
    assert all(price % CENT == 0 and price > 0 for price in prices)
    return [price // CENT for price in prices]


def test_a_split_is_found_exactly_when_one_exists():
    for seed in range(400):
        rng = random.Random(seed)
        ranges = some_ranges(rng, rng.randint(2, 5), 3)
        possible = {net_of(ranges, cents) for cents in combinations(ranges)}
        for net in range(min(possible) - 2, max(possible) + 3):
            prices = Search(net * CENT, None).within(ranges)
            assert bool(prices) == (net in possible), seed
            if prices:
                assert (net_of(ranges, in_cents(prices)), excess(ranges, prices)) == (net, 0), seed


@pytest.mark.parametrize("shares", [100, -200, 300, 75, -130])
def test_with_a_stock_leg(shares):
    for seed in range(60):
        rng = random.Random(seed)
        ranges = some_ranges(rng, rng.randint(1, 2), 3)
        stock = StockRange(shares, 100, 500_000, 500_000 + rng.randint(0, 3) * CENT)
        options = {net_of(ranges, cents) for cents in combinations(ranges)}
        for net in range(shares * 50 + min(options) - 8, shares * 50 + max(options) + 12):
            exact = [(net - part) * CENT * 100 / shares for part in options]
            allowed = [round(p) for p in exact if shares % 100 or p % CENT == 0]
            prices = Search(net * CENT, stock).within(ranges)
            assert bool(prices) == any(stock.low <= p <= stock.high for p in allowed), seed
            if prices:
                rest = (net - net_of(ranges, in_cents(prices[:-1]))) * CENT * 100 / shares
                assert (prices[-1], excess(ranges, prices)) == (round(rest), 0), seed


@pytest.mark.parametrize("first_seed", seeds(range(0, 120, 30), 1))
def test_legs_go_outside_by_the_least_amount(first_seed):
    for seed in range(first_seed, first_seed + 30):
        rng = random.Random(seed)
        ranges = some_ranges(rng, rng.randint(2, 3), 2)
        least = {}
        for cents in combinations(ranges, 6):
            outside = excess(ranges, [price * CENT for price in cents])
            net = net_of(ranges, cents)
            least[net] = min(outside, least.get(net, outside))
        for net in [net for net, outside in least.items() if 0 < outside <= 6]:
            prices = nearest_outside(ranges, None, net * CENT)
            assert (net_of(ranges, in_cents(prices)), excess(ranges, prices)) == (net, least[net])


def test_a_leg_with_no_offer_can_take_any_price():
    ranges = [Range(2, 1, UNBOUNDED), Range(-3, 1, UNBOUNDED)]
    for net in (-100_001, -1, 0, 1, 77, 100_000_000):
        assert net_of(ranges, in_cents(Search(net * CENT, None).within(ranges))) == net


def test_six_wide_legs_take_one_step_each():
    ranges = [Range(weight, 1, 50_000_000) for weight in (3, -2, 3, -3, 2, 1)]
    for net in (-12_345_677, 1, 99_999_999):
        search = Search(net * CENT, None)
        assert net_of(ranges, in_cents(search.within(ranges))) == net
        assert SEARCH_STEPS - search.steps == 6


def test_absurd_ratios_cannot_hold_the_search_up():
    ranges = [Range(1_000_000 - n, 1, 1_000) for n in range(6)]
    search = Search(3_000_500_000 * CENT, None)
    assert (search.within(ranges), search.steps) == ([], 0)

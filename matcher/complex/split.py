"""Splitting a net price into leg prices: arithmetic only.

Each leg takes a whole number of cents within its range, and the weighted sum must be exact. That
is a bounded knapsack. Ranges and common divisors prune the search to a few steps for real ratios,
and a budget ends it for absurd ones.
"""

from collections.abc import Iterator
from math import gcd
from typing import Final

from cluster.prices import CENT

UNBOUNDED: Final = 1_000_000_000_000_000_000_000_000_000_000
SEARCH_STEPS: Final = 5_000
_WIDENING_STEPS: Final = 20_000


class Range:
    """An option leg's prices, in cents. Its weight is its ratio, negative if it is sold."""

    def __init__(self, weight: int, low: int, high: int) -> None:
        self.weight = weight
        self.low = low
        self.high = high


class StockRange:
    """A stock leg's prices, in the units of cluster.prices. Shares are negative if sold."""

    def __init__(self, shares: int, multiplier: int, low: int, high: int) -> None:
        self.shares = shares
        self.multiplier = multiplier
        self.low = low
        self.high = high


class Search:
    def __init__(self, net: int, stock: StockRange | None, steps: int = SEARCH_STEPS) -> None:
        self.net_cents = net // CENT
        self.stock = stock
        self.steps = steps
        # Spread priority narrows what the option legs together may come to, in cents.
        self.least_options = -UNBOUNDED
        self.most_options = UNBOUNDED

    def within(self, ranges: list[Range]) -> list[int]:
        """The option legs' prices and then the stock's; empty if there are none."""
        least = most = 0
        for leg in ranges:
            if leg.low > leg.high:
                return []
            least += leg.weight * (leg.low if leg.weight > 0 else leg.high)
            most += leg.weight * (leg.high if leg.weight > 0 else leg.low)
        least, most = max(least, self.least_options), min(most, self.most_options)
        stock = self.stock
        if stock is None:
            return self._options(ranges, self.net_cents) if least <= self.net_cents <= most else []
        if stock.shares % stock.multiplier:
            return self._with_odd_lot(ranges, stock, least, most)
        return self._with_round_lots(ranges, stock, least, most)

    def _with_round_lots(
        self, ranges: list[Range], stock: StockRange, least: int, most: int
    ) -> list[int]:
        lots = stock.shares // stock.multiplier
        low, high = self.net_cents - most, self.net_cents - least
        if lots < 0:
            low, high = -high, -low
        first = max(_ceil_div(stock.low, CENT), _ceil_div(low, abs(lots)))
        last = min(stock.high // CENT, high // abs(lots))
        for cents in self._outward(first, last, (first + last) // 2, 1):
            prices = self._options(ranges, self.net_cents - lots * cents)
            if prices:
                return [*prices, cents * CENT]
        return []

    def _with_odd_lot(
        self, ranges: list[Range], stock: StockRange, least: int, most: int
    ) -> list[int]:
        """The options take whole cents, and the stock the rest, rounded to four decimals."""
        scale = stock.multiplier * CENT
        ends = [stock.shares * (stock.low - 1), stock.shares * (stock.high + 1)]
        first = max(least, self.net_cents - max(ends) // scale)
        last = min(most, self.net_cents - _ceil_div(min(ends), scale))
        for options in self._outward(first, last, (first + last) // 2, 1):
            price = (2 * (self.net_cents - options) * scale + stock.shares) // (2 * stock.shares)
            prices = self._options(ranges, options) if stock.low <= price <= stock.high else []
            if prices:
                return [*prices, price]
        return []

    def _options(self, ranges: list[Range], net: int) -> list[int]:
        """Counts each leg in cents from where the net is lowest, so every term is positive."""
        ratios = sum([abs(leg.weight) for leg in ranges])
        ample = abs(net) + sum([abs(leg.weight) * leg.low for leg in ranges])
        starts, spans, weights = [], [], []
        for leg in ranges:
            high = leg.high
            if high >= UNBOUNDED:
                high = leg.low + ample // abs(leg.weight) + ratios
            starts.append(leg.low if leg.weight > 0 else high)
            spans.append(high - leg.low)
            weights.append(abs(leg.weight))
            net -= leg.weight * starts[-1]
        moves = [0] * len(ranges)
        if not self._place(weights, spans, 0, net, moves):
            return []
        return [
            (starts[index] + (moves[index] if leg.weight > 0 else -moves[index])) * CENT
            for index, leg in enumerate(ranges)
        ]

    def _place(
        self, weights: list[int], spans: list[int], index: int, total: int, moves: list[int]
    ) -> bool:
        """Finds moves for the legs from `index` on, each nearest to an even part of its span."""
        if index == len(weights):
            return total == 0
        weight, span = weights[index], spans[index]
        reach = divisor = 0  # of the later legs together
        for later in range(index + 1, len(weights)):
            if spans[later]:
                reach += weights[later] * spans[later]
                divisor = gcd(divisor, weights[later])
        first, last = max(0, _ceil_div(total - reach, weight)), min(span, total // weight)
        stride = 1
        if divisor:
            common = gcd(weight, divisor)
            if total % common:
                return False
            stride = divisor // common
            first += (total // common * pow(weight // common, -1, stride) - first) % stride
        even = total * span // max(1, reach + weight * span)
        for move in self._outward(first, last, even, stride):
            moves[index] = move
            if self._place(weights, spans, index + 1, total - weight * move, moves):
                return True
        return False

    def _outward(self, first: int, last: int, aim: int, stride: int) -> Iterator[int]:
        """first, first + stride, ... up to last, those nearest to `aim` first."""
        if first > last:
            return
        down = first + (min(max(aim, first), last) - first) // stride * stride
        up = down + stride
        while self.steps > 0 and (down >= first or up <= last):
            self.steps -= 1
            if down >= first and (up > last or aim - down <= up - aim):
                yield down
                down -= stride
            else:
                yield up
                up += stride


def nearest_outside(ranges: list[Range], stock: StockRange | None, net: int) -> list[int]:
    """Prices that take the option legs outside their ranges by the least in all; the stock, never.

    A cent on the largest ratio moves the net furthest, so the smaller ratios give up their slack
    first. Starting from the least slack that every leg could share covers the cases where only a
    mix of ratios makes the exact sum.
    """
    search = Search(net, stock, _WIDENING_STEPS)
    best: list[int] = []
    slack = 1
    while not best:
        if slack > UNBOUNDED or search.steps <= 0:
            return []
        best = search.within(_widened(ranges, [slack] * len(ranges)))
        slack *= 2
    by_ratio = sorted([(abs(leg.weight), index) for index, leg in enumerate(ranges)])
    starts = [[slack * len(ranges)] * len(ranges)]
    for little in (1, 2):
        starts.append([little] * len(ranges))
        starts[-1][by_ratio[-1][1]] = slack * len(ranges)
    for attempt, slacks in enumerate(starts):
        order = [index for _, index in by_ratio]
        for index in order[::-1] if attempt else order:
            prices = _tighten(search, ranges, slacks, index)
            if prices and excess(ranges, prices) < excess(ranges, best):
                best = prices
    return best


def _tighten(search: Search, ranges: list[Range], slacks: list[int], index: int) -> list[int]:
    """Cuts one leg's slack to the least that still leaves a split, and returns that split."""
    found = search.within(_widened(ranges, slacks))
    low, high = 0, slacks[index]
    while found and low < high:
        slacks[index] = (low + high) // 2
        prices = search.within(_widened(ranges, slacks))
        if prices:
            found, high = prices, slacks[index]
        else:
            low = slacks[index] + 1
    slacks[index] = high
    return found


def _widened(ranges: list[Range], slacks: list[int]) -> list[Range]:
    return [
        Range(leg.weight, max(1, leg.low - slacks[index]), leg.high + slacks[index])
        for index, leg in enumerate(ranges)
    ]


def excess(ranges: list[Range], prices: list[int]) -> int:
    """How many cents outside their ranges the option legs are, in all."""
    cents = 0
    for index, leg in enumerate(ranges):
        price = prices[index] // CENT
        cents += max(0, leg.low - price, price - leg.high)
    return cents


def _ceil_div(amount: int, divisor: int) -> int:
    return -(-amount // divisor)

"""How long and how large the benchmarks are, and what each gives back."""

from typing import NamedTuple

Figures = dict[str, float]


class Sizes(NamedTuple):
    rounds: int  # ours and the baseline take turns, and the median of each counts
    messages: int  # in a round that needs no cluster
    seconds: float  # of a round on a cluster
    underlyings: int
    fix_orders: int
    series: int  # the smaller case; the larger has ten times as many
    resting_orders: int  # the same


FULL = Sizes(
    rounds=3,
    messages=60_000,
    seconds=4,
    underlyings=2_000,
    fix_orders=30_000,
    series=10_000,
    resting_orders=100_000,
)
QUICK = Sizes(
    rounds=1,
    messages=10_000,
    seconds=1,
    underlyings=200,
    fix_orders=3_000,
    series=1_000,
    resting_orders=5_000,
)


class UnavailableError(Exception):
    """A baseline cannot run here. The text says why, and what would let it."""

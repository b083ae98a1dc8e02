"""The ladder against a plain list of orders, as it grows long and shrinks again."""

from random import Random

import pytest

from matcher.state.instruments import Series
from matcher.state.ladder import Ladder
from matcher.state.orders import BUY, NOTHING, Member, Order


@pytest.mark.parametrize("seed", range(5))
def test_a_ladder_shows_just_the_levels_that_hold_orders(seed):
    random, ladder, resting = Random(seed), Ladder(), []
    member, series = Member("A", 0), Series("XYZ300118C00050000", "XYZ", "penny", 100)
    for step in range(2_000):
        if resting and random.random() < (0.3 if step // 150 % 2 == 0 else 0.8):
            order = resting.pop(random.randrange(len(resting)))
            ladder.release(order, order.level, order.leaves)
        else:
            resting.append(Order(member, "", "order", series, BUY, 1, random.randrange(99), "firm"))
            ladder.add(resting[-1], resting[-1].limit)
        ranks, asked = sorted({order.limit for order in resting}), random.randrange(99)
        at, below = ladder.at(asked), ladder.below(asked)
        assert ladder.best_rank() == max(ranks, default=NOTHING)
        assert [level.rank for level in ladder.down_to(asked)] == [
            r for r in ranks[::-1] if r >= asked
        ]
        assert (at and at.orders()) == ([o for o in resting if o.limit == asked] or None)
        assert (below and below.rank) == max((r for r in ranks if r < asked), default=None)
        assert len(ladder.levels) <= 2 * len(ranks) + 1

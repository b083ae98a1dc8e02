from collections import Counter

import pytest

from ops.load.odds import Odds


@pytest.mark.parametrize(
    "weights", [[1], [1, 1, 1], [0, 3, 0, 1], [70, 12, 3, 0.05, 0], [n**-0.8 for n in range(1, 40)]]
)
def test_evenly_spread_rolls_come_out_in_proportion(weights):
    odds, rolls = Odds(weights), 50_000
    picks = Counter(odds.pick(n / rolls) for n in range(rolls))
    for index, weight in enumerate(weights):
        assert picks[index] == pytest.approx(rolls * weight / sum(weights), abs=len(weights))
        assert weight or not picks[index]
    assert weights[odds.pick(1 - 2**-53)]

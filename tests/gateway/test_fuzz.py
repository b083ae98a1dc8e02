"""The fuzzer's checks on seeded mutations of its corpus, so that they also run without atheris."""

import random

import pytest

from tests.gateway.fuzz import PLAYERS, SEEDS, mutate


@pytest.mark.parametrize("target", PLAYERS)
def test_no_input_crashes_the_gateway_or_a_matcher_or_draws_an_invalid_answer(target):
    rng = random.Random(1)
    for seed in SEEDS[target]:
        PLAYERS[target](seed.encode())
        for _ in range(100):
            PLAYERS[target](mutate(rng, mutate(rng, seed.encode(), target), target))

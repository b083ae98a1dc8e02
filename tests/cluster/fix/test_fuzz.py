"""The fuzzer's checks on seeded mutations of its corpus, so that they also run without atheris."""

import random

import pytest

from tests.cluster.fix.fuzz import SEEDS, play


@pytest.mark.parametrize("number", range(len(SEEDS)))
def test_no_input_breaks_a_session_or_makes_it_send_anything_invalid(number):
    rng = random.Random(number)
    for _ in range(100):
        script = bytearray(SEEDS[number] + b"\n" + rng.choice(SEEDS))
        for _ in range(rng.randrange(4)):
            at = rng.randrange(len(script))
            script[at : at + rng.randrange(3)] = rng.choice([b"|", b"=", b"9" * 30, b"\xff", b""])
        play(bytes(script))

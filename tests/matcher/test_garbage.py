import gc

import pytest

from ops.replay import Replay
from ops.scenario import parse_step
from tests.matcher.flow import Flow


@pytest.mark.parametrize("seeds", [range(20), range(20, 40)])
def test_the_engine_leaves_no_cycles_for_a_collector_that_is_off(seeds):
    gc.collect()
    gc.disable()
    try:
        replays = [Replay() for _ in seeds]
        for seed, replay in zip(seeds, replays, strict=True):
            events = list(replay.play(map(parse_step, Flow(seed).messages(400))))
            assert len(events) > 100
        assert gc.collect() == 0
    finally:
        gc.enable()

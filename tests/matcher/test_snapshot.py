from random import Random
from typing import get_args

import msgspec
import pytest

from cluster.events import AnyEvent, MarketData
from matcher import snapshot
from matcher.engine import Engine
from ops.replay import Replay
from ops.scenario import Wait, parse_step
from tests.matcher.flow import Flow, seeds


class SlowBroker(Replay):
    def __init__(self):
        super().__init__()
        self.broker_is_away = False
        self.waiting = []

    def ask_broker(self, orders):
        orders, self.waiting = self.waiting + orders, []
        if self.broker_is_away:
            orders, self.waiting = [], orders
        return super().ask_broker(orders)


def outcome(seed, restore_at=(), spoil=None):
    """Every event's bytes, and the state at the end. Stock legs wait, so snapshots hold some."""
    replay, lines = SlowBroker(), []
    for index, message in enumerate(Flow(seed).messages(300)):
        if index in restore_at:
            replay.engine = snapshot.load(snapshot.dump(replay.engine))
            if spoil:
                spoil(replay.engine)
        step = parse_step(message)
        replay.broker_is_away = index % 40 < 30
        events = replay.wait(step.ms) if isinstance(step, Wait) else replay.send(step.command)
        lines += map(msgspec.json.encode, events)
    return lines, snapshot.dump(replay.engine)


@pytest.mark.parametrize("seed", seeds(range(60), 15))
def test_restoring_at_random_points_changes_nothing(seed):
    assert outcome(seed, Random(seed).sample(range(320), 12)) == outcome(seed)


def test_that_check_notices_a_forgotten_timer():
    def forget_timers(engine):
        engine.venue.timers.pending.clear()

    assert outcome(1, range(50, 300, 10), forget_timers)[0] != outcome(1)[0]


def test_a_field_that_this_release_lacks_is_refused():
    data = snapshot.dump(Engine()).replace(b'"cola_ms"', b'"cola_us"')
    with pytest.raises(ValueError, match=r"Settings\.cola_us"):
        snapshot.load(data)


def test_no_event_omits_a_string_for_being_its_default():
    for event in (*get_args(AnyEvent), *get_args(MarketData)):
        assert not [f.name for f in msgspec.structs.fields(event) if isinstance(f.default, str)]

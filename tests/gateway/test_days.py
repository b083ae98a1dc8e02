"""The schedule and the roll, in a simulated cluster whose clock the test sets."""

import pytest

from cluster import commands as c
from cluster import journal
from cluster.config import Schedule
from cluster.events import Accepted, Cancelled, Rejected
from cluster.times import parse_time
from matcher.engine import Engine
from matcher.process.blocks import apply_block
from ops.simulator.cluster import SimulatedCluster
from ops.simulator.world import START_US, Node, World
from tests.harness import CALL_50, order
from tests.matcher.process.rig import operator

PIXL = order("A", "agency", "buy", 1, "1.00") | {"type": "pixl", "stop": "1.00"}
PIXL |= {"contra_id": "contra", "contra_capacity": "firm"}


class Scheduled:
    def __init__(self, moment):
        self.world = World()
        self.set_clock(moment)
        self.cluster = SimulatedCluster(self.world, 2, 5, Schedule())
        self.send = operator(self.cluster, Node(self.world))
        self.send({"type": "list", "symbol": CALL_50})

    def set_clock(self, moment):
        time_us = parse_time(f"{moment}-05:00")
        self.world.clock_offset_us = time_us - START_US - int(self.world.now_ms * 1_000)

    def go_to(self, moment):
        self.set_clock(moment)
        self.world.run_for(3_000)

    def commands(self, *kinds):
        records = (r for b in self.cluster.history().blocks() for r in journal.records_in(b))
        return [command for _, command in records if isinstance(command, kinds)]

    def days(self):
        return [f"{c.type_of(each)} {each.date}" for each in self.commands(c.OpenDay, c.EndDay)]

    def events(self, kind):
        engine, blocks = Engine(), self.cluster.history().blocks()
        return [e for b in blocks for e in apply_block(engine, b, None) if isinstance(e, kind)]

    def kill_gateway(self):
        twins = (twin for twin in self.cluster.twins if twin.member.role == "gateway")
        next(twin for twin in twins if twin.active).node.kill()


@pytest.fixture
def monday():
    """A cluster that first started in the middle of 5 January 2026."""
    exchange = Scheduled("2026-01-05T11:00:00")
    yield exchange
    exchange.cluster.close()


def test_it_opens_and_ends_each_trading_day_once_through_failovers():
    exchange = Scheduled("2026-01-16T08:00:00")
    assert exchange.days() == []
    for moment in ("16T09:30", "16T12:00", "16T16:00", "17T12:00", "19T12:00", "20T09:30"):
        exchange.go_to(f"2026-01-{moment}:00")
        exchange.kill_gateway()
    exchange.world.run_for(3_000)
    assert exchange.days() == ["open_day 2026-01-16", "end_day 2026-01-16", "open_day 2026-01-20"]


def test_a_cluster_that_was_down_for_days_catches_up_once(monday):
    monday.send(order("A", "1", "buy", 1, "1.00"))
    monday.cluster.lose_power()
    monday.go_to("2026-01-08T10:00:00")
    assert monday.days() == ["open_day 2026-01-05", "end_day 2026-01-07", "open_day 2026-01-08"]
    assert [event.reason for event in monday.events(Cancelled)] == ["expired"]


def test_no_pixl_starts_in_the_last_seconds_of_an_underlying_listed_after_the_open(monday):
    monday.set_clock("2026-01-05T15:59:58.500")
    monday.send(PIXL)
    assert {event.rule for event in monday.events(Rejected)} == {"1087(a)(7)"}


def test_a_day_ended_by_hand_stays_ended_and_each_draws_its_own_seed(monday):
    monday.send({"type": "end_day"})
    for moment in ("05T12:00", "05T16:00", "06T09:30", "06T16:00"):
        monday.go_to(f"2026-01-{moment}:00")
    assert monday.days()[1:] == ["end_day 2026-01-05", "open_day 2026-01-06", "end_day 2026-01-06"]
    assert len({end.seed for end in monday.commands(c.EndDay)}) == 2


def test_a_day_that_has_not_opened_cannot_end_and_a_roll_cannot_overlap_another(monday):
    monday.send({"type": "end_day", "date": "2026-01-06"}, {"type": "end_day"}, {"type": "end_day"})
    assert [event.reason for event in monday.events(Rejected)] == ["day_not_open", "day_ending"]


def test_a_new_gateway_finishes_a_roll_that_a_dead_shard_held_up(monday):
    gtc = [order("A", f"gtc{n}", "buy", 1, "1.00", tif="gtc") for n in range(1_200)]
    monday.send(*gtc[:600])
    monday.send(*gtc[600:], order("A", "day", "buy", 1, "1.00"))
    for twin in monday.cluster.twins:
        if twin.member.role == "matcher":
            twin.node.kill()
            twin.node, twin.active, twin.restart_at_ms = None, False, monday.world.now_ms + 4_000
    monday.send({"type": "end_day"}, order("A", "meanwhile", "buy", 1, "1.00"))
    assert not monday.commands(c.BeginDay)
    monday.kill_gateway()
    monday.world.run_for(6_000)
    monday.send(*(order("A", name, "buy", 1, "1.00") for name in ("gtc1199", "meanwhile", "day")))
    assert [event.id for event in monday.events(Rejected)] == ["gtc1199", "meanwhile"]
    assert monday.events(Accepted)[-1].id == "day"

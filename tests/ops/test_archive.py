"""The archive, of a simulated cluster's journal."""

import contextlib
from random import Random

import pytest

from cluster import journal
from cluster.errors import FatalError
from cluster.origin import origin_position
from matcher import snapshot
from matcher.process.shard import Shard
from ops.archive.archiving import apply_retention, archive_closed_days, move_origin
from ops.archive.dayfile import days_in
from ops.simulator.cluster import SimulatedCluster
from ops.simulator.world import CrashError, Node, World
from tests.harness import listing, order
from tests.matcher.process.rig import operator

SYMBOLS = [f"{root}300118C00050000" for root in ("XYZ", "ABC", "DEF", "GHI")]
EVERYTHING = 10**9


@pytest.fixture
def cluster():
    """Four closed days, none archived yet."""
    world = World()
    cluster = SimulatedCluster(world, shards=2, snapshot_every=10_000)
    send = operator(cluster, Node(world))
    for day in range(1, 5):
        for symbol in SYMBOLS:
            buy = order("A", f"{symbol}{day}", "buy", 5, "1.00", symbol, tif="gtc")
            send(*listing(symbol), buy, order("B", symbol, "sell", 2, "1.00", symbol))
        send({"type": "end_day", "date": f"2026-01-0{day}"})
    yield cluster
    cluster.close()


def test_archiving_trims_the_journal_and_loses_nothing(cluster):
    before = list(cluster.history().blocks())
    cluster.archive(EVERYTHING)
    cluster.world.run_for(5_000)
    days = days_in(cluster.folder("archive"))
    assert [day.date[-1] for day in days] == list("1234")
    assert journal.FORMAT.positions(cluster.folder("journal")) == [days[2].last, days[3].last]
    assert list(cluster.history().blocks()) == before


def test_the_origin_waits_for_the_slowest_reader(cluster):
    folder = cluster.folder("journal")
    days = archive_closed_days(folder, cluster.folder("archive"))
    move_origin(folder, days[1].last - 1)
    assert origin_position(folder) == days[0].last
    assert apply_retention(cluster.folder("archive"), 1, days[0].last) == days[:1]


def test_a_twin_with_no_data_reaches_the_same_state_from_the_origin(cluster):
    cluster.archive(EVERYTHING)
    apply_retention(cluster.folder("archive"), 1, EVERYTHING)
    cluster.world.run_for(5_000)
    for twin in cluster.twins:
        if not twin.active:
            cluster.wipe(twin)
    cluster.world.run_for(3_000)
    for seat in ("matcher-0", "matcher-1"):
        a, b = (twin.role for twin in cluster.twins if twin.member.seat == seat)
        assert isinstance(a, Shard) and a.engine.markets
        assert snapshot.dump(a.engine) == snapshot.dump(b.engine)
    a, b = (twin.role.intake.router for twin in cluster.twins if twin.member.role == "gateway")
    assert a.used_ids == b.used_ids and a.used_ids["A"] and not a.used_ids["B"]


def test_power_may_fail_at_any_step_of_archiving(cluster, monkeypatch):
    before, random = list(cluster.history().blocks()), Random(1)
    folders = cluster.folder("journal"), cluster.folder("archive")
    crashes = 0

    def maybe_fail():
        nonlocal crashes
        if random.random() < 0.15:
            crashes += 1
            raise CrashError

    for folder in folders:
        monkeypatch.setattr(folder, "_before_change", maybe_fail)
    while not cluster.history().origin:
        with contextlib.suppress(CrashError):
            cluster.archive(EVERYTHING)
        for folder in folders:
            folder.lose_power(random)
        assert list(cluster.history().blocks()) == before
    assert crashes > 5


def test_a_damaged_day_is_named(cluster):
    cluster.archive(EVERYTHING)
    archive = cluster.folder("archive")
    name = days_in(archive)[1].name
    archive.contents(name)[-5] ^= 1
    with pytest.raises(FatalError, match=f"{name} is damaged"):
        list(cluster.history().blocks())

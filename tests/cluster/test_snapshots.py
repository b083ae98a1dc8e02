import pytest

from cluster.storage.segments import Format
from cluster.storage.snapshots import Snapshots
from ops.simulator.disk import FakeFolder
from ops.simulator.world import Node, World

FORM = Format(b"TESTSNAP", 1, ".snapshot")


@pytest.fixture
def world():
    return World()


def written(world, *positions):
    folder = FakeFolder()
    snapshots = Snapshots(Node(world), folder, FORM, 100)
    for position in positions:
        snapshots.write(position, lambda position=position: b"state %d" % position)
        world.run_for(100)
    return snapshots, folder


def restored(world, folder, form=FORM):
    return Snapshots(Node(world), folder, form, 100).restore(lambda *found: found)


def test_the_latest_is_restored_and_only_three_are_kept(world):
    _, folder = written(world, 100, 200, 300, 400)
    assert FORM.positions(folder) == [200, 300, 400]
    assert restored(world, folder) == (400, b"state 400")


@pytest.mark.parametrize("offset", [0, 9, 20, 30, -1])
def test_a_damaged_one_falls_back_to_the_one_before(world, offset):
    _, folder = written(world, 100, 200)
    folder.contents(FORM.name(200))[offset] ^= 1
    assert restored(world, folder) == (100, b"state 100")


def test_another_version_falls_back_to_the_journal(world):
    assert restored(world, written(world, 100)[1], FORM._replace(version=2)) is None


def test_one_that_was_never_finished_is_not_restored(world):
    snapshots, folder = written(world, 100)
    snapshots.write(200, lambda: b"state 200", is_valid=lambda: False)
    world.run_for(1_000)
    assert restored(world, folder) == (100, b"state 100")
    assert folder.names() == [FORM.name(100)]


def test_a_full_disk_costs_only_the_snapshot(world):
    snapshots, folder = written(world, 100)
    folder.full = True
    snapshots.write(200, lambda: b"state 200")
    world.run_for(100)
    assert (snapshots.failures, snapshots.writing) == (1, False)
    assert folder.names() == [FORM.name(100)]


def test_one_is_due_as_each_interval_is_passed(world):
    snapshots, _ = written(world)
    assert [p for p in (40, 99, 130, 199, 450, 460) if snapshots.is_due(p)] == [130, 450]

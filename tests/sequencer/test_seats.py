import msgspec

from cluster.config import Address
from cluster.remote_seat import Presence
from ops.simulator.world import Node, World
from sequencer.seats import Seats

ADDRESS = Address("sim", 1)


def twin(world, token, holds=False):
    """Its node, and every ruling that it has had."""
    node, rulings = Node(world), []
    link = node.connect(ADDRESS, rulings.append, lambda: None)
    node.every(50, lambda: link.send(msgspec.msgpack.encode(Presence("gateway", token, holds))))
    return node, rulings


def test_a_new_sequencer_leaves_a_seat_with_its_holder_until_it_falls_silent():
    world = World()
    Seats(Node(world), ADDRESS)
    _, standby_hears = twin(world, "standby")
    holder, _ = twin(world, "holder", holds=True)
    world.run_for(5_000)
    assert b"standby" not in standby_hears
    holder.kill()
    assert world.run_until(lambda: standby_hears[-1] == b"standby", 500)
    _, returned_hears = twin(world, "holder", holds=True)
    world.run_for(1_000)
    assert set(returned_hears) == {b"standby"}


def test_a_twin_that_is_not_fit_is_never_given_the_seat():
    world = World()
    Seats(Node(world), ADDRESS)
    _, rulings = twin(world, "")
    world.run_for(2_000)
    assert set(rulings) == {b"nobody"}

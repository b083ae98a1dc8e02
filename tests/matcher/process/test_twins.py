from matcher.process.shard import Shard
from ops.simulator.cluster import SimulatedCluster
from ops.simulator.world import Node, World
from tests.harness import listing, order
from tests.matcher.process.rig import operator


def running(snapshot_every):
    world = World()
    cluster = SimulatedCluster(world, shards=1, snapshot_every=snapshot_every)
    send = operator(cluster, Node(world))
    send(*listing(), order("A", "1", "buy", 5, "1.00"))
    twins = [twin for twin in cluster.twins if isinstance(twin.role, Shard)]
    active, standby = sorted(twins, key=lambda twin: not twin.active)
    return cluster, send, active, standby


def test_a_standby_whose_events_differ_does_not_take_over():
    cluster, send, active, standby = running(snapshot_every=10_000)
    standby.role.engine.markets["XYZ"].executions = 99
    assert standby.role.divergence is None
    send(order("B", "1", "sell", 1, "1.00"))
    assert "its events at seq" in standby.role.divergence
    active.node.kill()
    cluster.world.run_for(2_000)
    assert (active.active, standby.active) == (True, False)  # restarted, and leading again


def test_state_that_differs_is_noticed_before_it_shows_in_any_event():
    _, send, _, standby = running(snapshot_every=20)
    send(*(order("A", f"x{n}", "buy", 1, "0.50") for n in range(20)))
    assert standby.role.snapshots.digests
    assert standby.role.divergence is None
    standby.role.engine.markets["XYZ"].executions = 99
    send(*(order("A", f"y{n}", "buy", 1, "0.50") for n in range(20)))
    assert "its state at seq" in standby.role.divergence


def test_a_restart_replays_only_what_follows_the_snapshot(monkeypatch):
    cluster, send, _, standby = running(snapshot_every=100)
    for n in range(26):
        send(*(order("A", f"{n}-{k}", "buy", 1, "0.50") for k in range(10)))
    replayed, on_block = [], Shard._on_block
    monkeypatch.setattr(
        Shard, "_on_block", lambda *args: replayed.append(args[1]) or on_block(*args)
    )
    standby.node.kill()
    cluster.world.run_for(2_000)
    assert standby.role.can_lead
    assert min(replayed) > 200


def test_a_snapshot_is_passed_over_if_the_events_before_it_are_gone():
    cluster, send, active, standby = running(snapshot_every=20)
    send(*(order("A", f"x{n}", "buy", 1, "0.50") for n in range(30)))
    standby.node.kill()
    folder, whole = cluster.folder(standby.member.name), cluster.folder(active.member.name)
    for name in folder.names():
        folder.remove(name)
    cluster.world.run_for(2_000)
    assert [folder.contents(n) for n in folder.names()] == [
        whole.contents(n) for n in whole.names()
    ]

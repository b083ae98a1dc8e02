import json

from cluster.commands import Sync
from gateway import server
from gateway.server import Gateway
from matcher.process.shard import Shard
from ops.simulator.cluster import SimulatedCluster
from ops.simulator.world import Node, World
from tests.harness import listing, order
from tests.matcher.process.rig import connect


def test_the_gateway_stops_reading_while_a_matcher_is_far_behind(monkeypatch):
    monkeypatch.setattr(server, "MAX_BACKLOG", 100)
    world = World()
    cluster = SimulatedCluster(world, shards=1, snapshot_every=10**6)
    connection = connect(cluster, Node(world))
    (slow,) = (t.role._reader for t in cluster.twins if t.active and isinstance(t.role, Shard))
    slow.pause()
    for n in range(50):
        batch = [order("A", f"{n}-{k}", "buy", 1, 1) for k in range(10)] if n else listing()
        connection.send(json.dumps(batch).encode(), len(batch))
        world.run_for(20)
    assert 90 < connection.sequenced < 130
    slow.resume()
    assert world.run_until(lambda: connection.sequenced == connection.numbered, 5_000)


def test_what_arrives_during_a_sync_shares_the_next_batch():
    world = World()
    cluster = SimulatedCluster(world, shards=1, snapshot_every=10**6)
    connect(cluster, Node(world))
    (intake,) = (t.role.intake for t in cluster.twins if t.active and isinstance(t.role, Gateway))
    batches, send = [], intake._submitter.submit
    intake._submitter.submit = lambda batch, *rest: (batches.append(len(batch)), send(batch, *rest))
    for n in range(3):
        intake.take([Sync(token=str(n))])
        intake._end_pass()
    assert batches == [1]
    world.run_for(100)
    assert batches == [1, 2]

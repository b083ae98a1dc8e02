import json

from gateway import server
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

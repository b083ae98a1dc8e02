import json

from cluster.config import OPERATOR
from gateway.connection import Connection, Credentials
from ops.simulator.cluster import PASSWORD


def connect(cluster, node):
    """The operator's connection to a simulated cluster that has settled."""

    def fail(error):
        raise AssertionError(error)

    credentials = Credentials(*cluster.topology.native, OPERATOR, PASSWORD)
    connection = Connection(node, credentials, "test", lambda _: None, fail)
    assert cluster.world.run_until(lambda: connection.has_room, 10_000)
    cluster.world.run_for(1_000)
    return connection


def operator(cluster, node):
    """A function that sends messages into a simulated cluster, and lets it settle."""
    connection = connect(cluster, node)

    def send(*messages):
        connection.send(json.dumps(messages).encode(), len(messages))
        cluster.world.run_for(1_000)
        assert connection.sequenced == connection.numbered

    return send

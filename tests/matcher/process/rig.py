import json

from cluster.config import OPERATOR
from gateway.connection import Connection, Credentials
from ops.simulator.cluster import PASSWORD


def operator(cluster, node):
    """A function that sends messages into a simulated cluster, and lets it settle."""
    errors = []
    credentials = Credentials(*cluster.topology.native, OPERATOR, PASSWORD)
    connection = Connection(node, credentials, "test", lambda _: None, errors.append)
    assert cluster.world.run_until(lambda: connection.has_room, 10_000)
    cluster.world.run_for(1_000)

    def send(*messages):
        connection.send(json.dumps(messages).encode(), len(messages))
        cluster.world.run_for(1_000)
        assert (connection.sequenced, errors) == (connection.numbered, [])

    return send

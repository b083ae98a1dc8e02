"""Links across hosts, here two loopback addresses: who may connect, and to which twin."""

import pytest
import zmq

from cluster.config import Address
from cluster.loop import Loop
from cluster.network import Network, internal_keys, native_keys
from ops.running.ports import free_ports
from tests.cluster.test_log import filled
from tests.cluster.test_stream import pump, read, serve

HOSTS = ["127.0.0.2", "127.0.0.3"]
KEY = b"the cluster's key"


@pytest.fixture
def rig():
    port, loops = free_ports(1)[0], []

    def loop(key=None, server_key=None, encrypted=True):
        loops.append(Loop(key, Network({port: HOSTS}, server_key) if encrypted else None))
        return loops[-1]

    yield [Address(host, port) for host in HOSTS], loop, loops
    for each in loops:
        each.close()


def strangers(loop, server_key):
    return [
        loop(encrypted=False),
        loop(KEY, encrypted=False),
        loop(b"another cluster's key"),
        loop(server_key=server_key),
    ]


def test_a_peer_without_the_key_cannot_read_a_stream(rig):
    (address, _), loop, loops = rig
    serve(loop(KEY), filled(1), address)
    # One of them even knows the server's public key.
    stolen = [read(each, address=address)[1] for each in strangers(loop, internal_keys(KEY).public)]
    member, got = read(loop(KEY), address=address)
    pump(loops, lambda: got)
    member.source_reached = None  # wait out a whole poll more
    pump(loops, lambda: member.source_reached)
    assert stolen == [[]] * 4


@pytest.mark.parametrize("public", [False, True])
def test_a_peer_without_the_key_cannot_send(rig, public):
    (address, _), loop, loops = rig
    heard = []
    loop(KEY).listen(address, lambda _, message: heard.append(message), public)
    known = zmq.curve_keypair()[0] if public else internal_keys(KEY).public
    links = [each.connect(address, print, print) for each in strangers(loop, known)]
    friend = loop(server_key=native_keys(KEY).public) if public else loop(KEY)
    link = friend.connect(address, print, lambda: None)

    def everyone_sends():
        for each in links:
            each.send(b"stranger")
        link.send(b"friend")
        return len(heard) > 20

    pump(loops, everyone_sends)
    assert set(heard) == {b"friend"}


def test_a_reader_follows_the_twin_that_takes_over(rig):
    (first, second), loop, loops = rig
    log, active, standby = filled(1), loop(KEY), loop(KEY)
    serve(active, log, first)
    standby.reserve(second, public=False)
    _, got = read(loop(KEY), address=first)
    pump(loops, lambda: got == [10])
    loops.remove(active)  # it falls silent without closing anything
    log.append(20, b"more")
    serve(standby, log, second)
    pump(loops, lambda: got == [10, 20])
    active.close()

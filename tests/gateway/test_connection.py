"""The client's side, while it is passed between a gateway and its deposed twin."""

import json

import msgspec
import pytest

from gateway import protocol
from gateway.connection import DEPOSED_WITHIN_MS, Connection, Credentials
from gateway.protocol import Events, Pong, Sequenced, Welcome


class Rig:
    """The connection's runtime and its link, both."""

    def __init__(self, hosts=("192.0.2.1", "192.0.2.2")):
        self.now_ms, self.searches = 0, 0
        self.sent, self.events, self.errors = [], [], []
        credentials = Credentials("192.0.2.1", 1, "A", "password", hosts)
        self.connection = Connection(self, credentials, "s", self.events.append, self.errors.append)
        self.greet()
        self.tell(Welcome(sequenced=0, positions=[0]))

    def elapsed_ms(self):
        return self.now_ms

    def every(self, interval_ms, callback):
        pass

    def connect(self, address, on_message, on_connect):
        self.greet = on_connect
        self.tell = lambda reply: on_message(protocol.encode(reply))
        return self

    def send(self, message):
        self.sent.append(json.loads(message))
        return True

    def look_elsewhere(self):
        self.searches += 1


def events(position):
    return Events(shard=0, position=position, events=msgspec.Raw(b"[%d]" % position))


@pytest.mark.parametrize("late", [events(3), Pong(sequenced=0, positions=[3])])
def test_what_an_earlier_logon_still_brings_skips_nothing(late):
    rig = Rig()
    rig.tell(events(1))
    rig.greet()  # entry 2 came while the link was with the other twin
    rig.tell(late)
    rig.tell(Welcome(sequenced=0, positions=[1]))
    rig.tell(events(2))
    rig.tell(events(3))
    assert rig.events == [b"[1]", b"[2]", b"[3]"]


def welcomed_by_one_that_knows_less(rig):
    rig.connection.send(b"[1]", 1)
    rig.tell(Sequenced(sequenced=1))
    rig.greet()
    rig.tell(Welcome(sequenced=0, positions=[0]))
    return rig


def test_a_deposed_gateways_welcome_sends_the_client_elsewhere():
    rig = welcomed_by_one_that_knows_less(Rig())
    assert (rig.searches, rig.errors, rig.connection.logged_on) == (1, [], False)
    rig.greet()
    rig.tell(Welcome(sequenced=1, positions=[0]))
    assert rig.connection.logged_on


def test_a_forgotten_session_is_still_reported():
    alone = welcomed_by_one_that_knows_less(Rig(hosts=()))
    several = welcomed_by_one_that_knows_less(Rig())
    several.now_ms += DEPOSED_WITHIN_MS
    several.tell(Welcome(sequenced=0, positions=[0]))
    assert [error.reason for error in alone.errors + several.errors] == ["session_lost"] * 2


def test_a_backlog_is_sent_again_in_few_messages():
    rig = Rig()
    for number in range(1, 2_501):
        rig.connection.send(b"[%d]" % number, 1)
    rig.greet()
    rig.sent.clear()
    rig.tell(Welcome(sequenced=100, positions=[0]))
    assert [message["first"] for message in rig.sent] == [101, 1_101, 2_101]
    assert [each for message in rig.sent for each in message["commands"]] == [*range(101, 2_501)]

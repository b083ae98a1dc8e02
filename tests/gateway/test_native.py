"""The native protocol against a real cluster, from a bare ZeroMQ socket and from the library."""

import dataclasses
import json
import socket
from random import Random

import msgspec
import pytest
import zmq

from cluster.events import Fill
from cluster.validation import MalformedError
from gateway.client import Client, RefusedError, UnreachableError, read_credentials
from ops.running.ports import free_ports
from tests.harness import CALL_50, DEADLINE_S, Exchange, listing, order

AWAY = {"type": "away", "symbol": CALL_50, "bid": "0.10", "ask": "9.00"}


@pytest.fixture(scope="module")
def exchange(tmp_path_factory):
    exchange = Exchange(tmp_path_factory.mktemp("native"), firms=["A", "B", "C"]).up()
    try:
        exchange.play(listing())
        yield exchange
    finally:
        exchange.down()


@dataclasses.dataclass
class Bare:
    socket: zmq.Socket
    login: dict

    def ask(self, message):
        """The next reply that is not events."""
        self.socket.send(message if isinstance(message, bytes) else json.dumps(message).encode())
        return self.reply()

    def reply(self):
        while (reply := json.loads(self.socket.recv()))["type"] == "events":
            pass
        return reply

    def log_on(self, session, **more):
        names = {name: self.login[name] for name in ("username", "password")}
        return self.ask({"type": "logon", "session": session} | names | more)


@pytest.fixture
def bare(exchange):
    login = exchange.credentials("A")["native"]
    with zmq.Context() as context, context.socket(zmq.DEALER) as dealer:
        dealer.linger, dealer.rcvtimeo = 0, DEADLINE_S * 1000
        dealer.connect(f"tcp://{login['host']}:{login['port']}")
        yield Bare(dealer, login)


def test_nothing_is_taken_without_a_good_logon(bare):
    assert bare.ask(order("A", "early", "buy", 1, 1))["reason"] == "not_logged_on"
    assert bare.log_on("s", password="guess")["reason"] == "bad_credentials"
    assert bare.log_on("s", username="operator")["reason"] == "bad_credentials"
    assert bare.log_on("s", username="B")["reason"] == "bad_credentials"
    assert bare.log_on("s", version=2)["reason"] == "bad_version"
    assert bare.log_on("s", positions=[0])["reason"] == "bad_positions"
    assert bare.ask({"type": "ping"})["reason"] == "not_logged_on"


@pytest.mark.parametrize(
    ("message", "reason", "text"),
    [
        (b"\xff\xfe", "malformed", "not JSON"),
        (b"[" * 100_000, "malformed", "not JSON"),
        (b"[" * 900 + b"]" * 900, "malformed", "expected a JSON object"),
        (b" " * (2 << 20), "too_large", "1,048,576 bytes"),
        ({"type": ["order"]}, "malformed", "unknown type"),
        ({"type": "commands", "first": 1, "commands": [{}] * 1001}, "malformed", "<= 1000"),
        ({"type": "commands", "first": 99, "commands": []}, "out_of_order", "expected command"),
        (order("A", "1", "buy", -1, 1), "malformed", "`qty` must be"),
        (order("B", "1", "buy", 1, 1), "forbidden", "only act for A"),
        ({"type": "halt", "underlying": "XYZ"}, "forbidden", "only the operator"),
        ({"type": "firm", "firm": "A", "stock_agreement": "AGU"}, "forbidden", "only the operator"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_bad_input_is_refused_and_the_session_goes_on(bare, request, message, reason, text):
    assert bare.log_on(request.node.name[-60:])["type"] == "welcome"
    error = bare.ask(message)
    assert (error["type"], error["reason"]) == ("error", reason)
    assert text in error["text"]
    assert bare.ask({"type": "ping"})["type"] in ("pong", "sequenced")


def test_a_command_sent_again_is_journalled_once(bare, exchange):
    first, second = (order("A", f"again{n}", "buy", 1, "0.01") for n in (1, 2))
    with exchange.client("A") as watcher:
        bare.log_on("again")
        assert bare.ask({"type": "commands", "first": 1, "commands": [first]})["sequenced"] == 1
        assert bare.log_on("again")["sequenced"] == 1
        both = {"type": "commands", "first": 1, "commands": [first, second]}
        assert bare.ask(both)["sequenced"] == 2
        events = [(type(event).__name__, event.id) for event in watcher.sync()]
    assert events == [("Accepted", "again1"), ("Accepted", "again2")]


def test_a_firm_sees_its_own_events_and_the_notices_alone(exchange):
    pixl = order("A", "agency", "buy", 10, None) | {"type": "pixl", "stop": "1.00"}
    pixl |= {"contra_id": "contra", "contra_capacity": "firm"}
    response = order("B", "r", "sell", 10, "0.93") | {"type": "response"}
    with exchange.client("B") as responder, exchange.client("C") as bystander:
        exchange.play([AWAY, pixl, response])
        seen = [[type(e).__name__ for e in client.sync()] for client in (responder, bystander)]
    assert sorted(seen[0]) == ["Accepted", "AuctionEnded", "AuctionStarted", "Fill"]
    assert seen[1] == ["AuctionStarted", "AuctionEnded"]


def test_a_new_client_resumes_from_the_positions_of_an_old_one(exchange):
    with exchange.client("B") as client:
        client.send(order("B", "resting", "sell", 3, "5.00"))
        client.sync()
        positions = client.positions
    exchange.play([order("C", "taker", "buy", 3, "5.00")])
    with Client(read_credentials(exchange.layout.firms / "B.json"), positions=positions) as client:
        assert [(type(e), e.id, e.qty) for e in client.sync()] == [(Fill, "resting", 3)]


def test_a_client_that_does_not_read_for_a_while_misses_nothing(exchange):
    ids = [f"idle{n}" for n in range(1_500)]
    with exchange.client("C") as idle, exchange.client() as operator:
        for id in ids:  # one block each, to overrun every queue on the way
            operator.send(order("C", id, "buy", 1, "0.01", account="x" * 64))
            operator.flush()
        assert [event.id for event in idle.sync()] == ids


def test_the_library_raises_clear_errors(exchange):
    credentials = read_credentials(exchange.layout.firms / "A.json")
    with pytest.raises(RefusedError, match="bad_credentials"):
        Client(msgspec.structs.replace(credentials, password="guess"))
    with pytest.raises(UnreachableError, match="for a logon"):
        Client(msgspec.structs.replace(credentials, port=free_ports(1)[0]), timeout_s=0.2)
    with exchange.client("A") as client:
        with pytest.raises(MalformedError, match="`side` must be"):
            client.send(order("A", "good", "buy", 1, 1), order("A", "bad", "up", 1, 1))
        assert client.sync() == []


def test_noise_on_every_port_harms_nothing(exchange):
    before = [process["pid"] for process in exchange.processes()]
    topology, random = exchange.topology, Random(1)
    addresses = [topology.native, topology.drop_copy, topology.submit, topology.journal]
    addresses += [*topology.executions, topology.simulated_broker, topology.members()[0].metrics]
    for address in addresses:
        for noise in (random.randbytes(5_000), b"\xff" + bytes(8) + b"\x7f\x03\x00" + bytes(999)):
            with socket.create_connection(address, DEADLINE_S) as connection:
                connection.sendall(noise)
    assert len(exchange.play([order("A", "after-noise", "buy", 1, "0.01")])) == 1
    assert [process["pid"] for process in exchange.processes()] == before

"""Every byte that a bystander is sent during auctions, on every route."""

import contextlib
import json
import re
import socket

import pytest
import zmq

from cluster.fix.clock import Clock
from cluster.fix.wire import Envelope
from tests.gateway.firm import body, configure
from tests.gateway.test_fix_orders import MARKET
from tests.harness import CALL_50, CALL_55, DEADLINE_S, Exchange, order

LEGS = [
    {"symbol": CALL_50, "side": "buy", "ratio": 1},
    {"symbol": CALL_55, "side": "sell", "ratio": 1},
]
PAIR = {"type": "pixl", "contra_capacity": "firm", "account": "secret"}


def entry(kind, firm, side, qty, price, number, **more):
    instrument = {"symbol": None, "legs": LEGS} if more.pop("is_complex", False) else {}
    return order(firm, f"secret{number}", side, qty, price) | {"type": kind} | instrument | more


# No price or size that is to stay blind ever trades, or appears anywhere else.
AUCTIONS = [
    entry("pixl", "HIDDEN1", "buy", 900, None, 1, **PAIR, contra_id="secret2")
    | {"stop": "2.83", "nwt": "2.47"},
    entry("response", "HIDDEN2", "sell", 617, "2.71", 3),
    entry("response", "HIDDEN2", "sell", 900, "2.30", 4),
    entry("pixl", "HIDDEN1", "buy", 900, None, 5, **PAIR, contra_id="secret6", is_complex=True)
    | {"stop": "1.87", "surrender": True},
    entry("response", "HIDDEN2", "sell", 619, "1.79", 7, is_complex=True),
    entry("response", "HIDDEN2", "sell", 900, "0.80", 8, is_complex=True),
]
COLA = [
    entry("order", "HIDDEN1", "buy", 900, "1.91", 9, is_complex=True),
    entry("sweep", "HIDDEN2", "sell", 613, "1.73", 10, is_complex=True, capacity="market_maker"),
    entry("sweep", "HIDDEN2", "sell", 900, "0.80", 11, is_complex=True, capacity="market_maker"),
]
BLIND_VALUES = ("2.83", "2.47", "2.71", "617", "1.87", "1.79", "619", "1.91", "1.73", "613")
BLIND = re.compile(
    rb"(?i)secret|hidden|surrender|nwt|response|sweep|\x01(?:937[128])="
    # A value, but not the counters that take every value in time.
    rb"|(?<!\x019)(?<!\x0110)(?<!\x0134)(?:=|\": ?\"?)(?:%b)0*[\x01\",}]"
    % "|".join(map(re.escape, BLIND_VALUES)).encode()
)


class FixTap:
    def __init__(self, login, *requests, view=""):
        self.data = b""
        self._socket = socket.create_connection((login["host"], login["port"]), DEADLINE_S)
        self._envelope = Envelope("FIX.4.4", login["sender_comp_id"], login["target_comp_id"])
        self._seq = 0
        self.say(f"A|{view}98=0|108=0|141=Y|553={login['username']}|554={login['password']}")
        self.say(*requests)

    def say(self, *texts):
        for text in texts:
            self._seq += 1
            self._socket.sendall(self._envelope.seal(body(text), self._seq, Clock().stamp()))

    def read_until(self, marker):
        while marker not in self.data:
            chunk = self._socket.recv(65_536)
            assert chunk, self.data
            self.data += chunk

    def close(self):
        self._socket.close()


class NativeTap:
    def __init__(self, login, *requests):
        self.data = b""
        self._context = zmq.Context()
        self._socket = self._context.socket(zmq.DEALER)
        self._socket.rcvtimeo = DEADLINE_S * 1_000
        self._socket.connect(f"tcp://{login['host']}:{login['port']}")
        names = {name: login[name] for name in ("username", "password")}
        self.say({"type": "logon", "session": "tap", "positions": [0]} | names, *requests)

    def say(self, *messages):
        for message in messages:
            self._socket.send(json.dumps(message).encode())

    def read_until(self, marker):
        while marker not in self.data:
            self.data += self._socket.recv()

    def close(self):
        self._context.destroy(linger=0)


def watch(exchange, firm):
    """What the firm is sent on each route, up to a trade of its own after the auctions."""
    login = exchange.credentials(firm)
    subscribe = "V|262=v|263=1|264=1|267=3|269=0|269=1|269=2|146=1|55=*"
    with contextlib.ExitStack() as stack:
        taps = {
            "order entry": FixTap(login["order_entry"], subscribe),
            "drop copy": FixTap(login["drop_copy"]),
            "view": FixTap(login["drop_copy"], view="57=VIEW-ALL|"),
            "native": NativeTap(login["native"], {"type": "subscribe"}),
        }
        for tap in taps.values():
            stack.callback(tap.close)
        taps["order entry"].read_until(b"35=W")
        taps["native"].read_until(b"snapshot")
        with exchange.client() as operator:
            operator.send(*AUCTIONS)
            operator.sync()
        # A snapshot in mid-auction.
        taps["order entry"].say(subscribe.replace("262=v", "262=w"), "x|320=x|559=4")
        taps["native"].say({"type": "subscribe", "id": 1})
        exchange.play([{"type": "sync", "underlying": "XYZ", "token": "until they end"}])
        taps["native"].say({"type": "ping"})
        exchange.play(COLA)
        exchange.play([order(firm, "the-end", "buy", 1, "3.00")])
        for tap in taps.values():
            tap.read_until(b"the-end")
        return {route: tap.data for route, tap in taps.items()}


@pytest.fixture
def exchange(tmp_path):
    exchange = Exchange(tmp_path, shards=1, firms=["HIDDEN1", "HIDDEN2", "M", "BY"])
    configure(exchange, "BY", drop_copy=[{"comp_id": "BY", "reports": "all"}])
    yield exchange
    exchange.down()


def test_a_bystander_learns_nothing_that_is_blind(exchange):
    exchange.up().play([*MARKET, {"type": "configure", "pixl_ms": 300, "cola_ms": 100}])
    seen = watch(exchange, "BY")
    assert [(route, leak) for route, data in seen.items() for leak in BLIND.findall(data)] == []
    assert seen["order entry"].count(b"\x0135=R\x01") >= 3
    assert seen["native"].count(b'"auction_started"') >= 3
    cola, *_ = re.findall(rb"\x0135=R\x01(?:(?!\x0110=).)*58=cola", seen["order entry"])
    assert b"\x0154=" not in cola


@pytest.mark.once
def test_a_planted_leak_is_caught_on_every_route(exchange):
    """Here the bystander's login is given to the responder, as if every filter had failed."""
    exchange.up().play([*MARKET, {"type": "configure", "pixl_ms": 300, "cola_ms": 100}])
    seen = watch(exchange, "HIDDEN2")
    assert all(BLIND.search(data) for data in seen.values())
    for route in ("order entry", "native"):  # and by the numbers alone, with no name to go by
        nameless = re.sub(rb"(?i)secret|hidden|response|sweep", b"x", seen[route])
        assert len(set(BLIND.findall(nameless))) >= 6

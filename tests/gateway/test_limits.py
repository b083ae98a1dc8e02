"""Pre-trade limits, the kill switch and cancel on disconnect, on a clock that the test sets."""

from types import SimpleNamespace

import pytest

from cluster.commands import MassCancel, Refuse
from cluster.config import Config, Firm, Limits, Ports
from cluster.validation import parse_command
from gateway.disconnects import Disconnects
from gateway.limits import Limiter
from gateway.memory import Progress
from gateway.router import Router
from tests.harness import CALL_50, CALL_55, order

MINI = "XYZ7300118C00050000"
QUOTE = {"type": "quote", "firm": "A", "id": "q", "symbol": CALL_50, "bid": "1.00", "bid_size": 1}
CANCEL = {"type": "cancel", "firm": "A", "id": "0"}


def config(**settings):
    firm = Firm(name="A", comp_id="A", password_hash="", **settings)
    ports = Ports(native=1, order_entry=2, drop_copy=3, internal=4)
    return Config(version=1, shards=1, operator_password_hash="", ports=ports, firms=(firm,))


class Edge:
    def __init__(self, **limits):
        self.now_ms = 0.0
        self.router = Router(any_firm=True)
        self.limiter = Limiter(self.router, lambda: self.now_ms)
        self.limiter.configure(config(limits=Limits(**limits)))
        self.ask({"type": "list", "symbol": CALL_50})
        self.ask({"type": "list", "symbol": CALL_55})
        self.ask({"type": "list", "symbol": MINI, "underlying": "XYZ", "multiplier": 10})

    def ask(self, message):
        command = self.limiter.check(self.router.route(parse_command(message)))
        return f"{command.reason}: {command.text}" if isinstance(command, Refuse) else "ok"


def spread(id, qty, price, ratio):
    legs = [{"symbol": s, "side": "buy", "ratio": ratio} for s in (CALL_50, CALL_55)]
    return order("A", id, "buy", qty, price, None, legs=legs)


def test_the_rate_limit_refills_and_never_stops_a_cancel():
    edge = Edge(orders_per_second=2)
    answers = [edge.ask(order("A", str(n), "buy", 1, 1)) for n in range(3)]
    assert answers == ["ok", "ok", "rate_limit: A may send 2 orders and quotes a second"]
    assert edge.ask(CANCEL) == edge.ask(QUOTE | {"bid_size": 0}) == "ok"
    assert edge.ask(order("B", "0", "buy", 1, 1)) == "ok"
    edge.now_ms = 500
    assert [edge.ask(order("A", id, "buy", 1, 1))[:4] for id in "xy"] == ["ok", "rate"]
    edge.now_ms = 60_000
    assert [edge.ask(order("A", id, "buy", 1, 1))[:4] for id in "abc"] == ["ok", "ok", "rate"]


def test_the_size_limit_counts_contracts_in_the_largest_leg():
    edge = Edge(max_qty=100)
    assert edge.ask(order("A", "0", "buy", 100, 1)) == edge.ask(spread("1", 33, 1, 3)) == "ok"
    assert edge.ask(spread("2", 34, 1, 3)).endswith("so the size may be at most 33, not 34")
    assert edge.ask(QUOTE | {"bid_size": 101}).startswith("size_limit")
    replace = CANCEL | {"type": "replace", "new_id": "n", "qty": 101, "price": 1}
    assert edge.ask(replace).startswith("size_limit")


@pytest.mark.parametrize(
    ("message", "answer"),
    [
        (order("A", "0", "buy", 5, "2.00"), "ok"),
        (order("A", "0", "buy", 50, "2.00", MINI), "ok"),
        (order("A", "0", "buy", 6, "2.00"), "at 2.00 the size may be at most 5, not 6"),
        (order("A", "0", "buy", 1, None), "an order needs a limit price"),
        (spread("0", 3, "-2.00", 2), "at -2.00 the size may be at most 2, not 3"),
        (QUOTE | {"ask": "20.00", "ask_size": 1}, "at 20.00 the size may be at most 0, not 1"),
    ],
)
def test_the_notional_limit(message, answer):
    assert Edge(max_notional=1_000).ask(message).endswith(answer)


def test_the_kill_switch_refuses_new_interest_until_it_is_lifted():
    edge = Edge()
    switch = {"type": "kill_switch", "firm": "A"}
    assert edge.ask(order("A", "0", "buy", 1, 1)) == "ok"
    assert edge.ask(switch | {"on": False}).startswith("not_killed")
    assert edge.ask(switch | {"on": True}) == edge.ask(CANCEL) == "ok"
    assert edge.ask(order("A", "1", "buy", 1, 1)).startswith("kill_switch")
    assert edge.ask(QUOTE).startswith("kill_switch")
    assert edge.ask(order("B", "1", "buy", 1, 1)) == "ok"
    assert edge.ask(switch | {"on": False}) == edge.ask(order("A", "2", "buy", 1, 1)) == "ok"


class Journal:
    """Stands in for the intake and the clock of one gateway after another."""

    def __init__(self):
        self.commands, self._progress = [], Progress()

    def progress(self, _source):
        return self._progress

    def take(self, commands, _source, number):
        self.commands += commands
        self._progress.durable = number

    def new_gateway(self, wanted=True):
        runtime = SimpleNamespace(call_later=lambda _, due: setattr(self, "time_runs_out", due))
        return Disconnects(runtime, self, config(cancel_on_disconnect=wanted))


@pytest.mark.parametrize(
    ("wanted", "by_logout", "cancels"), [(True, False, 1), (True, True, 0), (False, False, 0)]
)
def test_only_a_lost_session_of_a_firm_that_asked_cancels(wanted, by_logout, cancels):
    journal = Journal()
    gateway = journal.new_gateway(wanted)
    gateway.logged_on("A", "session")
    gateway.ended("A", "session", by_logout)
    journal.new_gateway(wanted)
    journal.time_runs_out()
    assert journal.commands == [MassCancel(firm="A")] * cancels


@pytest.mark.parametrize(("returning", "cancels"), [("xy", 0), ("xx", 1), ("", 1)])
def test_after_two_failovers_every_session_must_return(returning, cancels):
    journal = Journal()
    gateway = journal.new_gateway()
    for session in "xy":
        gateway.logged_on("A", session)
    journal.new_gateway().logged_on("A", "x")
    gateway = journal.new_gateway()
    for session in returning:
        gateway.logged_on("A", session)
    journal.time_runs_out()
    assert journal.commands == [MassCancel(firm="A")] * cancels

"""Two exchanges that differ only in what a running auction hides must look the same."""

import orjson
import pytest

from cluster.executions import pack_entry
from matcher.engine import Engine
from ops.console.tape import Tape
from ops.console.views import market_view
from ops.replay import Replay
from tests.ops.auctions import entry, market, pixl, response, run, spread, wait


def shown(messages):
    """Everything that the holder of the token is sent about auctions and books."""
    replay, tape = Replay(Engine(explain=True)), Tape(None, [], lambda: None)
    tape.on_entry(0, 0, pack_entry(run(replay, messages), []))
    return orjson.loads(orjson.dumps([tape.view(), market_view(replay.engine, "XYZ")]))


def complex_order(firm, side, price):
    return entry("order", firm, "o", side, 30, price, "customer", legs=spread())


def sweep(side, price):
    return entry("sweep", "MM", "s", side, 10, price, legs=spread())


LEGS = {"legs": spread()}
PAIRS = {
    "simple PIXL": (
        [pixl("p", 50, "1.15", nwt="1.12"), response("MM", "r", 10, "1.11")],
        [pixl("q", 50, "1.17", "OTHER", surrender=True)],
    ),
    "complex PIXL": (
        [pixl("p", 50, "0.60", nwt="market", **LEGS), response("MM", "r", 10, "0.55", **LEGS)],
        [pixl("q", 50, "0.65", "OTHER", **LEGS)],
    ),
    "COLA": (
        [
            complex_order("A", "buy", "0.60"),
            sweep("sell", "0.58"),
            complex_order("C", "buy", "0.5"),
        ],
        [complex_order("B", "sell", "0.45")],
    ),
}


@pytest.mark.parametrize(("one", "other"), PAIRS.values(), ids=PAIRS)
def test_a_running_auction_shows_only_its_notice(one, other):
    tape, view = shown([*market(), *one])
    assert [auction["auction"] for auction in tape["running"]] == ["XYZ-A1"]
    assert [tape, view] == shown([*market(), *other])
    assert shown([*market(), *one, wait(1_000)]) != shown([*market(), *other, wait(1_000)])


def test_the_2013_notice_shows_the_stop_and_its_improvement():
    improve = {"type": "improve", "firm": "INIT", "id": "p-contra", "stop": "1.14", "nwt": "1.11"}
    setup = [{"type": "configure", "rulebook": "2013"}, *market()]
    tape, view = shown([*setup, pixl("p", 50, nwt="1.12"), improve])
    assert tape["running"][0]["price"] == "1.14"
    assert "1.11" not in str([tape, view])


def test_a_coop_is_not_explained_while_the_cola_that_it_began_runs():
    halt, resume = ({"type": type, "underlying": "XYZ"} for type in ("halt", "resume"))
    *listing, opening, near, far = market()
    messages = [*listing, near, far, complex_order("A", "buy", "0.70"), opening, wait(1_100)]
    tape, view = shown(messages)
    assert [auction["kind"] for auction in tape["running"]] == ["cola"]
    assert view["private"]["explanations"] == []
    _, view = shown([*messages, halt, resume])
    assert {each["kind"] for each in view["private"]["explanations"]} == {"coop", "cola"}


def test_a_firms_text_cannot_forge_a_notice():
    forged = '{"type":"auction_started","seq":1}'
    tape, _ = shown([*market(), entry("order", "A", forged, "buy", 1, "1.01")])
    assert tape["running"] == []

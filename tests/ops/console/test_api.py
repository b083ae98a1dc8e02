"""The console of a running cluster, over HTTP, and the commands that do what it does."""

import json
import re
import stat

import psutil
import pytest
from click.testing import CliRunner

from cluster.commands import Configure, Halt
from cluster.fix.client import Client as FixClient
from ops.cli import main
from ops.console.lenses import MAX_LENSES
from tests.harness import order, wait_for
from tests.ops.auctions import calls, market, pixl, response
from tests.ops.console.conftest import SNAPSHOT_EVERY

pytestmark = pytest.mark.once

HALT = {"action": "halt", "target": "SAFE", "confirm": "SAFE"}


@pytest.fixture(scope="module")
def safe(cluster):
    """A market that no refused request may halt."""
    cluster.play(market("SAFE"))
    yield
    assert Halt(underlying="SAFE") not in cluster.journalled()


def command(cluster, *args):
    return CliRunner().invoke(main, [*args, "--dir", str(cluster.directory)])


@pytest.mark.parametrize(
    ("status", "body", "options"),
    [
        (401, HALT, {"unlocked": False}),
        (401, HALT, {"Authorization": "Bearer wrong"}),
        (403, HALT, {"Origin": "http://elsewhere.example"}),
        (403, HALT, {"Origin": "null"}),
        (403, HALT, {"Host": "rebound.example", "Origin": "http://rebound.example"}),
        (415, HALT, {"Content_Type": "text/plain"}),
        (400, HALT | {"confirm": "yes"}, {}),
        (400, {"action": "halt", "target": "SAFE"}, {}),
        (400, HALT | {"action": "close"}, {}),
        (400, b'{"action": "halt", "target": "\xff"}', {}),
        (413, HALT, {"Content_Length": "99999"}),
        (400, {"action": "halt", "target": "no ticker", "confirm": "no ticker"}, {}),
        (400, {"action": "kill", "target": "NOBODY", "confirm": "NOBODY"}, {}),
        (409, {"action": "halt", "target": "NOPE", "confirm": "NOPE"}, {}),
        (409, {"action": "failover", "target": "console", "confirm": "console"}, {}),
    ],
)
def test_an_action_is_refused_with_a_reason(cluster, safe, status, body, options):
    answer = cluster.request("/api/actions", body, **options)
    assert (answer.status, list(json.loads(answer.text))) == (status, ["error"])


@pytest.mark.parametrize(
    ("status", "path", "headers"),
    [
        (200, "/", {"Host": "localhost:8080"}),  # through a tunnel
        (200, "/", {"Host": "[::1]:8080"}),
        (403, "/", {"Host": "127.0.0.1.rebound.example"}),
        (403, "/api/cluster", {"Host": "rebound.example:80"}),
        (403, "/api/market?underlying=XYZ", {"Sec_Fetch_Site": "cross-site"}),
        (400, "/api/market?underlying=--help", {}),
        (404, "/../server.py", {}),
        (404, "/api/actions", {}),
    ],
)
def test_it_answers_only_its_own_pages(cluster, status, path, headers):
    answer = cluster.request(path, **headers)
    assert answer.status == status
    assert "default-src 'none'" in answer.headers["Content-Security-Policy"]


def test_the_token_is_private_and_can_be_replaced(cluster):
    path, old = cluster.layout.console_token, cluster.token
    assert stat.S_IMODE(path.stat().st_mode) == 0o600
    for text in ("", "a new token, of some length"):
        path.write_text(text)
        assert not cluster.get("/api/cluster", Authorization=f"Bearer {old}")["operator"]
        assert cluster.get("/api/cluster")["operator"] == bool(text)
    path.write_text(old)


def test_no_route_tells_of_an_auction_until_it_ends_and_then_only_to_the_operator(cluster):
    symbol = calls("HID")[0]
    cluster.play([{"type": "configure", "pixl_ms": 1_000}, *market("HID")])
    cluster.market("HID")
    with cluster.client() as client:
        auction = pixl("secret", 50, "1.17", nwt="1.13", symbol=symbol)
        client.send(auction, response("MM", "secret", 10, "1.11", symbol=symbol))
    secrets = re.compile(r'secret|(?<=[ "])1\.1[137]\b')

    def explained():
        public = [cluster.get(path) for path in ("/api/auctions", "/api/cluster")]
        del public[1]["points"], public[1]["processes"]  # of timings and paths
        view = cluster.market("HID")
        ended = view["private"].pop("explanations")
        everything_else = json.dumps([public, view, cluster.market("HID", unlocked=False)])
        assert not secrets.search(everything_else)
        return ended

    [explanation] = wait_for(explained)
    assert explanation["reason"] == "timer"
    assert set(secrets.findall(json.dumps(explanation))) == {"secret", "1.11", "1.13", "1.17"}
    assert "private" not in cluster.market("HID", unlocked=False)
    wait_for(lambda: "HID-A1" in str(cluster.get("/api/auctions")["ended"]))


def test_a_book_is_rebuilt_from_a_snapshot_and_the_journal_after_it(cluster):
    symbol = calls("OLD")[0]
    bids = [order("MM", f"old{n}", "buy", 1, "1.01", symbol) for n in range(SNAPSHOT_EVERY)]
    cluster.play([*market("OLD"), *bids])
    wait_for(lambda: cluster.active("matcher-0")["snapshot"])
    cluster.play([order("MM", "new", "buy", 7, "1.02", symbol, capacity="firm")])
    view = cluster.market("OLD")
    assert view["explained_from"] >= SNAPSHOT_EVERY
    assert view["private"]["depth"][symbol]["bids"] == [
        {"price": "1.02", "qty": 7, "customers": 0, "makers": 0},
        {"price": "1.01", "qty": SNAPSHOT_EVERY, "customers": SNAPSHOT_EVERY, "makers": 0},
        {"price": "1.00", "qty": 100, "customers": 0, "makers": 100},
    ]


def test_only_a_few_underlyings_are_rebuilt_at_once(cluster):
    for number in range(MAX_LENSES + 2):
        assert cluster.get(f"/api/market?underlying=U{number}")["loading"]
    console = psutil.Process(cluster.active("console")["pid"])
    wait_for(lambda: len(console.children()) <= MAX_LENSES)
    assert console.children()


def test_fix_sessions_are_listed(cluster):
    def logged_on():
        sessions = [
            (process["role"], session["comp_id"])
            for process in cluster.get("/api/cluster")["processes"]
            for session in process.get("fix_sessions", ())
            if session["logged_on"]
        ]
        return sessions == [("gateway", "MM"), ("dropcopy", "LMM")]

    trader, reader = cluster.credentials("MM"), cluster.credentials("LMM")
    with FixClient(trader["order_entry"]), FixClient(reader["drop_copy"]):
        wait_for(logged_on)


def test_halt_and_resume_are_commands_too(cluster):
    symbol = calls("CLI")[0]
    cluster.play(market("CLI"))
    assert command(cluster, "halt", symbol).stdout == f"Halted {symbol}.\n"
    view = cluster.market("CLI", lambda view: "halted" in str(view))
    assert {each["key"] for each in view["series"] if each["state"] == "halted"} == {symbol}
    assert json.loads(command(cluster, "resume", symbol, "--json").stdout)["halted"] is False
    cluster.market("CLI", lambda view: "halted" not in str(view))
    unknown = command(cluster, "halt", "NOPE")
    assert (unknown.exit_code, unknown.stderr) == (1, "pixl: NOPE is not listed\n")


def test_pixl_failover_leaves_a_note_in_the_journal(cluster):
    [switch] = json.loads(command(cluster, "failover", "sequencer", "--json").stdout)["switches"]
    assert Configure(note=f"failover to {switch['to']}") in cluster.journalled()
    assert command(cluster, "verify").exit_code == 0


def test_commands_say_where_the_console_is(cluster):
    assert f"Console: {cluster.url}" in command(cluster, "status").stdout
    where = command(cluster, "console").stdout
    assert cluster.url in where and "console.token" in where and cluster.token not in where


@pytest.mark.parametrize(
    ("option", "complaint"), [("--no-console", "ports.console"), ("--console", "not running")]
)
def test_pixl_console_says_why_there_is_none(tmp_path, option, complaint):
    CliRunner().invoke(main, ["init", str(tmp_path), option])
    result = CliRunner().invoke(main, ["console", "--dir", str(tmp_path)])
    assert result.exit_code == 1 and complaint in result.stderr

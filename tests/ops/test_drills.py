"""The drills, with real processes. `make drills` runs every one of them."""

import json
import re

import pytest
from click.testing import CliRunner
from msgspec.structs import replace

from cluster.events import Fill
from dropcopy.broker.records import orders_received
from ops.cli.drill import drill
from ops.drills import running
from ops.drills.scene import Drill
from ops.verify import verify
from tests.harness import listing, order, pixl, wait_for

pytestmark = pytest.mark.once


def test_a_drill_reports_as_json_and_as_a_page(tmp_path):
    run = pixl("drill", "kill-sequencer", "--rate", 500, "--json", "--html", tmp_path / "page.html")
    report = json.loads(run.stdout)
    assert (run.returncode, report["verdict"]) == (0, "pass"), report["runs"][0]["failures"]
    assert (report["lost"], report["duplicated"]) == (0, 0)
    assert report["outage_ms"] > 0
    assert report["runs"][0]["checked"]["drop_copies"] > 0
    page = (tmp_path / "page.html").read_text()
    assert "kill sequencer-" in page
    assert page.count("<svg") >= 2
    assert not re.search(r"<script|(src|href)=", page)


def test_an_operators_cluster_is_drilled_only_once_confirmed_and_keeps_its_books(new_exchange):
    exchange = new_exchange(standbys=True).up()
    exchange.play([*listing(), order("A", "1", "buy", 5, "1.00")])
    before = [process["pid"] for process in exchange.processes()]
    on = ["--dir", exchange.directory, "--rate", 500]
    for answer in ("n\n", ""):
        assert pixl("drill", "kill-gateway", *on, input=answer).returncode == 2
    assert "only on a throwaway" in pixl("drill", "mid-snapshot", *on, "--yes").stderr
    assert "did you mean `kill-all`" in pixl("drill", "killall", *on).stderr
    assert [process["pid"] for process in exchange.processes()] == before

    run = pixl("drill", "freeze-matcher", "mid-auction", "full-disk", *on, input="y\n")
    assert run.returncode == 0, run.stdout + run.stderr

    old = exchange.active("gateway")["name"]
    (switch,) = json.loads(pixl("failover", "gateway", *on[:2], "--json").stdout)["switches"]
    assert (switch["from"], switch["to"]) == (old, exchange.active("gateway")["name"])
    assert switch["from"] != switch["to"]
    fills = [e for e in exchange.play([order("B", "1", "sell", 9, 1)]) if isinstance(e, Fill)]
    assert [fill.qty for fill in fills] == [5, 5]
    assert verify(exchange.directory).faults == []


def test_a_drill_fails_on_a_doubled_stock_leg(monkeypatch, exchange):
    def each_twice(directory):
        return [replace(each, times_received=2) for each in orders_received(directory)]

    def await_a_stock_leg(scene):
        wait_for(lambda: orders_received(scene.directory))

    monkeypatch.setattr("ops.reconcile.orders_received", each_twice)
    monkeypatch.setitem(running.DRILLS, "planted", Drill(await_a_stock_leg, "", False))
    arguments = ["planted", f"--dir={exchange.directory}", "--yes", "--json"]
    run = CliRunner().invoke(drill, arguments, catch_exceptions=False)
    report = json.loads(run.stdout)
    assert (run.exit_code, report["verdict"], report["lost"]) == (1, "fail", 0)
    assert report["duplicated"] > 0


def test_failover_refuses_without_a_standby(exchange):
    run = pixl("failover", "sequencer", "--dir", exchange.directory)
    assert (run.returncode, "no standby that is ready" in run.stderr) == (1, True)
    assert pixl("failover", "nobody", "--dir", exchange.directory).returncode == 2

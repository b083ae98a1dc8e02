"""The drills, with real processes. `make drills` runs every one of them."""

import json
import re

import pytest

from cluster.events import Fill
from ops.drills import running
from ops.drills.lab import what_is_missing
from ops.drills.scene import Drill
from ops.verify import verify
from tests.harness import listing, order, pixl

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


def test_a_drill_fails_when_the_broker_dealer_has_no_record_of_a_stock_leg(monkeypatch, exchange):
    def lose_the_store(scene):
        scene.await_trading()
        scene.kill_everything()
        for path in exchange.layout.data.glob("broker.db*"):
            path.unlink()
        scene.start()

    stock_legs = running.DRILLS["kill-all"].mix
    monkeypatch.setitem(running.DRILLS, "planted", Drill(lose_the_store, "", mix=stock_legs))
    monkeypatch.setattr(running, "PATIENCE_S", 5)
    monkeypatch.setattr(running, "_CALM_S", 1)
    (run,) = running.run_drill("planted", exchange.directory, 2_000, range(1))
    assert run.verdict == "fail"
    assert run.lost > 0


def test_failover_refuses_without_a_standby(exchange):
    run = pixl("failover", "sequencer", "--dir", exchange.directory)
    assert (run.returncode, "no standby that is ready" in run.stderr) == (1, True)
    assert pixl("failover", "nobody", "--dir", exchange.directory).returncode == 2


@pytest.mark.alone
@pytest.mark.skipif(bool(what_is_missing()), reason=f"three hosts need {what_is_missing()}")
def test_three_hosts_survive_the_loss_of_one_with_its_disk():
    run = pixl("drill", "disk-loss", "--rate", 300)
    assert run.returncode == 0, run.stdout + run.stderr

import json
import signal
import subprocess

import psutil
import pytest
from click.testing import CliRunner

from cluster.events import Fill
from matcher.engine import Engine
from ops.cli import main
from ops.history import replay_journal
from ops.load.recording import Recording
from tests.harness import CASES, DEADLINE_S, pixl, pixl_command, wait_for

SMALL = ("--underlyings", 10, "--rate", 400, "--seconds", 1)


def report(*args, status=0):
    run = pixl("load", "--json", *args)
    assert run.returncode == status, run.stderr
    return json.loads(run.stdout)


def test_a_throwaway_cluster_takes_every_kind_of_message_over_fix(tmp_path):
    mix = tmp_path / "all.toml"
    kinds = "quote order marketable cancel replace complex stock_option pixl complex_pixl cola"
    mix.write_text("[weights]\n" + "".join(f"{kind} = 1\n" for kind in kinds.split()))
    result = report(*SMALL, "--sessions", 12, "--workers", 2, "--mix", mix, "--no-standbys")
    assert result["passed"] and result["sessions"] == 12
    assert result["acknowledged"] == result["sent"] == 400 - result["unsent"]
    assert "malformed" not in result["rejects"]
    checked = result["reconciliation"]["checked"]
    assert checked["order_entry_fills"] == checked["drop_copies"] == result["fills"] > 0
    assert checked["stock_legs"] > 0
    assert all(result["latency"][measure] for measure in ("fill", "drop_copy", "auction_lateness"))


def test_a_missed_limit_sets_the_status_and_shows_in_both_reports(exchange, tmp_path):
    page = tmp_path / "load.html"
    run = pixl("load", "--dir", exchange.directory, *SMALL, "--min-rate", 1e9, "--html", page)
    assert run.returncode == 1
    assert "durable end-to-end messages a second" in run.stdout and ": 0 lost," in run.stdout
    assert "under the limit of 1,000,000,000" in run.stderr
    text = page.read_text()
    assert "Failed: " in text and "matcher-1-a" in text and text.count("<svg") == 5


def test_a_recorded_day_trades_again(new_exchange):
    exchange = new_exchange(firms=()).up()
    exchange.play(CASES / "derived" / "stock-option.jsonl")
    exchange.play([{"type": "wait", "ms": 20}, {"type": "halt", "underlying": "XYZ"}])
    exchange.down()
    fills = sum(isinstance(e, Fill) for e in replay_journal(exchange.directory, Engine()))
    result = report("--journal", exchange.directory, "--no-standbys")
    assert result["passed"] and result["fills"] == fills > 0

    def planned_us(speed):
        return Recording(exchange.directory, speed).take(10**12, 1_000)

    assert planned_us(0.5)[-1] // 2 == planned_us(1)[-1] > 0


@pytest.mark.once
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGKILL])
def test_no_worker_outlives_the_command(exchange, number):
    command = pixl_command("load", "--dir", exchange.directory, *SMALL[:4], "--seconds", 100)
    with subprocess.Popen(command, stderr=subprocess.DEVNULL) as load:
        [worker] = wait_for(psutil.Process(load.pid).children, "the worker")
        wait_for(lambda: worker.net_connections(), "its connection")
        load.send_signal(number)
        assert load.wait(DEADLINE_S) in (130, -signal.SIGKILL)

    def has_ended():
        try:
            return worker.status() == psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return True

    wait_for(has_ended, "the worker to end")


@pytest.mark.parametrize(
    ("args", "complaint"),
    [
        ("--rate 0", "not in the range"),
        ("--seconds nan", "not a number"),
        ("--profile calm", "'calm' is not one of"),
        ("--share 3/2 --dir .", "1 <= K <= N"),
        ("--share 1/2", "--share needs --dir or --credentials"),
        ("--speed 2", "--speed needs --journal"),
        ("--find-max 5 --rate 10", "--find-max cannot go with --rate"),
        ("--journal . --dir .", "--journal cannot go with --dir"),
        ("--dir .", "cluster.toml does not exist"),
        ("--merge .", "holds no results"),
        ("--html no/such/page.html", "its folder is missing"),
    ],
)
def test_bad_usage_is_refused_before_anything_starts(tmp_path, monkeypatch, args, complaint):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(signal, "signal", lambda *_: None)
    run = CliRunner().invoke(main, ["load", *args.split()])
    assert run.exit_code == 2 and complaint in run.stderr, run.stderr


def test_a_cluster_that_cannot_be_loaded_is_told_apart(new_exchange):
    exchange = new_exchange()
    operator = ("--credentials", exchange.layout.operator)
    for args, status, complaint in [
        (("--dir", exchange.directory), 1, "is not running"),
        ((*operator, "--firms", "A,C"), 2, "no file for the firm C"),
        ((*operator, "--fix"), 2, "name them with --firms"),
    ]:
        run = pixl("load", *args)
        assert run.returncode == status and complaint in run.stderr, run.stderr

import json
import os
import socket
import sys
from collections import Counter
from pathlib import Path

import pytest

from cluster.commands import Cancel
from cluster.errors import FatalError
from ops.bench import (
    book,
    cluster,
    empty,
    fix,
    growth,
    matcher,
    namespace,
    quickfix_acceptor,
    suite,
)
from ops.bench.sizes import Sizes, UnavailableError
from ops.build import is_compiled
from ops.workers import worker_pool
from tests.harness import pixl

TINY = Sizes(
    rounds=1,
    messages=1_200,
    seconds=0.2,
    underlyings=20,
    fix_orders=300,
    series=20,
    resting_orders=200,
)


def in_a_child(function, *args):
    with worker_pool(1) as pool:
        return pool.submit(function, *args).result()


def test_the_books_flow_has_the_stated_shares():
    flow = book.make_flow(10_000)

    def kind(command):
        if isinstance(command, Cancel):
            return "cancel"
        return "marketable" if (command.price > 5_0000) == (command.side == "buy") else "passive"

    shares = {name: count / 100 for name, count in Counter(map(kind, flow)).items()}
    assert shares == pytest.approx({"passive": 55, "cancel": 35, "marketable": 10}, abs=1.5)


def test_the_command_reports_a_ratio_beside_its_two_figures():
    pytest.importorskip("liquibook")
    run = pixl("bench", "--quick", "--json", "liquibook")
    assert run.returncode == 0, run.stderr
    report = json.loads(run.stdout)
    ours, theirs = (report["liquibook"][f"{who}_per_s"] for who in ("ours", "liquibook"))
    ratio = report["ratios"].pop("matcher_vs_liquibook")
    assert ratio == pytest.approx(ours / theirs, abs=0.001)
    assert report["ratios"] == dict.fromkeys(
        ["cluster_vs_empty", "p99_vs_empty", "fix_vs_quickfix"]
    )
    assert report["short"] == ([] if ratio >= 1 else ["matcher_vs_liquibook"])
    assert report["compiled"] == is_compiled()


def test_books_that_trade_differently_give_no_ratio(monkeypatch):
    pytest.importorskip("liquibook")
    monkeypatch.setattr(book, "_run_ours", lambda flow: (1.0, 7))
    with pytest.raises(FatalError, match="we traded 7 contracts"):
        in_a_child(book.measure, TINY)


def test_a_missing_peer_is_named_and_gives_no_ratio(monkeypatch):
    monkeypatch.setitem(sys.modules, "liquibook", None)
    report = suite.run_suite(["liquibook"], True, lambda part: None)
    assert report.ratios["matcher_vs_liquibook"] is None
    assert "install pixl-exchange[bench]" in report.unmeasured["liquibook"]


def test_quickfix_never_starts_without_a_network_of_its_own(monkeypatch):
    pytest.importorskip("quickfix")

    def refuse(flags):
        raise PermissionError(1, os.strerror(1))

    monkeypatch.setattr(namespace, "_unshare", refuse)
    monkeypatch.setattr(quickfix_acceptor, "_serve", None)
    with pytest.raises(UnavailableError, match="cannot make a network namespace: Operation not"):
        quickfix_acceptor.orders_per_s(10)


def own_network():
    namespace.enter_own_network()
    with socket.create_server(("127.0.0.1", 0)) as server:
        socket.create_connection(server.getsockname()).close()
    return Path("/proc/self/ns/net").readlink()


@pytest.mark.once
def test_both_fix_acceptors_acknowledge_every_order_or_the_reason_is_given():
    pytest.importorskip("quickfix")
    try:
        assert in_a_child(own_network) != Path("/proc/self/ns/net").readlink()
    except UnavailableError as error:
        assert "network namespace" in str(error)
        return
    figures = fix.measure(TINY)
    assert figures["fix_vs_quickfix"] == figures["orders_per_s"] / figures["quickfix_orders_per_s"]


def test_the_empty_pipeline_answers_every_message():
    meter = empty.run(0.2, 1_000)
    assert meter.histograms["ack"].summary().count == meter.acknowledged == meter.sent > 0


@pytest.mark.once
def test_the_cluster_is_measured_beside_the_empty_pipeline():
    figures = cluster.measure(TINY)
    assert figures["p99_vs_empty"] == figures["p99_ms"] / figures["empty_p99_ms"]
    assert figures["auctions_per_s"] > 0 and "cpu_us_matcher-1-b" in figures


def test_the_matchers_own_figures_come_from_real_work():
    assert min(in_a_child(matcher.measure, TINY).values()) > 0
    figures = in_a_child(growth.measure, TINY)
    assert figures["series_cost_ratio"] == figures["us_at_200_series"] / figures["us_at_20_series"]


def test_a_resting_order_takes_under_600_bytes():
    assert 100 < growth.bytes_per_resting_order(5_000) < 600

"""init, up, status, send, verify and down, with real processes."""

import json
import os
import signal
import socket
import urllib.request
from collections import Counter

import psutil
import pytest

from cluster import executions, journal
from cluster.events import Accepted, Fill, Rejected
from cluster.storage.folder import DiskFolder
from cluster.storage.frames import pack_frame
from cluster.storage.segments import read_log
from ops.running.control import is_running
from ops.running.status import cluster_status
from ops.verify import verify
from tests.harness import listing, order, pixl, wait_for, write_scenario

OTHER = "ABC300118C00050000"  # on the other shard of two


def fills(events):
    return [(e.firm, e.id, e.qty, e.price) for e in events if isinstance(e, Fill)]


def test_a_day_from_init_to_down(tmp_path):
    directory = tmp_path / 'an odd "name" 100% ; #é'
    on = ["--dir", directory, "--json"]
    rest = write_scenario(tmp_path / "1", [*listing(), order("A", "1", "buy", 5, "1.00")])
    take = write_scenario(
        tmp_path / "2", [order("B", "1", "sell", 2, 1), order("A", "1", "buy", 1, 1)]
    )
    assert pixl("init", directory, "--firms", "A,B").returncode == 0
    assert "already holds a cluster" in pixl("init", directory).stderr
    assert "is not running" in pixl("send", rest, *on).stderr
    try:
        assert json.loads(pixl("up", *on).stdout)["ready"]
        again = pixl("up", *on)
        assert (again.returncode, "already running" in again.stderr) == (1, True)
        processes = json.loads(pixl("status", *on).stdout)["processes"]
        assert Counter(p["role"] for p in processes if p["active"]) == Counter(
            sequencer=1, matcher=2, gateway=1, dropcopy=1, nos=1, broker=1, console=1
        )
        for process in processes:
            metrics = urllib.request.build_opener(urllib.request.ProxyHandler({}))
            assert b"pixl_ready 1.0" in metrics.open(process["metrics"]).read()
            assert "starting" in (directory / "logs" / f"{process['name']}.log").read_text()
        assert json.loads(pixl("send", rest, *on).stdout)["type"] == "accepted"
        assert pixl("down", *on).returncode == 0
        assert not [p for p in processes if psutil.pid_exists(p["pid"])]
        assert pixl("status", *on).returncode == 1
        assert pixl("up", *on).returncode == 0
        events = [json.loads(line) for line in pixl("send", take, *on).stdout.splitlines()]
        assert Counter((e["type"], e["firm"], e.get("reason")) for e in events) == Counter(
            [
                ("accepted", "B", None),
                ("fill", "A", None),
                ("fill", "B", None),
                ("rejected", "A", "duplicate_id"),
            ]
        )
        verdict = json.loads(pixl("verify", *on).stdout)
        assert (verdict["ok"], verdict["fills"]) == (True, 2)
    finally:
        pixl("down", *on)


def test_two_clusters_run_side_by_side(new_exchange):
    first, second = new_exchange(shards=1), new_exchange(shards=1)
    first.up().play([*listing(), order("A", "1", "buy", 5, "1.00")])
    second.up().play([*listing(), order("A", "1", "buy", 5, "2.00")])
    assert fills(first.play([order("B", "1", "sell", 1, None)]))[0][3] == "1.00"
    first.down()
    assert fills(second.play([order("B", "1", "sell", 1, None)]))[0][3] == "2.00"


def test_a_port_in_use_is_named_and_nothing_is_left_running(new_exchange):
    exchange = new_exchange(shards=1)
    with socket.create_server(exchange.topology.native):
        run = pixl("up", "--dir", exchange.directory)
    assert run.returncode == 1
    assert f"gateway-a failed to start: cannot listen on {exchange.topology.native}" in run.stderr
    assert "Address already in use" in run.stderr
    assert not is_running(exchange.directory)


def test_a_bad_config_key_is_named(new_exchange):
    path = new_exchange().directory / "cluster.toml"
    path.write_text("shard = 3\n" + path.read_text())
    run = pixl("up", "--dir", path.parent)
    assert (run.returncode, "unknown key `shard`" in run.stderr) == (2, True)


def test_a_malformed_scenario_is_named_by_line_and_none_of_it_is_sent(exchange, tmp_path):
    path = write_scenario(tmp_path / "bad", [*listing(), order("A", "1", "buy", "ten", 1)])
    run = pixl("send", path, "--dir", exchange.directory, "--json")
    assert (run.returncode, run.stdout) == (2, "")
    assert f"{path}: line 3: order: `qty` must be" in run.stderr
    (refusal,) = exchange.play([order("A", "1", "buy", 1, 1)])
    assert (type(refusal), refusal.reason) == (Rejected, "unknown_symbol")


def test_killing_each_process_under_traffic_loses_and_doubles_nothing(exchange):
    exchange.play([*listing(), *listing(OTHER)])
    seats = [process["seat"] for process in exchange.processes()]
    events, expected = [], []
    with exchange.client() as client:
        for seat in seats:
            ids = [(f"{seat}-{n}", OTHER if n % 2 else listing()[0]["symbol"]) for n in range(300)]
            client.send(*(order("A", id, "buy", 2, "1.00", symbol) for id, symbol in ids))
            pid = exchange.kill(seat)
            client.send(*(order("B", id, "sell", 2, "1.00", symbol) for id, symbol in ids))
            events += client.sync()
            exchange.await_all_ready(without_pid=pid)
            expected += [(firm, id, 2, "1.00") for firm in "AB" for id, _ in ids]
    assert sorted(fills(events)) == sorted(expected)
    assert sum(isinstance(event, Accepted) for event in events) == len(expected)
    verdict = verify(exchange.directory)
    assert (verdict.faults, verdict.fills) == ([], len(expected))


def test_up_replaces_the_orphans_of_a_killed_supervisor(exchange):
    exchange.play([*listing(), order("A", "1", "buy", 5, "1.00")])
    before = cluster_status(exchange.directory)
    os.kill(before["supervisor_pid"], signal.SIGKILL)
    wait_for(lambda: cluster_status(exchange.directory)["supervisor_pid"] is None)
    exchange.up()
    assert not {p["pid"] for p in before["processes"]} & {p["pid"] for p in exchange.processes()}
    assert len(fills(exchange.play([order("B", "1", "sell", 1, "1.00")]))) == 2


@pytest.fixture
def traded(exchange):
    exchange.play([*listing(), order("A", "1", "buy", 5, "1.00"), order("B", "1", "sell", 2, 1)])
    exchange.down()
    return exchange


def test_a_torn_tail_is_repaired_at_start(traded):
    (segment,) = traded.layout.journal.iterdir()
    with segment.open("ab") as file:
        file.write(pack_frame(0, 99, b"half of a block")[:-5])
    assert fills(traded.up().play([order("B", "2", "sell", 9, "1.00")]))[0][2] == 3
    assert "cut a torn tail" in (traded.layout.logs / "sequencer-a.log").read_text()


def test_damage_in_the_middle_is_refused_with_its_file_and_offset(traded):
    (segment,) = traded.layout.journal.iterdir()
    data = segment.read_bytes()
    damaged = data.replace(b'"qty":5', b'"qty":6')
    segment.write_bytes(damaged)
    offset = data.rindex(b"\xfe\xfd\xfc\xfb", 0, data.index(b'"qty":5'))
    for command in ("up", "verify"):
        run = pixl(command, "--dir", traded.directory)
        assert run.returncode == 1
        assert f"{segment} is damaged at offset {offset}" in run.stderr + run.stdout
    assert segment.read_bytes() == damaged


def rewrite(path, form, change):
    """Rewrites a one-segment log with valid checksums. `change` may drop an entry with None."""
    data, after = form.header(), 0
    for frame in read_log(DiskFolder(path), form):
        if (payload := change(frame.payload)) is not None:
            data += pack_frame(after, frame.position, payload)
            after = frame.position
    (path / form.name(0)).write_bytes(data)


def test_verify_catches_planted_faults(traded):
    events = traded.layout.data / "matcher-1-a-of-2" / "events"
    plants = [
        (events, executions.FORMAT, lambda p: p.replace(b'"qty":2', b'"qty":3'), "but the replay"),
        (events, executions.FORMAT, lambda p: None if b'"fill"' in p else p, "did not publish"),
        (traded.layout.journal, journal.FORMAT, lambda p: p.replace(b"10000", b"20000"), "replay"),
        (traded.layout.journal, journal.FORMAT, lambda p: None if b"qty" in p else p, "jumps"),
    ]
    assert verify(traded.directory).faults == []
    for path, form, change, fault in plants:
        original = (path / form.name(0)).read_bytes()
        rewrite(path, form, change)
        assert fault in verify(traded.directory).faults[0]
        (path / form.name(0)).write_bytes(original)


def test_a_journal_that_lost_acknowledged_records_is_refused(traded):
    kept = []
    rewrite(traded.layout.journal, journal.FORMAT, lambda p: None if kept else kept.append(p) or p)
    run = pixl("up", "--dir", traded.directory)
    assert (run.returncode, "lost records that were acknowledged" in run.stderr) == (1, True)

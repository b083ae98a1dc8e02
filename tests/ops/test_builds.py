"""Every way of building and sharding gives the same events, and each install works on its own."""

import json
import os
import subprocess
import sys
from collections import defaultdict
from pathlib import Path

import msgspec
import pytest

from cluster import journal
from cluster.journal import Batch, Block
from gateway.client import Client, read_credentials
from gateway.router import Router
from matcher.engine import Engine
from matcher.process.blocks import apply_block
from ops.replay import START_US
from ops.scenario import Wait, parse_step
from tests.harness import DEADLINE_S, listing, order, pixl, write_scenario
from tests.matcher.flow import Flow

ROOT = Path(__file__).parents[2]
BUILT = Path(os.environ.get("PIXL_BUILT", ROOT / "build"))
ROOTS = ["XYZ", "ABC", "ACME", "DEF", "QRS"]
needs_the_wheel = pytest.mark.skipif(
    not (BUILT / "venv/installed").exists(), reason="`make test` builds the wheel that this needs"
)


def market(count=400):
    flows = [list(Flow(seed, root).messages(count)) for seed, root in enumerate(ROOTS)]
    return [message for turn in zip(*flows, strict=False) for message in turn]


def blocks_of(messages, batch_size):
    """A journal whose records have the same seq and time whatever the batch size."""
    router, seq, time_us, batch = Router(any_firm=True), 1, START_US, []
    for step in [*map(parse_step, messages), Wait(60_000), Wait(0)]:
        if not isinstance(step, Wait):
            batch.append(router.route(step.command))
        if isinstance(step, Wait) or len(batch) == batch_size:
            if batch:
                yield Block(seq, time_us, 1, [Batch("test", 1, 1, *journal.pack_commands(batch))])
            seq, batch = seq + len(batch), []
        if isinstance(step, Wait):
            time_us += step.ms * 1_000
            yield Block(seq, time_us, 1, [])
            seq += 1


def events_by_underlying(blocks, shards):
    events = defaultdict(list)
    for shard in range(shards):
        engine, lanes = Engine(), journal.lanes_of_shard(shard, shards)
        for block in blocks:
            for event in apply_block(engine, block, lanes):
                events[event.underlying].append(msgspec.json.encode(event))
    return events


def test_events_are_the_same_for_any_shard_count_and_batch_size():
    messages = market()
    one = events_by_underlying(list(blocks_of(messages, 1)), 1)
    assert all(sum(b'"fill"' in event for event in one[root]) > 20 for root in ROOTS)
    assert len({journal.shard_of(root, 4) for root in ROOTS}) == 4
    assert events_by_underlying(list(blocks_of(messages, 1)), 4) == one
    assert events_by_underlying(list(blocks_of(messages, 50)), 4) == one


def test_a_cluster_replays_its_journal_alike_after_the_shard_count_changes(new_exchange):
    exchange = new_exchange(shards=1, firms=[], snapshot_every=300).up()
    with exchange.client() as client:
        client.send(*(message for message in market(100) if message["type"] != "wait"))
        client.sync()

    def published(shards):
        with Client(read_credentials(exchange.layout.operator), positions=[0] * shards) as client:
            client.send(*({"type": "halt", "underlying": root} for root in ROOTS))
            return [event for event in client.sync() if event.underlying]

    before = published(1)
    exchange.down()
    config = exchange.directory / "cluster.toml"
    config.write_text(config.read_text().replace("shards = 1", "shards = 4"))
    exchange.up()
    after = published(4)
    assert len(before) > 500
    for root in ROOTS:
        ours = [event for event in before if event.underlying == root]
        assert [event for event in after if event.underlying == root][: len(ours)] == ours
    assert pixl("verify", "--dir", exchange.directory).returncode == 0


def replayed(command, path, hash_seed):
    environment = os.environ | {"PYTHONHASHSEED": str(hash_seed)}
    return subprocess.check_output([*command, "replay", "--json", path], env=environment)


@pytest.mark.checkout
@needs_the_wheel
def test_events_are_the_same_compiled_and_interpreted_under_any_hash_seed(tmp_path):
    built = [BUILT / "venv/bin/pixl"]
    if b"compiled" not in subprocess.check_output([*built, "--version"]):
        pytest.skip("there was no compiler to build the wheel with")
    path = write_scenario(tmp_path / "flow", market(1_000))
    interpreted = [sys.executable, "-m", "ops"]
    assert b"plain Python" in subprocess.check_output([*interpreted, "--version"])
    outputs = {replayed(command, path, seed) for command in (interpreted, built) for seed in (1, 2)}
    assert len(outputs) == 1
    assert outputs.pop().count(b'"fill"') > 500


def run_a_day(command, folder):
    def run(*args):
        done = subprocess.run(
            [command, *map(str, args)], cwd=folder, capture_output=True, timeout=DEADLINE_S
        )
        assert done.returncode == 0, done.stderr
        return done.stdout

    trade = [*listing(), order("A", "1", "buy", 5, 1), order("B", "1", "sell", 5, 1)]
    run("init", "here", "--firms", "A,B", "--no-standbys")
    try:
        run("up", "--dir", "here")
        assert json.loads(run("status", "--dir", "here", "--json"))["ready"]
        sent = run("send", "--dir", "here", "--json", write_scenario(folder / "trade", trade))
        assert sent.count(b'"fill"') == 2
        run("verify", "--dir", "here")
    finally:
        run("down", "--dir", "here")


@pytest.mark.checkout
@needs_the_wheel
def test_the_wheel_works_outside_the_checkout(tmp_path):
    run_a_day(BUILT / "venv/bin/pixl", tmp_path)


@pytest.mark.checkout
@pytest.mark.skipif(not (ROOT / ".git").exists(), reason="this is not a git checkout")
def test_an_install_from_git_with_no_compiler_says_so_and_works(tmp_path):
    subprocess.run([sys.executable, "-m", "venv", "--without-pip", tmp_path / "venv"], check=True)
    pip = [sys.executable, "-m", "pip", "--python", tmp_path / "venv/bin/python"]
    install = subprocess.run(
        [*pip, "install", "--verbose", "--no-cache-dir", "--no-compile", f"git+{ROOT.as_uri()}"],
        env=os.environ | {"CC": "no-such-compiler", "PIXL_COMPILE": "auto"},
        capture_output=True,
        text=True,
    )
    assert install.returncode == 0, install.stderr[-2_000:]
    assert "building the plain Python wheel instead" in install.stderr
    command = tmp_path / "venv/bin/pixl"
    assert b"plain Python" in subprocess.check_output([command, "--version"])
    run_a_day(command, tmp_path)

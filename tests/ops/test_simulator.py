"""The simulator passes the real code, and catches faults planted in it."""

import logging
from types import SimpleNamespace

import pytest

from cluster.fix.store import Store
from cluster.storage.log import Log
from dropcopy.nos.bridge import Bridge
from gateway.native import NativeServer
from matcher.process import shard
from ops.simulator.trial import run_trial
from sequencer.order import Order

pytestmark = pytest.mark.once


@pytest.fixture(autouse=True)
def quiet():
    logging.disable(logging.CRITICAL)
    yield
    logging.disable(logging.NOTSET)


def first_findings(seeds=40):
    return next(filter(None, (run_trial(seed).findings for seed in range(seeds))), None)


@pytest.mark.parametrize("seed", range(1_000, 1_008))
def test_a_storm_loses_and_doubles_nothing(seed):
    trial = run_trial(seed)
    assert trial.findings == []
    assert trial.checked["commands"] > 100
    assert sum(trial.faults.values()) > 5


def test_a_seed_gives_the_same_trial_again():
    assert run_trial(7) == run_trial(7) != run_trial(8)


def test_it_catches_an_acknowledgement_before_the_sync(monkeypatch):
    append = Log.append

    def sync_one_block_late(log, position, payload):
        durable, log.durable = log.durable, False
        if durable:
            log.sync(log.position)
        try:
            append(log, position, payload)
        finally:
            log.durable = durable

    monkeypatch.setattr(Log, "append", sync_one_block_late)
    monkeypatch.setattr("ops.simulator.trial.HEAL_LIMIT_MS", 8_000)
    assert any("lacks the acknowledged" in each or "lost" in each for each in first_findings())


def test_it_catches_a_repeat_that_is_not_dropped(monkeypatch):
    admit = Order.admit

    def admit_repeats(order, batch):
        if batch.counter and order.senders.get(batch.sender) == (batch.incarnation, batch.counter):
            order.senders[batch.sender] = (batch.incarnation, batch.counter - 1)
        return admit(order, batch)

    monkeypatch.setattr(Order, "admit", admit_repeats)
    assert any(each.startswith("duplicated: the journal holds") for each in first_findings())


def test_it_catches_a_dropped_fill(monkeypatch):
    deliver = NativeServer._deliver

    def drop_one(server, session, entry):
        return b'-E7"' in entry.events or deliver(server, session, entry)

    monkeypatch.setattr(NativeServer, "_deliver", drop_one)
    assert first_findings()[0].startswith("lost: the client never received")


def test_it_catches_a_doubled_stock_leg(monkeypatch):
    def send_again_at_each_logon(bridge, session):
        for match_id in list(bridge._timers):
            bridge._send(bridge.legs[match_id])

    monkeypatch.setattr(Bridge, "on_logon", send_again_at_each_logon)
    monkeypatch.setattr("ops.simulator.trial.HEAL_LIMIT_MS", 8_000)
    assert any("the broker-dealer received the stock leg" in each for each in first_findings())


def test_it_catches_a_store_that_forgets(monkeypatch):
    monkeypatch.setattr(Store, "commit", lambda store: None)
    monkeypatch.setattr("ops.simulator.trial.HEAL_LIMIT_MS", 8_000)
    assert first_findings()


def test_it_catches_a_snapshot_that_leaves_something_out(monkeypatch):
    load = shard.snapshot.load

    def forget_a_counter(data):
        engine = load(data)
        for market in engine.markets.values():
            market.matches = 0
        return engine

    spoilt = SimpleNamespace(load=forget_a_counter, dump=shard.snapshot.dump)
    monkeypatch.setattr(shard, "snapshot", spoilt)
    monkeypatch.setattr("ops.simulator.trial.HEAL_LIMIT_MS", 8_000)
    findings = (each for seed in range(40) for each in run_trial(seed).findings)
    assert any("diverged" in each or "different events" in each for each in findings)

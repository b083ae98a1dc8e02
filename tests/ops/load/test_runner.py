import os
import signal

import psutil
import pytest

from cluster.errors import FatalError, InputError
from cluster.fix.client import Client as FixClient
from cluster.fix.reports import fill_in
from cluster.locks import holder_of
from ops.load.mix import Mix, Weights
from ops.load.plan import Plan, Target
from ops.load.results import merge_saved
from ops.load.runner import LoadRun, run_load
from tests.harness import DEADLINE_S, listing, order, wait_for

BUSY = Mix(
    weights=Weights(quote=20, order=6, marketable=6, cancel=3, stock_option=1, pixl=1, cola=1)
)


def plan(**terms):
    defaults = {"rate": 500, "seconds": 200, "underlyings": 12, "patience_s": DEADLINE_S}
    return Plan(mix=BUSY, **defaults | terms)


def await_flow(run, messages=200):
    before = run.progress().sent
    wait_for(lambda: run.progress().acknowledged > before + messages, "acknowledgements")


def assert_sound(result):
    assert not result.faults(), result.reconciliation
    assert result.sent == result.acknowledged == sum(m.acknowledged for m in result.timeline)
    assert result.reconciliation.checked["commands"] > result.sent
    assert result.reconciliation.checked["drop_copies"] > 0


@pytest.mark.once
@pytest.mark.parametrize("is_throwaway", [True, False], ids=["own sessions", "views"])
def test_a_load_rides_out_a_restart_of_everything(exchange, is_throwaway):
    with LoadRun(Target(exchange.directory, is_throwaway), plan()) as run:
        await_flow(run)
        for process in exchange.processes():
            os.kill(process["pid"], signal.SIGKILL)
        exchange.down()
        exchange.up()
        await_flow(run)
        result = run.stop()
    assert_sound(result)
    assert result.reconciliation.checked["stock_legs"] > 0
    silent = [m.time_ms for m in result.timeline if not m.acknowledged]
    assert result.longest_gap_ms > 100
    assert any(0 < ms - result.longest_gap_from_ms < result.longest_gap_ms for ms in silent)


def test_a_load_leaves_a_firms_own_session_and_orders_alone(exchange):
    exchange.play([*listing(), order("A", "mine", "buy", 5, "1.00")])
    with FixClient(exchange.credentials("A")["drop_copy"]) as own:
        assert_sound(run_load(Target(exchange.directory), plan(seconds=0.5, workers=3)))
        exchange.play([order("B", "hit", "sell", 5, "1.00")])
        while fill_in(own.receive(DEADLINE_S))["id"] != "mine":
            pass
        assert own.session.logons == 1


def test_shares_from_other_hosts_merge_and_reconcile(exchange, tmp_path):
    target, folders = Target(None, credentials=exchange.layout.operator), []
    for share in range(2):
        folders.append(tmp_path / f"share-{share}")
        with LoadRun(target, plan(seconds=0.5, share=share, shares=2), folders[-1]) as run:
            assert run.wait().reconciliation is None
    result = merge_saved(folders, exchange.directory)
    assert_sound(result)
    assert result.sent + result.unsent == 250 == result.latency["ack"].count + result.unsent
    with pytest.raises(InputError, match="had 2 workers, not 1"):
        merge_saved(folders[:1], None)
    with pytest.raises(InputError, match="same share"):
        merge_saved([folders[0], folders[0]], None)


@pytest.mark.once
def test_a_shard_that_never_answers_fails_the_run(exchange):
    pid = holder_of(exchange.layout.process_lock("matcher-0-a"))
    with LoadRun(Target(exchange.directory, True), plan(patience_s=3)) as run:
        await_flow(run)
        os.kill(pid, signal.SIGSTOP)
        sent = run.progress().sent
        wait_for(lambda: run.progress().sent > sent + 200)
        result = run.stop()
    assert result.unanswered > 0 and result.reconciliation.lost >= result.unanswered
    assert "in vain for" in result.faults()[0]
    assert result.longest_gap_ms > 3_000


def test_leaving_a_run_or_losing_a_worker_ends_the_rest(exchange):
    def workers():
        return set(psutil.Process().children()) - before

    before, target = set(psutil.Process().children()), Target(exchange.directory)
    with LoadRun(target, plan(workers=2)):
        assert len(workers()) == 2
    assert not workers()
    with pytest.raises(FatalError, match="was killed"), LoadRun(target, plan(workers=2)) as run:
        workers().pop().kill()
        run.wait()
    assert not workers()

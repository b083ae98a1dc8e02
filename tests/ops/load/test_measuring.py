"""Pacing and measuring, on a clock that the test sets."""

import pytest
from msgspec.structs import replace

from ops.evidence import Scope
from ops.load import search, summary
from ops.load.latency import Histogram
from ops.load.market import Market
from ops.load.meter import Meter
from ops.load.mix import PROFILES
from ops.load.pace import FlatOut, Scheduled
from ops.load.plan import Phase, Plan
from ops.load.results import WorkerResult, merge
from ops.load.sender import Sender
from ops.load.summary import Limits, Outcome
from ops.reconcile import Reconciliation


class Model:
    """An exchange that answers `capacity` messages a second, after 1 ms, unless it is stalled."""

    def __init__(self, capacity=1e6, stall_us=range(0), own_stall_us=range(0), window=500):
        self.capacity, self.window = capacity, window
        self.stall_us, self.own_stall_us = stall_us, own_stall_us
        self.queue = []

    @property
    def has_room(self):
        return len(self.queue) < self.window

    def submit(self, batch):
        self.queue += batch.tickets

    def run(self, plan):
        meter, market, now_us = Meter(), Market(1, 2, ["A"], "0"), 0
        pace = Scheduled(plan.schedule()) if plan.is_open_loop else FlatOut(plan.seconds)
        sender = Sender(pace, plan.is_open_loop, market.next_commands, self, meter)
        is_sending = True
        while is_sending or self.queue:
            if now_us not in self.own_stall_us and is_sending:
                is_sending = sender.step(now_us) is not None
            now_us += 1_000
            if now_us not in self.stall_us:
                meter.on_answers(self.queue[: int(self.capacity / 1_000)], 0, now_us)
                del self.queue[: int(self.capacity / 1_000)]
        meter.finish(now_us)
        worker = WorkerResult(
            **dict.fromkeys(["number", "started_us", "fills", "auctions", "sessions"], 0),
            **dict.fromkeys(["cpu_s", "at_limit_s", "longest_gap_from_ms", "unanswered"], 0),
            plan=plan,
            scope=Scope(),
            sending_s=now_us / 1e6,
            last_ack_s=meter.last_ack_us / 1e6,
            sent=meter.sent,
            unsent=pace.backlog(now_us),
            acknowledged=meter.acknowledged,
            rejects={},
            pushed_back_s=sender.pushed_back_us / 1e6,
            longest_gap_ms=meter.longest_gap_us / 1_000,
            histograms={name: each.encode() for name, each in meter.histograms.items()},
            timeline=meter.timeline,
            trouble=None,
        )
        self.worker = worker
        return merge([worker])


def test_a_schedule_gives_each_message_its_own_time_however_late_it_is_taken():
    pace = Scheduled([Phase(0.003, 2_000), Phase(0.002, 4_000)], workers=2)
    assert pace.take(0, 9) == [0]
    assert (pace.take(999, 9), pace.next_due_us(999)) == ([], 1_000)
    assert (pace.backlog(4_000), pace.take(4_000, 3)) == (5, [1_000, 2_000, 3_000])
    assert pace.take(9_000, 9) == [3_500, 4_000, 4_500]
    assert pace.next_due_us(9_000) is None


def test_the_open_starts_with_a_burst():
    plan = Plan(rate=100, seconds=10, mix=PROFILES["open"])
    assert plan.schedule() == (Phase(2, 300), Phase(8, 100))


def test_a_stall_counts_against_the_messages_that_it_held_back():
    stalled = Model(stall_us=range(200_000, 700_000), window=10)
    result = stalled.run(Plan(rate=1_000, seconds=1))
    assert result.sent == result.acknowledged == 1_000
    assert result.latency["ack"].p90_ms == pytest.approx(400, abs=10)  # 1 ms, if closed loop
    assert result.longest_gap_ms == pytest.approx(500, abs=2)
    assert result.pushed_back_s == pytest.approx(0.49, abs=0.01)
    assert result.generator.bottleneck is None


def test_the_generators_own_stall_is_blamed_on_it():
    result = Model(own_stall_us=range(200_000, 700_000)).run(Plan(rate=1_000, seconds=1))
    assert "late at p99 while the cluster had room" in summary.cautions(result)[0]
    assert result.pushed_back_s == 0


def test_a_busy_worker_is_a_bottleneck():
    model = Model()
    assert model.run(Plan(rate=100, seconds=1)).generator.bottleneck is None
    assert "add workers" in merge([replace(model.worker, cpu_s=0.95)]).generator.bottleneck


def test_a_rate_that_is_not_kept_up_is_reported_and_fails_a_latency_limit():
    result = Model(capacity=1_000).run(Plan(rate=10_000, seconds=1))
    assert result.unsent == 10_000 - result.sent > 5_000
    assert "never sent" in summary.failures(Outcome(result, Limits(max_p99_ms=1e6)))[0]


def test_one_shards_silence_is_not_hidden_by_the_other():
    meter, batch = Meter(), Market(1, 2, ["A"], "0").next_commands(4)
    meter.on_sent(batch, [0, 0, 0, 900_000], 0)
    for ticket, shard, now_us in zip(
        batch.tickets, (0, 0, 1, 0), (100_000, 200_000, 300_000, 901_000), strict=True
    ):
        meter.on_answers([ticket], shard, now_us)
    assert meter.longest_gap_us == 300_000  # and waiting for nothing is no gap


def test_histograms_merge_exactly():
    fast, slow = Histogram(), Histogram()
    fast.record([1_000] * 990)
    slow.record([2_000_000] * 10)
    merged = Histogram([fast.encode(), slow.encode(), Histogram().encode()]).summary()
    assert (merged.count, merged.p99_ms) == (1_000, 1)
    assert merged.p999_ms == pytest.approx(2_000, rel=0.001)


def test_each_limit_fails_a_run_that_misses_it():
    result = replace(Model().run(Plan(rate=1_000, seconds=1)), reject_share=0.02)
    met = Limits(max_p99_ms=2, min_rate=990, max_reject_percent=2)
    assert summary.failures(Outcome(result, met)) == []
    missed = Limits(max_p99_ms=0.5, min_rate=1_010, max_reject_percent=1.9)
    assert len(summary.failures(Outcome(result, missed))) == 3


def test_the_search_finds_the_knee_below_the_flat_out_rate():
    def run(plan):
        return Model(capacity=8_000 if plan.rate is None else 3_000).run(plan)

    result, found = search.find_max(run, Plan(seconds=1), p99_limit_ms=5)
    assert 2_700 <= found.max_rate <= 3_050
    assert result.plan.rate == found.max_rate and result.p99_ms <= 5


def test_a_search_that_finds_nothing_fails():
    result, found = search.find_max(Model(capacity=1_000).run, Plan(seconds=0.5), 0.1)
    assert summary.failures(Outcome(result, Limits(), found)) == ["no rate held a p99 of 0.1 ms"]


def test_a_loss_ends_the_search_and_is_its_result():
    def run(plan):
        lost = Reconciliation(lost=int((plan.rate or 0) > 2_500))
        return replace(Model(capacity=4_000).run(plan), reconciliation=lost)

    result, found = search.find_max(run, Plan(seconds=0.5), 5)
    assert result.faults() and [trial.held for trial in found.trials] == [True, False]


def test_recovery_takes_as_long_as_the_excess_needs():
    _, overload = search.overload(Model(capacity=2_000).run, Plan(seconds=5), 2)
    assert overload.offered_per_s == pytest.approx(4_000, rel=0.01)
    assert overload.recovered_s == pytest.approx(2_000 / 1_500, abs=0.15)


def test_a_cluster_that_stays_slow_has_not_recovered():
    def run(plan):
        return Model(capacity=1_000 if plan.phases else 2_000).run(plan)

    assert search.overload(run, Plan(seconds=5), 2)[1].recovered_s is None

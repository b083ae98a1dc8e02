"""What became of each message. Every latency counts from the time at which it was planned.

The caller gives the time, in microseconds from the start of the flow.
"""

from collections import Counter

from ops.load.batch import NO_TICKET, Batch
from ops.load.latency import Histogram, Moment

MOMENT_US = 100_000
MEASURES = ("ack", "fill", "drop_copy", "auction_lateness", "send_lag")


class Meter:
    def __init__(self, expects_drop_copies: bool = False) -> None:
        self.started_us = 0
        self.sent = 0
        self.acknowledged = 0
        self.last_ack_us = 0
        self.rejects: Counter[str] = Counter()
        self.unanswered: dict[str, int] = {}  # ticket -> its planned time, oldest first
        self.longest_gap_us = 0
        self.longest_gap_from_us = 0
        self.timeline: list[Moment] = []
        self.histograms = {measure: Histogram() for measure in MEASURES}
        self._samples: dict[str, list[int]] = {measure: [] for measure in MEASURES}
        self._takers: dict[str, dict[str, int]] = {"fill": {}}
        if expects_drop_copies:
            self._takers["drop_copy"] = {}
        self._last_ack_us: dict[int, int] = {}  # by shard
        self._moment = Moment(0)

    def start(self, wall_us: int) -> None:
        self.started_us = wall_us
        self._moment = Moment(wall_us // MOMENT_US * MOMENT_US // 1_000)

    def on_sent(self, batch: Batch, planned_us: list[int], now_us: int) -> None:
        self._turn(now_us)
        self.sent += len(batch)
        self._moment.sent += len(batch)
        unanswered = self.unanswered
        unanswered.update(zip(batch.tickets, planned_us, strict=True))
        unanswered.pop(NO_TICKET, None)
        for awaited in self._takers.values():
            awaited.update({ticket: unanswered[ticket] for ticket in batch.takers})

    def on_answers(self, tickets: list[str], shard: int, now_us: int) -> None:
        """Tickets that are not awaited are ignored. Gaps are measured for each shard, or the
        rest would hide one that was down."""
        unanswered = self.unanswered
        planned = [unanswered.pop(ticket) for ticket in tickets if ticket in unanswered]
        if not planned:
            return
        self._turn(now_us)
        self.acknowledged += len(planned)
        self._samples["ack"] += [now_us - time_us for time_us in planned]
        self._note_gap(max(min(planned), self._last_ack_us.get(shard, 0)), now_us)
        self.last_ack_us = self._last_ack_us[shard] = now_us

    def on_reject(self, ticket: str, reason: str) -> None:
        """Call it before `on_answers`."""
        if ticket in self.unanswered:
            self.rejects[reason] += 1
            self.forget_taker(ticket)

    def forget_taker(self, ticket: str) -> None:
        for awaited in self._takers.values():
            awaited.pop(ticket, None)

    def on_fill(self, measure: str, ticket: str, now_us: int) -> None:
        """Only a taker's first counts: a resting order's wait says nothing of the exchange."""
        if (planned_us := self._takers[measure].pop(ticket, None)) is not None:
            self._samples[measure].append(now_us - planned_us)

    def sample(self, measure: str, durations_us: list[int]) -> None:
        self._samples[measure] += durations_us

    def finish(self, now_us: int) -> None:
        if self.unanswered:
            self._note_gap(min(self.unanswered.values()), now_us)
        self._end_moment()

    def _note_gap(self, from_us: int, now_us: int) -> None:
        if now_us - from_us > self.longest_gap_us:
            self.longest_gap_us, self.longest_gap_from_us = now_us - from_us, from_us

    def _turn(self, now_us: int) -> None:
        time_ms = (self.started_us + now_us) // MOMENT_US * MOMENT_US // 1_000
        if time_ms != self._moment.time_ms:
            self._end_moment()
            self._moment = Moment(time_ms)

    def _end_moment(self) -> None:
        moment, acks = self._moment, sorted(self._samples["ack"])
        if acks:
            moment.acknowledged = len(acks)
            moment.p50_ms = acks[len(acks) // 2] / 1_000
            moment.p99_ms = acks[len(acks) * 99 // 100] / 1_000
            moment.max_ms = acks[-1] / 1_000
        self.timeline.append(moment)
        for measure, samples in self._samples.items():
            self.histograms[measure].record(samples)
            samples.clear()

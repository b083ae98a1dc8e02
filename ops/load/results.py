"""Each worker's result, and the one that they merge into."""

from collections import Counter
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Self

import msgspec
from msgspec import Struct

from cluster.errors import InputError
from ops.build import describe_build
from ops.evidence import Evidence, Scope
from ops.load.latency import Histogram, Latency, Moment
from ops.load.meter import MEASURES, MOMENT_US
from ops.load.plan import Plan
from ops.load.usage import Usage
from ops.reconcile import Reconciliation, reconcile

BUSY_SHARE = 0.9  # of a core: a worker that uses this much cannot be trusted to keep up
_FILE_NAME = "result.json"


class Counts(Struct, kw_only=True):
    sent: int
    unsent: int  # planned, but still held back at the end
    acknowledged: int  # by an event, so durable and matched; rejects included
    unanswered: int
    fills: int
    auctions: int
    sessions: int  # of FIX order entry


class WorkerResult(Counts, kw_only=True):
    plan: Plan
    number: int
    scope: Scope
    started_us: int
    sending_s: float
    last_ack_s: float
    cpu_s: float  # while sending
    rejects: dict[str, int]
    pushed_back_s: float
    at_limit_s: float
    longest_gap_ms: float
    longest_gap_from_ms: int
    histograms: dict[str, str]
    timeline: list[Moment]
    trouble: str | None
    reconciliation: Reconciliation | None = None

    def save(self, folder: Path) -> None:
        (folder / _FILE_NAME).write_bytes(msgspec.json.encode(self))

    @classmethod
    def read(cls, folder: Path) -> Self:
        path = folder / _FILE_NAME
        try:
            return msgspec.json.decode(path.read_bytes(), type=cls)
        except msgspec.DecodeError as error:
            raise InputError(f"{path} is not a worker's result: {error}") from None


class Generator(Struct, kw_only=True):
    cpu_share: float  # of a core, by the busiest worker
    at_limit_s: float  # held back by its own bound on unanswered messages
    bottleneck: str | None  # why the figures may be the generator's, not the cluster's


class Result(Counts, kw_only=True):
    build: str
    plan: Plan
    started_ms: int  # on the wall clock, as are all times here
    seconds: float  # from the first message's planned time to the last acknowledgement
    messages_per_s: float
    auctions_per_s: float
    reject_share: float
    rejects: dict[str, int]  # by reason
    latency: dict[str, Latency | None]  # by ops.load.meter.MEASURES
    longest_gap_ms: float
    longest_gap_from_ms: int
    pushed_back_s: float
    generator: Generator
    reconciliation: Reconciliation | None  # None without the cluster's directory
    troubles: list[str]
    timeline: list[Moment]  # without holes; its latencies are the worst worker's
    processes: list[Usage]

    @property
    def p99_ms(self) -> float:
        """To the acknowledgement."""
        ack = self.latency["ack"]
        return float("inf") if ack is None else ack.p99_ms

    def faults(self) -> list[str]:
        """What fails a run, whatever its thresholds."""
        faults, checked = list(self.troubles), self.reconciliation
        if checked is not None and not checked.is_clean:
            faults.append(
                f"the reconciliation found {checked.lost:,} lost, {checked.duplicated:,} "
                f"duplicated and {checked.other:,} other discrepancies"
            )
        return faults


def merge(workers: Sequence[WorkerResult], processes: Iterable[Usage] = ()) -> Result:
    counts = {name: sum(getattr(w, name) for w in workers) for name in Counts.__struct_fields__}
    started_us = min(w.started_us for w in workers)
    seconds = max((w.started_us - started_us) / 1e6 + w.last_ack_s for w in workers)
    rejects = sum((Counter(w.rejects) for w in workers), Counter[str]())
    latency = {m: Histogram(w.histograms[m] for w in workers).summary() for m in MEASURES}
    longest_wait = max(workers, key=lambda w: w.longest_gap_ms)
    checked = [w.reconciliation for w in workers if w.reconciliation is not None]
    return Result(
        **counts,
        build=describe_build(),
        plan=workers[0].plan,
        started_ms=started_us // 1_000,
        seconds=seconds,
        messages_per_s=counts["acknowledged"] / seconds if seconds else 0,
        auctions_per_s=counts["auctions"] / seconds if seconds else 0,
        reject_share=rejects.total() / max(1, counts["acknowledged"]),
        rejects=dict(rejects.most_common()),
        latency=latency,
        longest_gap_ms=longest_wait.longest_gap_ms,
        longest_gap_from_ms=longest_wait.longest_gap_from_ms,
        pushed_back_s=max(w.pushed_back_s for w in workers),
        generator=_judge_generator(workers, latency),
        reconciliation=sum(checked, Reconciliation()) if len(checked) == len(workers) else None,
        troubles=[w.trouble for w in workers if w.trouble],
        timeline=_merge_timelines([moment for w in workers for moment in w.timeline]),
        processes=list(processes),
    )


def merge_saved(folders: Iterable[Path], directory: Path | None) -> Result:
    """Of the shares of one run. With the cluster's `directory`, it also reconciles them."""
    found: dict[int, tuple[Path, WorkerResult]] = {}
    for folder in folders:
        paths = sorted(folder.glob(f"*/{_FILE_NAME}"))
        if not paths:
            raise InputError(f"{folder} holds no results: give a folder that --keep wrote")
        for path in paths:
            worker = WorkerResult.read(path.parent)
            if worker.number in found:
                raise InputError(f"{path.parent} and {found[worker.number][0]} are the same share")
            found[worker.number] = path.parent, worker
    workers = [worker for _, worker in found.values()]
    if len({msgspec.structs.replace(w.plan, share=0) for w in workers}) > 1:
        raise InputError("these shares ran with different options")
    if len(workers) != workers[0].plan.all_workers:
        raise InputError(f"the run had {workers[0].plan.all_workers} workers, not {len(workers)}")
    if directory is not None:
        for folder, worker in found.values():
            worker.reconciliation = reconcile(directory, Evidence(folder), worker.scope)
    return merge(workers)


def _judge_generator(
    workers: Sequence[WorkerResult], latency: dict[str, Latency | None]
) -> Generator:
    cpu_share = max(w.cpu_s / max(w.sending_s, 1e-6) for w in workers)
    lag, ack, bottleneck = latency["send_lag"], latency["ack"], None
    if cpu_share >= BUSY_SHARE:
        bottleneck = f"a worker used {cpu_share:.0%} of a core; add workers"
    elif lag and ack and lag.p99_ms > max(2, ack.p99_ms / 2):  # 1 ms is the loop's resolution
        bottleneck = (
            f"it sent {lag.p99_ms:,.1f} ms late at p99 while the cluster had room; "
            "give it cores of its own"
        )
    at_limit_s = max(w.at_limit_s for w in workers)
    return Generator(cpu_share=cpu_share, at_limit_s=at_limit_s, bottleneck=bottleneck)


def _merge_timelines(moments: list[Moment]) -> list[Moment]:
    times_ms, step_ms = [moment.time_ms for moment in moments], MOMENT_US // 1_000
    merged = {ms: Moment(ms) for ms in range(min(times_ms), max(times_ms) + 1, step_ms)}
    for moment in moments:
        total = merged[moment.time_ms]
        total.sent += moment.sent
        total.acknowledged += moment.acknowledged
        for name in ("p50_ms", "p99_ms", "max_ms") if moment.acknowledged else ():
            setattr(total, name, max(getattr(total, name) or 0, getattr(moment, name)))
    return list(merged.values())

"""A load in the background, on a pool of workers."""

import concurrent.futures
import contextlib
import tempfile
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_EXCEPTION, Future
from concurrent.futures.process import BrokenProcessPool
from pathlib import Path
from random import Random
from typing import Any, NamedTuple, Self

from cluster.errors import FatalError, InputError
from gateway.client import Client
from ops.load.board import Slot, Stage, open_row
from ops.load.firms import cast_workers
from ops.load.job import Job
from ops.load.listings import MAX_UNDERLYINGS
from ops.load.native import unused_prefix
from ops.load.plan import Plan, Target
from ops.load.results import Result, WorkerResult, merge
from ops.load.usage import Sampler, cluster_pids
from ops.load.worker import work
from ops.running.control import throwaway_cluster
from ops.workers import worker_pool

FIRMS_PER_WORKER = 4
_POLL_S = 0.01
_PROGRESS_S = 0.25


class Progress(NamedTuple):
    stage: Stage  # of the worker that is furthest behind
    seconds: float  # since the flow began
    sent: int
    acknowledged: int
    p99_ms: float  # of the last moment that had any


class LoadRun:
    """Leaving the `with` ends the workers. `keep` is a new folder for what they recorded."""

    def __init__(self, target: Target, plan: Plan, keep: Path | None = None) -> None:
        self._target = target
        self._plan = plan
        self._keep = keep
        self._rows: list[memoryview] = []
        self._futures: list[Future[WorkerResult]] = []
        self._started_s = 0.0
        self._cleanup = contextlib.ExitStack()

    def __enter__(self) -> Self:
        with contextlib.ExitStack() as cleanup:
            jobs = self._plan_jobs(cleanup)
            self._rows = [open_row(job.folder) for job in jobs]
            cleanup.enter_context(contextlib.suppress(_AbandonedError))
            pool = cleanup.enter_context(worker_pool(len(jobs)))
            cleanup.push(self._abandon_if_running)
            self._futures = [pool.submit(work, job) for job in jobs]
            while self.progress().stage < Stage.READY:
                self._have_finished(_POLL_S)
            self._sampler = Sampler(self._pid_reader(), self._is_sending)
            self._sampler.start()
            cleanup.callback(self._sampler.finish)
            self._started_s = time.monotonic()
            self._tell_workers(Slot.START)
            self._cleanup = cleanup.pop_all()
        return self

    def __exit__(self, *error: Any) -> None:
        self._cleanup.__exit__(*error)

    def progress(self) -> Progress:
        """As of at most 100 ms ago."""
        rows = self._rows
        return Progress(
            Stage(min(row[Slot.STAGE] for row in rows)),
            time.monotonic() - self._started_s,
            sum(row[Slot.SENT] for row in rows),
            sum(row[Slot.ACKNOWLEDGED] for row in rows),
            max(row[Slot.P99_US] for row in rows) / 1_000,
        )

    def wait(self, on_progress: Callable[[Progress], None] = lambda _: None) -> Result:
        while not self._have_finished(_PROGRESS_S):
            on_progress(self.progress())
        return merge([future.result() for future in self._futures], self._sampler.finish())

    def stop(self, on_progress: Callable[[Progress], None] = lambda _: None) -> Result:
        """Sends no more, and waits for the rest."""
        self._tell_workers(Slot.STOP)
        return self.wait(on_progress)

    def _plan_jobs(self, cleanup: contextlib.ExitStack) -> list[Job]:
        target, plan = self._target, self._plan
        if plan.underlyings > MAX_UNDERLYINGS * plan.all_workers:
            raise InputError(f"a worker can make up at most {MAX_UNDERLYINGS:,} underlyings")
        if self._keep is not None and self._keep.exists() and any(self._keep.iterdir()):
            raise InputError(f"{self._keep} is not empty")
        casts = cast_workers(target, plan)
        folder = self._keep or Path(
            cleanup.enter_context(tempfile.TemporaryDirectory(prefix="pixl-load-"))
        )
        # Names decide shards, so a seed fixes them where no other run can draw the same.
        random = Random(plan.seed if target.is_throwaway else None)
        jobs = []
        with Client.from_file(target.operator_file, plan.patience_s) as client:
            for number, cast in enumerate(casts, plan.share * plan.workers):
                prefix = ""  # a recording brings its own names
                if plan.journal is None:
                    prefix = unused_prefix(client, random, number, plan.all_workers)
                jobs.append(Job(target, plan, number, prefix, cast, folder / f"worker-{number}"))
        return jobs

    def _tell_workers(self, slot: Slot) -> None:
        for row in self._rows:
            row[slot] = 1

    def _have_finished(self, timeout_s: float) -> bool:
        done, running = concurrent.futures.wait(self._futures, timeout_s, FIRST_EXCEPTION)
        try:
            for future in done:
                future.result()
        except BrokenProcessPool:
            raise FatalError("a load worker was killed") from None
        return not running

    def _is_sending(self) -> bool:
        """Until the first worker closes its books, which is no part of the load."""
        return all(row[Slot.STAGE] < Stage.CLOSING for row in self._rows)

    def _pid_reader(self) -> Callable[[], dict[str, int]]:
        directory = self._target.directory
        read_cluster = dict[str, int] if directory is None else cluster_pids(directory)
        workers = {f"load-{number}": row[Slot.PID] for number, row in enumerate(self._rows)}
        return lambda: read_cluster() | workers

    def _abandon_if_running(self, error_type: object, *_: object) -> None:
        """The pool ends its workers only on an exception."""
        if error_type is None and not all(future.done() for future in self._futures):
            raise _AbandonedError


class _AbandonedError(Exception):
    pass


def run_load(target: Target, plan: Plan) -> Result:
    with LoadRun(target, plan) as run:
        return run.wait()


def load_firms(count: int = FIRMS_PER_WORKER) -> list[str]:
    return [f"LOAD{number}" for number in range(1, count + 1)]


@contextlib.contextmanager
def throwaway_target(firms: Sequence[str], shards: int = 2, **options: Any) -> Iterator[Target]:
    """The default cluster, unless `options` give other keys of cluster.toml."""
    with throwaway_cluster(shards, firms, **options) as directory:
        yield Target(directory, is_throwaway=True)

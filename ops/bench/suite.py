"""Runs the benchmarks, and holds their figures against the project's goals."""

import os
import platform
import time
from collections.abc import Callable, Iterable
from concurrent.futures.process import BrokenProcessPool
from pathlib import Path
from typing import NamedTuple

import psutil
from msgspec import Struct

from cluster.errors import FatalError
from ops.bench import book, cluster, fix, growth, matcher, scaling
from ops.bench.sizes import FULL, QUICK, Figures, Sizes, UnavailableError
from ops.build import describe_build, is_compiled
from ops.workers import worker_pool


class Goal(NamedTuple):
    part: str
    figure: str
    bound: float
    is_ceiling: bool = False

    def is_met_by(self, value: float) -> bool:
        return value <= self.bound if self.is_ceiling else value >= self.bound


RATIOS = (
    Goal("liquibook", "matcher_vs_liquibook", 1),
    Goal("cluster", "cluster_vs_empty", 1 / 3),
    Goal("cluster", "p99_vs_empty", 2, is_ceiling=True),
    Goal("fix", "fix_vs_quickfix", 2),
)
GOALS = (
    *RATIOS,
    Goal("growth", "series_cost_ratio", 1.5, is_ceiling=True),
    Goal("growth", "resting_cost_ratio", 1.5, is_ceiling=True),
    Goal("growth", "bytes_per_resting_order", 600, is_ceiling=True),
)
_ON_A_CLUSTER = {"cluster": cluster.measure, "fix": fix.measure}
_IN_ONE_PROCESS = {"matcher": matcher.measure, "liquibook": book.measure, "growth": growth.measure}


class Report(Struct, kw_only=True):
    build: str
    compiled: bool
    quick: bool
    hardware: str
    load_average: float  # over the minute before: much above 0, and other work skewed the figures
    seconds: float
    ratios: dict[str, float | None]  # None where it was not measured
    short: list[str]  # the goals that were measured and missed
    unmeasured: dict[str, str]  # why, by part
    parts: dict[str, Figures]


def run_suite(parts: Iterable[str], quick: bool, on_part: Callable[[str], None]) -> Report:
    began_s, load_average = time.monotonic(), os.getloadavg()[0]
    measured: dict[str, Figures] = {}
    unmeasured: dict[str, str] = {}
    for part in parts:
        on_part(part)
        try:
            figures = _measure(part, QUICK if quick else FULL)
        except UnavailableError as error:
            unmeasured[part] = str(error)
        else:
            measured[part] = {name: round(value, 3) for name, value in figures.items()}
    return Report(
        build=describe_build(),
        compiled=is_compiled(),
        quick=quick,
        hardware=describe_hardware(),
        load_average=round(load_average, 2),
        seconds=round(time.monotonic() - began_s, 1),
        ratios={goal.figure: measured.get(goal.part, {}).get(goal.figure) for goal in RATIOS},
        short=[
            goal.figure
            for goal in GOALS
            if goal.part in measured and not goal.is_met_by(measured[goal.part][goal.figure])
        ],
        unmeasured=unmeasured,
        parts=measured,
    )


def describe_hardware() -> str:
    cpuinfo = Path("/proc/cpuinfo")
    lines = cpuinfo.read_text().splitlines() if cpuinfo.exists() else []
    models = (line.partition(":")[2].strip() for line in lines if line.startswith("model name"))
    return (
        f"{os.cpu_count()} cores of {next(models, platform.machine())}, "
        f"{psutil.virtual_memory().total / 2**30:.0f} GiB, "
        f"{platform.system()}, Python {platform.python_version()}"
    )


def _measure(part: str, sizes: Sizes) -> Figures:
    if part in _ON_A_CLUSTER:
        return _ON_A_CLUSTER[part](sizes)
    with worker_pool(1) as pool:  # a heap of its own, so that no part pays for another's garbage
        try:
            return pool.submit(_measure_here, part, sizes).result()
        except BrokenProcessPool:
            raise FatalError(f"the {part} benchmark was killed; was memory short?") from None


def _measure_here(part: str, sizes: Sizes) -> Figures:
    if part == "scaling":
        return scaling.measure()
    return _IN_ONE_PROCESS[part](sizes)

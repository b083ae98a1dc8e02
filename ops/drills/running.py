"""Running drills, and judging them."""

import contextlib
import statistics
from collections.abc import Iterator
from pathlib import Path
from random import Random
from typing import Literal

from msgspec import Struct

from cluster.config import read_config
from cluster.errors import FatalError
from ops.drills import hosts, one_host
from ops.drills.lab import Lab, lab_cluster
from ops.drills.scene import Drill, Scene, Step
from ops.load.plan import Plan, Target
from ops.load.results import Result
from ops.load.runner import LoadRun, load_firms
from ops.reconcile import Reconciliation
from ops.running.control import throwaway_cluster
from ops.running.failover import PATIENCE_S, Seats

DRILLS: dict[str, Drill] = one_host.DRILLS | hosts.DRILLS
_CALM_S = 0.5  # of trading before the fault, and after it
_SNAPSHOT_EVERY = 20_000  # often enough that restarts in a drill restore from one
_LONGEST_S = 1_800

Verdict = Literal["pass", "fail"]


class Run(Struct, kw_only=True):
    drill: str
    seed: int
    verdict: Verdict
    outage_ms: float
    lost: int
    duplicated: int
    failures: list[str]
    checked: dict[str, int]
    steps: list[Step]
    load: Result


class Report(Struct, kw_only=True):
    verdict: Verdict
    outage_ms: float  # the longest of any run
    median_outage_ms: float
    lost: int
    duplicated: int
    runs: list[Run]
    left_out: dict[str, str]  # drills that could not run here, and why


def summarise(runs: list[Run], left_out: dict[str, str] | None = None) -> Report:
    outages = [run.outage_ms for run in runs]
    return Report(
        verdict="pass" if all(run.verdict == "pass" for run in runs) else "fail",
        outage_ms=max(outages),
        median_outage_ms=statistics.median(outages),
        lost=sum(run.lost for run in runs),
        duplicated=sum(run.duplicated for run in runs),
        runs=runs,
        left_out=left_out or {},
    )


def why_not(drill: Drill, directory: Path | None) -> str | None:
    """Why the drill cannot run on the operator's own cluster."""
    if directory is None:
        return None
    config = read_config(directory)
    if drill.only_throwaway or config.hosts:
        return "it runs only on a throwaway cluster"
    if drill.needs_standbys and not config.standbys:
        return "it needs `standbys = true`"
    return None if config.firms else "it needs a firm: see `pixl firm add`"


def run_drill(name: str, directory: Path | None, rate: float, seeds: range) -> Iterator[Run]:
    """One run for each seed, all on one cluster."""
    drill = DRILLS[name]
    with _cluster_for(drill, directory) as (where, lab):
        firms = tuple(firm.name for firm in read_config(where).firms[: drill.firms])
        for seed in seeds:
            Seats(where).await_all_ready()
            plan = Plan(
                rate=rate,
                seconds=_LONGEST_S,
                profile="drill",
                mix=drill.mix,
                seed=seed,
                underlyings=16,
                firms=firms,
                patience_s=PATIENCE_S,
            )
            with LoadRun(Target(where, is_throwaway=directory is None), plan) as load:
                scene = Scene(where, load, Random(seed), directory is None, lab)
                failures = _play(drill, scene)
                result = load.stop()
            yield _judge(name, seed, scene, result, failures)
            if failures:
                return  # the cluster may be in any state


@contextlib.contextmanager
def _cluster_for(drill: Drill, directory: Path | None) -> Iterator[tuple[Path, Lab | None]]:
    options = {"snapshot_every": _SNAPSHOT_EVERY} | drill.config
    if directory is not None:
        yield directory, None
    elif drill.across_hosts:
        with lab_cluster(1, load_firms(), **options) as found:
            yield found
    else:
        with throwaway_cluster(2, load_firms(), **options) as throwaway:
            yield throwaway, None


def _play(drill: Drill, scene: Scene) -> list[str]:
    try:
        scene.let_it_trade(_CALM_S)
        drill.story(scene)
        scene.await_trading()
        scene.await_all_ready()
        scene.note("every process is ready")
        scene.let_it_trade(_CALM_S)
    except (FatalError, ConnectionError) as error:
        return [str(error)]
    return []


def _judge(name: str, seed: int, scene: Scene, load: Result, failures: list[str]) -> Run:
    found = (load.reconciliation or Reconciliation()) + scene.own_checks
    failures = [*failures, *load.troubles, *found.examples]
    if not found.checked.get("drop_copies"):
        failures.append("no fill was reconciled, so the run shows nothing")
    return Run(
        drill=name,
        seed=seed,
        verdict="fail" if failures else "pass",
        outage_ms=round(load.longest_gap_ms, 1),
        lost=found.lost,
        duplicated=found.duplicated,
        failures=failures,
        checked=found.checked,
        steps=scene.steps,
        load=load,
    )

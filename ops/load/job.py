"""One worker's part of a plan."""

from pathlib import Path
from typing import NamedTuple

from msgspec.structs import replace

from ops.load.firms import Cast, made_up_firms
from ops.load.market import Market
from ops.load.pace import FlatOut, Pace, Scheduled
from ops.load.plan import Plan, Target
from ops.load.recording import Recording


class Job(NamedTuple):
    target: Target
    plan: Plan
    number: int  # among the workers of all hosts
    prefix: str
    cast: Cast
    folder: Path


def choose_source(job: Job) -> tuple[Market | Recording, Pace]:
    plan = job.plan
    if plan.journal is not None:
        recording = Recording(Path(plan.journal), plan.speed)
        return recording, recording
    firms = [file.firm for file in job.cast.files] or made_up_firms(job.prefix)
    mix = replace(plan.mix, max_resting=max(1, plan.mix.max_resting // plan.all_workers))
    market = Market(
        seed=plan.seed * 1_000 + job.number,
        underlyings=max(1, len(range(job.number, plan.underlyings, plan.all_workers))),
        firms=firms,
        prefix=job.prefix,
        mix=mix,
        stock_firms=firms if job.target.is_throwaway else made_up_firms(job.prefix, 2),
    )
    phases = plan.schedule()
    return market, Scheduled(phases, plan.all_workers) if phases else FlatOut(plan.seconds)

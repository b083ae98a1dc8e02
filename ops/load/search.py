"""Runs that look for a cluster's limits. Each is made of plain runs, by a function given to it."""

from collections.abc import Callable

from msgspec import Struct
from msgspec.structs import replace

from cluster.errors import FatalError
from ops.load.meter import MOMENT_US
from ops.load.pace import Scheduled
from ops.load.plan import Phase, Plan
from ops.load.results import Result

Run = Callable[[Plan], Result]

PRECISION = 0.1  # the search ends when its bounds are within this share of each other
LOWEST_RATE = 50
MAX_TRIALS = 12
_PROBE_S = 5


class Trial(Struct):
    rate: float
    p99_ms: float
    held: bool


class Search(Struct, kw_only=True):
    p99_limit_ms: float
    capacity_per_s: float  # flat out, whatever the latency
    max_rate: float | None  # None if even the lowest rate missed the limit
    trials: list[Trial]


class Overload(Struct, kw_only=True):
    capacity_per_s: float
    offered_per_s: float
    recovered_s: float | None  # from the end of the overload; None if it did not recover


def find_max(run: Run, plan: Plan, p99_limit_ms: float) -> tuple[Result, Search]:
    """Bisects below the flat-out rate. The result is the best run's, or else the last's.

    A run with a fault ends the search and is its result, so that no fault goes unreported.
    """
    result = _probe(run, plan)
    search = Search(
        p99_limit_ms=p99_limit_ms, capacity_per_s=result.messages_per_s, max_rate=None, trials=[]
    )
    best, low, high = None, 0.0, search.capacity_per_s
    while not result.faults() and len(search.trials) < MAX_TRIALS:
        if high - low <= PRECISION * high or high <= LOWEST_RATE:
            break
        rate = max(LOWEST_RATE, round((low + high) / 2))
        result = run(replace(plan, rate=rate))
        held = result.p99_ms <= p99_limit_ms and not result.unsent and not result.faults()
        search.trials.append(Trial(rate, result.p99_ms, held))
        if held:
            best, low, search.max_rate = result, rate, rate
        else:
            high = rate
    return result if best is None or result.faults() else best, search


def overload(run: Run, plan: Plan, factor: float) -> tuple[Result, Overload | None]:
    """A fifth of the time at a quarter of capacity, a fifth at `factor` times it, then a quarter
    again for as long as the excess takes to clear, with room to spare."""
    probe = _probe(run, plan)
    if probe.faults():
        return probe, None
    capacity, fifth_s = probe.messages_per_s, plan.seconds / 5
    calm_s = 3 * fifth_s * max(1, factor - 1)
    phases = (
        Phase(fifth_s, capacity / 4),
        Phase(fifth_s, capacity * factor),
        Phase(calm_s, capacity / 4),
    )
    result = run(replace(plan, phases=phases))
    return result, Overload(
        capacity_per_s=capacity,
        offered_per_s=capacity * factor,
        recovered_s=_recovery_s(result, phases),
    )


def _recovery_s(result: Result, phases: tuple[Phase, ...]) -> float | None:
    """Until acknowledgements are no further behind the plan than they ever were beforehand."""
    began_us, ended_us = 1e6 * phases[0].seconds, 1e6 * (phases[0].seconds + phases[1].seconds)
    last_us = 1e6 * sum(phase.seconds for phase in phases)
    plan, usual_us = Scheduled(phases), float(MOMENT_US)
    acknowledged = result.sent - result.acknowledged - result.unanswered  # those that need none
    for moment in result.timeline:
        acknowledged += moment.acknowledged
        now_us = 1_000 * (moment.time_ms - result.started_ms) + MOMENT_US
        if now_us <= began_us:
            usual_us = max(usual_us, 1_000 * (moment.max_ms or 0))
        elif ended_us <= now_us <= last_us and acknowledged >= plan.backlog(int(now_us - usual_us)):
            return (now_us - ended_us) / 1e6
    return None


def _probe(run: Run, plan: Plan) -> Result:
    result = run(replace(plan, rate=None, seconds=min(plan.seconds, _PROBE_S)))
    if not result.messages_per_s and not result.faults():
        raise FatalError("the run was too short for anything to be acknowledged")
    return result

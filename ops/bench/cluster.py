"""The default cluster, with its standbys and drop copy, against the empty pipeline."""

from statistics import median

from cluster.errors import FatalError
from ops.bench import empty
from ops.bench.sizes import Figures, Sizes
from ops.load.mix import PROFILES
from ops.load.plan import Plan, Target
from ops.load.results import Result
from ops.load.runner import load_firms, run_load, throwaway_target

LATENCY_RATE = 10_000


def measure(sizes: Sizes) -> Figures:
    seconds, underlyings = sizes.seconds, sizes.underlyings
    rates, empty_rates, p99s, empty_p99s = [], [], [], []
    with throwaway_target(load_firms()) as target:
        for _ in range(sizes.rounds):
            paced = _load(target, Plan(rate=LATENCY_RATE, seconds=seconds, underlyings=underlyings))
            p99s.append(paced.p99_ms)
            empty_p99s.append(empty.run(seconds, LATENCY_RATE).histograms["ack"].at_ms(99))
            flat_out = _load(target, Plan(seconds=seconds, underlyings=underlyings))
            rates.append(flat_out.messages_per_s)
            meter = empty.run(seconds, None)
            empty_rates.append(1e6 * meter.acknowledged / meter.last_ack_us)
        mix = PROFILES["auction-storm"]
        storm = _load(target, Plan(seconds=seconds, underlyings=underlyings, mix=mix))
    costs_us = {
        f"cpu_us_{usage.name}": 1e6 * usage.samples[-1].cpu_s / flat_out.acknowledged
        for usage in flat_out.processes
    }
    return {
        "messages_per_s": median(rates),
        "empty_messages_per_s": median(empty_rates),
        "cluster_vs_empty": median(rates) / median(empty_rates),
        "p99_ms": median(p99s),
        "empty_p99_ms": median(empty_p99s),
        "p99_vs_empty": median(p99s) / median(empty_p99s),
        "unsent_at_that_rate": paced.unsent,
        "auctions_per_s": storm.auctions_per_s,
        "reject_percent": 100 * flat_out.reject_share,
        **costs_us,
    }


def _load(target: Target, plan: Plan) -> Result:
    """A figure from a run that lost something is worth nothing."""
    result = run_load(target, plan)
    if faults := result.faults():
        raise FatalError("; ".join(faults))
    return result

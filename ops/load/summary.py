"""A run in words and tables, for the terminal and the HTML page alike."""

from typing import NamedTuple

from msgspec import Struct

from ops.load.plan import Plan
from ops.load.results import Result
from ops.load.search import Overload, Search

_MEASURES = {
    "ack": "To the acknowledgement",
    "fill": "To a taker's first fill",
    "drop_copy": "To its drop copy",
    "auction_lateness": "An auction's end, past its deadline",
    "send_lag": "The generator's own lag",
}
_MANY_REJECTS = 0.05


class Limits(Struct, frozen=True, kw_only=True):
    max_p99_ms: float | None = None
    min_rate: float | None = None
    max_reject_percent: float | None = None


class Outcome(NamedTuple):
    result: Result
    limits: Limits
    search: Search | None = None
    overload: Overload | None = None


class Table(NamedTuple):
    headings: list[str]
    rows: list[list[str]]  # all but the first column are numbers


def failures(outcome: Outcome) -> list[str]:
    result, limits, search, overload = outcome
    failed = result.faults()
    if limits.max_p99_ms is not None and result.p99_ms > limits.max_p99_ms:
        failed.append(f"p99 is {result.p99_ms:,.2f} ms, over the limit of {limits.max_p99_ms:g}")
    if limits.max_p99_ms is not None and result.unsent:
        failed.append(f"{result.unsent:,} messages were never sent, so the true p99 is unknown")
    if limits.min_rate is not None and result.messages_per_s < limits.min_rate:
        rate = f"{result.messages_per_s:,.0f} messages a second"
        failed.append(f"{rate} is under the limit of {limits.min_rate:,.0f}")
    percent, most = 100 * result.reject_share, limits.max_reject_percent
    if most is not None and percent > most:
        failed.append(f"{percent:.2f}% were rejected, over the limit of {most:g}%")
    if search is not None and search.max_rate is None:
        failed.append(f"no rate held a p99 of {search.p99_limit_ms:g} ms")
    if overload is not None and overload.recovered_s is None:
        failed.append("latency did not recover from the overload")
    return failed


def describe_plan(plan: Plan) -> str:
    if plan.journal is not None:
        speed = f"at {plan.speed:g} times its speed" if plan.speed else "flat out"
        return f"The journal of {plan.journal}, {speed}"
    phases = [f"{each.rate:,.0f} a second for {each.seconds:g} s" for each in plan.schedule()]
    pace = ", then ".join(phases) or f"flat out for {plan.seconds:g} s"
    return (
        f"Profile {plan.profile} on {plan.underlyings:,} underlyings, "
        f"{'over FIX' if plan.over_fix else 'natively'}, {pace}, "
        f"from {plan.all_workers} worker{'s' * (plan.all_workers > 1)}"
    )


def findings(outcome: Outcome) -> list[str]:
    result, _, search, overload = outcome
    lines = []
    if search is not None and search.max_rate is not None:
        lines.append(
            f"The highest rate that held a p99 of {search.p99_limit_ms:g} ms: "
            f"{search.max_rate:,.0f} a second. Flat out: {search.capacity_per_s:,.0f}."
        )
    if overload is not None:
        after_s = overload.recovered_s
        lines.append(
            f"Offered {overload.offered_per_s:,.0f} a second against a capacity of "
            f"{overload.capacity_per_s:,.0f}, latency "
            + ("did not recover." if after_s is None else f"recovered {after_s:.1f} s afterwards.")
        )
    reasons = ", ".join(f"{reason} {count:,}" for reason, count in result.rejects.items())
    lines += [
        f"{result.messages_per_s:,.0f} durable end-to-end messages a second: "
        f"{result.acknowledged:,} acknowledged in {result.seconds:.1f} s.",
        f"{result.fills:,} fills and {result.auctions:,} auctions; "
        f"{result.reject_share:.2%} rejected{f' ({reasons})' if reasons else ''}.",
        f"The longest wait for an acknowledgement from a shard was {result.longest_gap_ms:,.0f} ms."
        f" The cluster pushed back for {result.pushed_back_s:.1f} s.",
    ]
    if result.sessions:
        lines.append(f"{result.sessions:,} FIX order-entry sessions were logged on at once.")
    return lines


def cautions(result: Result) -> list[str]:
    """Reasons not to take the figures as they stand."""
    lines = []
    if result.generator.bottleneck:
        lines.append(f"The generator was the bottleneck: {result.generator.bottleneck}.")
    if result.generator.at_limit_s:
        lines.append(
            f"For {result.generator.at_limit_s:.1f} s the cluster took more than it answered, and "
            "the generator held back at its own limit of unanswered messages."
        )
    if not result.plan.is_open_loop:
        lines.append("Flat out, latency is mostly queueing. Give a rate to measure it open loop.")
    if result.unsent:
        lines.append(
            f"The rate was not kept up: {result.unsent:,} planned messages were never sent, and "
            "the latencies leave them out."
        )
    if result.reject_share > _MANY_REJECTS:
        lines.append("Rejects are cheap, and so many of them flatter the figures.")
    return lines


def describe_reconciliation(result: Result) -> list[str]:
    """A line for the whole, then the examples."""
    if (checked := result.reconciliation) is None:
        return ["Not reconciled, which needs the journal: use --merge with --dir on its host."]
    counts = (f"{n:,} {kind.replace('_', ' ')}" for kind, n in checked.checked.items() if n)
    return [
        f"Reconciled {', '.join(counts)}: {checked.lost:,} lost, "
        f"{checked.duplicated:,} duplicated, {checked.other:,} other discrepancies.",
        *checked.examples,
    ]


def latency_table(result: Result) -> Table:
    rows = []
    for measure, name in _MEASURES.items():
        if (each := result.latency[measure]) is not None:
            figures = (each.p50_ms, each.p90_ms, each.p99_ms, each.p999_ms, each.max_ms)
            rows.append([name, f"{each.count:,}", *(f"{ms:,.2f}" for ms in figures)])
    return Table(["Latency, ms", "Count", "p50", "p90", "p99", "p99.9", "Max"], rows)


def process_table(result: Result) -> Table:
    rows = []
    for usage in result.processes:
        first, last = usage.samples[0], usage.samples[-1]
        cost_us = 1e6 * last.cpu_s / max(1, result.acknowledged)
        memory = (first.memory_mb, usage.peak_memory_mb, last.memory_mb)
        cpu = [f"{usage.cpu_percent:.0f}", f"{cost_us:,.1f}"]
        rows.append([usage.name, *cpu, *(f"{mb:,.0f}" for mb in memory)])
    return Table(["Process", "CPU %", "CPU µs a message", "MB at start", "Peak", "End"], rows)


def trial_table(search: Search) -> Table:
    rows = [
        ["held" if trial.held else "missed", f"{trial.rate:,.0f}", f"{trial.p99_ms:,.2f}"]
        for trial in search.trials
    ]
    return Table(["Trial", "Rate", "p99, ms"], rows)

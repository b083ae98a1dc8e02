"""A run as one HTML page."""

import itertools
from collections.abc import Sequence

from ops import html
from ops.html import Html, Line, Mark
from ops.load import summary
from ops.load.latency import Histogram
from ops.load.meter import MOMENT_US
from ops.load.results import Result
from ops.load.summary import Outcome, Table
from ops.load.usage import cpu_percent

_SECONDS = "seconds from the start"
_MOMENTS_PER_S = 1e6 / MOMENT_US


def load_page(outcome: Outcome) -> Html:
    result, failed = outcome.result, summary.failures(outcome)
    marks = _phase_marks(result)
    headline = {
        "Messages a second": f"{result.messages_per_s:,.0f}",
        "p99 to acknowledgement": f"{result.p99_ms:,.1f} ms",
        "Auctions a second": f"{result.auctions_per_s:,.0f}",
        "Rejected": f"{result.reject_share:.2%}",
    }
    reconciled, *examples = summary.describe_reconciliation(result)
    parts = [
        html.paragraph(f"{summary.describe_plan(result.plan)}. {result.build}."),
        html.verdict(not failed, f"Failed: {'; '.join(failed)}." if failed else "Passed."),
        html.figures(headline),
        html.bullets([*summary.findings(outcome), *summary.cautions(result)]),
        html.section("Timeline", *timeline_plots(result, marks)),
        html.section("Latency", _table(summary.latency_table(result)), _percentile_plot(result)),
    ]
    if outcome.search is not None:
        parts.append(html.section("Search", _table(summary.trial_table(outcome.search))))
    if result.processes:
        table = _table(summary.process_table(result))
        parts.append(html.section("Processes", table, *process_plots(result, marks)))
    parts.append(html.section("Reconciliation", html.paragraph(reconciled), html.bullets(examples)))
    return html.page("pixl load", *parts)


def timeline_plots(result: Result, marks: Sequence[Mark] = ()) -> list[Html]:
    """Throughput and latency. Marks are in seconds from `result.started_ms`."""
    moments = [(_seconds(result, moment.time_ms), moment) for moment in result.timeline]
    throughput = [
        Line("sent", [(at, m.sent * _MOMENTS_PER_S) for at, m in moments]),
        Line("acknowledged", [(at, m.acknowledged * _MOMENTS_PER_S) for at, m in moments]),
    ]
    latency = [
        Line("p50", [(at, m.p50_ms) for at, m in moments]),
        Line("p99", [(at, m.p99_ms) for at, m in moments]),
    ]
    return [
        html.line_plot("Throughput", throughput, _SECONDS, "messages a second", marks),
        html.line_plot("Latency to the acknowledgement", latency, _SECONDS, "ms", marks, True),
    ]


def process_plots(result: Result, marks: Sequence[Mark] = ()) -> list[Html]:
    cpu, memory = [], []
    for usage in result.processes:
        steps = itertools.pairwise(usage.samples)
        busy = [
            (_seconds(result, after.time_ms), cpu_percent(before, after))
            for before, after in steps
            if after.time_ms - before.time_ms >= 100  # the kernel counts in 10 ms ticks
        ]
        cpu.append(Line(usage.name, busy))
        held = [(_seconds(result, each.time_ms), each.memory_mb) for each in usage.samples]
        memory.append(Line(usage.name, held))
    return [
        html.line_plot("CPU by process", cpu, _SECONDS, "% of a core", marks),
        html.line_plot("Memory by process", memory, _SECONDS, "resident MB", marks),
    ]


def _percentile_plot(result: Result) -> Html:
    nines = [step / 20 for step in range(81)]
    lines = []
    for measure in ("ack", "fill", "drop_copy", "auction_lateness"):
        if (latency := result.latency[measure]) is not None:
            histogram = Histogram([latency.hdr])
            known = [n for n in nines if 10**n <= latency.count]
            points = [(n, histogram.at_ms(100 * (1 - 10**-n))) for n in known]
            lines.append(Line(measure.replace("_", " "), points))
    x_label = "nines: 1 is p90, 2 is p99, 3 is p99.9"
    return html.line_plot("By percentile", lines, x_label, "ms", log_y=True)


def _phase_marks(result: Result) -> list[Mark]:
    """Shades each phase that is faster than the slowest."""
    phases, marks, start_s = result.plan.schedule(), [], 0.0
    for phase in phases:
        if phase.rate > min(each.rate for each in phases):
            marks.append(Mark(start_s, f"{phase.rate:,.0f} a second", start_s + phase.seconds))
        start_s += phase.seconds
    return marks


def _seconds(result: Result, time_ms: int) -> float:
    return max(0, time_ms - result.started_ms) / 1_000


def _table(table: Table) -> Html:
    return html.table(table.headings, table.rows, table.headings[1:])

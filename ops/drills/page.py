"""Drills as one HTML page."""

from itertools import groupby

from ops import html
from ops.drills.running import DRILLS, Report, Run, summarise
from ops.html import Html, Mark
from ops.load.page import timeline_plots

HEADINGS = ["Drill", "Runs", "Verdict", "Median outage ms", "Longest ms", "Lost", "Duplicated"]


def by_drill(report: Report) -> dict[str, Report]:
    return {name: summarise(list(runs)) for name, runs in groupby(report.runs, lambda r: r.drill)}


def table_rows(report: Report) -> list[list[object]]:
    rows: list[list[object]] = []
    for name, part in by_drill(report).items():
        outages = [f"{ms:,.0f}" for ms in (part.median_outage_ms, part.outage_ms)]
        rows.append([name, len(part.runs), part.verdict, *outages, part.lost, part.duplicated])
    return rows


def describe_checks(run: Run) -> str:
    counts = (f"{count:,} {name.replace('_', ' ')}" for name, count in run.checked.items() if count)
    return f"Reconciled {', '.join(counts) or 'nothing'}."


def drill_page(report: Report) -> Html:
    passed = report.verdict == "pass"
    headline = {
        "Longest outage": f"{report.outage_ms:,.0f} ms",
        "Lost": report.lost,
        "Duplicated": report.duplicated,
        "Runs": len(report.runs),
    }
    return html.page(
        "pixl drill",
        html.paragraph(f"{report.runs[0].load.build}."),
        html.verdict(passed, "Passed." if passed else "Failed."),
        html.figures(headline),
        html.table(HEADINGS, table_rows(report), [HEADINGS[1], *HEADINGS[3:]]),
        html.bullets(f"{name} was left out: {why}." for name, why in report.left_out.items()),
        *(_section(part.runs) for part in by_drill(report).values()),
    )


def _section(runs: list[Run]) -> Html:
    """Of the run that went worst."""
    run = max(runs, key=lambda each: (each.verdict == "fail", each.outage_ms))

    def seconds(time_ms: float) -> float:
        return (time_ms - run.load.started_ms) / 1_000

    gap_from_ms = run.load.longest_gap_from_ms
    marks = [Mark(seconds(gap_from_ms), "", seconds(gap_from_ms + run.outage_ms))]
    marks += [Mark(seconds(step.time_ms), str(n)) for n, step in enumerate(run.steps, 1)]
    steps = [[n, f"{seconds(s.time_ms):.2f}", s.what] for n, s in enumerate(run.steps, 1)]
    which = f"The worst of {len(runs)} runs, seed" if len(runs) > 1 else "Seed"
    return html.section(
        run.drill,
        html.paragraph(f"{DRILLS[run.drill].summary}. {which} {run.seed}; the outage is shaded."),
        html.table(["Mark", "Seconds", "What happened"], steps, ["Mark", "Seconds"]),
        *timeline_plots(run.load, marks),
        html.paragraph(describe_checks(run)),
        html.bullets(run.failures),
    )

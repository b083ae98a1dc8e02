"""bench."""

from typing import TYPE_CHECKING

import click
import msgspec

from ops.cli.habits import fail, json_option, print_json, print_table, say

if TYPE_CHECKING:
    from ops.bench.suite import Report

PARTS = {
    "matcher": "One shard's own rate, with decoding and encoding",
    "liquibook": "The matcher against liquibook, on one book",
    "cluster": "The durable cluster against an empty pipeline",
    "fix": "FIX order entry against a QuickFIX acceptor",
    "growth": "Ten times the series, and ten times the resting orders",
    "scaling": "The cost of single operations, in a large case over a small one",
}


@click.command(epilog="\b\n" + "\n".join(f"{part:<11}{what}" for part, what in PARTS.items()))
@click.argument("parts", nargs=-1, type=click.Choice(list(PARTS)), metavar="[PART]...")
@click.option("--quick", is_flag=True, help="Small sizes and one round: a rough look.")
@click.option("--check", is_flag=True, help="Exit with 1 if a goal is missed or not measured.")
@json_option
def bench(parts: tuple[str, ...], quick: bool, check: bool, as_json: bool) -> None:
    """Measure the exchange beside its baselines: all the parts below, or those named."""
    from ops.bench.suite import run_suite

    def announce(part: str) -> None:
        click.echo(f"{PARTS[part]}...", err=True)

    report = run_suite(dict.fromkeys(parts or PARTS), quick, announce)
    if as_json:
        summary = msgspec.structs.asdict(report)
        figures = summary.pop("parts")
        print_json(summary | figures)
    else:
        _print(report)
    problems = [f"{figure} misses its goal" for figure in report.short]
    problems += [f"{part} was not measured" for part in report.unmeasured]
    if check and problems:
        fail("; ".join(problems))


def _print(report: "Report") -> None:
    from ops.bench.suite import GOALS

    say(f"{report.build}, on {report.hardware}.")
    goals = {
        goal.figure: [
            f"{_number(goal.bound)} or {'less' if goal.is_ceiling else 'more'}",
            "missed" if goal.figure in report.short else "reached",
        ]
        for goal in GOALS
    }
    for part, figures in report.parts.items():
        say()
        rows = ([name, _number(each), *goals.get(name, ["", ""])] for name, each in figures.items())
        print_table([PARTS[part], "", "Goal", " "], rows, [""])
    say()
    for part, why in report.unmeasured.items():
        say(f"Not measured, {part}: {why}.")
    if not report.compiled:
        say("This build is not compiled, and the goals are for one that is.")
    if report.quick:
        say("A quick run is rough, and its sizes are smaller than the goals'.")
    say(f"It took {report.seconds:.0f} s. The load average before it was {report.load_average}.")


def _number(value: float) -> str:
    return f"{value:,.0f}" if value >= 100 else f"{value:.3g}"

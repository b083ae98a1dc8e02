"""report."""

import io
import sys
from collections.abc import Callable
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from ops.cli.habits import (
    FAILED,
    directory_option,
    json_option,
    print_json,
    print_table,
    say,
    scenario_path,
)

if TYPE_CHECKING:
    from ops.surveillance.report import Report

_EVIDENCE_SHOWN = 10  # for one finding


def _size_bands(ctx: click.Context, param: click.Parameter, text: str | None) -> list[int] | None:
    if text is None:
        return None
    return sorted({click.IntRange(2)(size, param, ctx) for size in text.split(",")})


def _threshold(name: str, text: str, least: int = 1, most: int | None = None) -> Callable[..., Any]:
    return click.option(name, type=click.IntRange(least, most), metavar="N", help=text)


@click.command()
@click.argument("file", required=False, type=scenario_path)
@directory_option
@click.option("--day", type=click.DateTime(["%Y-%m-%d"]), metavar="YYYY-MM-DD", help="In New York.")
@_threshold("--oversized-auctions", "Auctions with oversized responses that make a pattern.")
@_threshold("--early-endings", "Auctions ended early that make a pattern.")
@_threshold("--split-orders", "PIXLs in a row that may be one order, split.", least=2)
@_threshold("--split-gap-ms", "The longest pause between two of those.", least=0)
@_threshold("--split-share-percent", "The initiator's share must be over this.", least=0, most=99)
@click.option("--sizes", metavar="N,N", callback=_size_bands, help="Where the size bands begin.")
@click.option("--csv", type=click.Choice(["conduct", "quality"]), help="Print that table as CSV.")
@click.option("--html", type=scenario_path, metavar="FILE", help="Also write it as a web page.")
@click.option("--check", is_flag=True, help="Exit with 1 if there is a finding.")
@json_option
def report(
    file: Path | None,
    directory: Path,
    day: datetime | None,
    sizes: list[int] | None,
    csv: str | None,
    html: Path | None,
    check: bool,
    as_json: bool,
    **thresholds: int | None,
) -> None:
    """List conduct under Rule 1087(c)-(e), and the auctions' quality by order size.

    It reads the scenario FILE or, without one, the cluster's journal. The report states the
    thresholds that it used.
    """
    from ops.surveillance import layout
    from ops.surveillance.conduct import Thresholds
    from ops.surveillance.quality import SIZE_BANDS
    from ops.surveillance.report import build_report

    if csv and as_json:
        raise click.UsageError("choose --csv or --json, not both")
    if html and not html.absolute().parent.is_dir():
        raise click.BadParameter(f"{html.parent} is not a directory", param_hint="--html")
    limits = Thresholds(**{name: value for name, value in thresholds.items() if value is not None})
    result = build_report(file, directory, day.date() if day else None, limits, sizes or SIZE_BANDS)
    if html:
        html.touch(mode=0o600)  # it names firms and their orders
        html.write_text(layout.html_page(result), "utf-8")
    if as_json:
        print_json(result)
    elif csv:
        text = io.StringIO(newline="")
        (layout.write_conduct_csv if csv == "conduct" else layout.write_quality_csv)(result, text)
        sys.stdout.buffer.write(text.getvalue().encode())
    else:
        _print_report(result)
    if check and result.findings:
        sys.exit(FAILED)


def _print_report(result: "Report") -> None:
    from ops.surveillance import layout

    say(layout.headline(result))
    for title, test, findings in layout.by_conduct(result):
        say()
        say(f"{title}{'' if findings else ': nothing found'}")
        say(test)
        for finding in findings:
            say()
            say(layout.caption(finding, _EVIDENCE_SHOWN))
            rows = layout.evidence_rows(finding, _EVIDENCE_SHOWN)
            print_table(layout.EVIDENCE_HEADINGS, rows, ["Seq"])
    if result.quality:
        say()
        say("Auction quality by order size")
        headings = layout.QUALITY_HEADINGS
        print_table(headings, layout.quality_rows(result), headings[2:])
        say(layout.QUALITY_NOTE)

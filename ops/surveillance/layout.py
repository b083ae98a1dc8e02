"""The report's words and tables, and the report as CSV and HTML."""

import csv
from collections.abc import Iterable, Iterator, Sequence
from typing import TextIO

from msgspec.structs import asdict, astuple

from ops import html
from ops.dropcopy_csv import inert
from ops.surveillance.conduct import CONDUCT, Conduct, Evidence, Finding
from ops.surveillance.quality import Quality
from ops.surveillance.report import Report

EVIDENCE_HEADINGS = ("Time, UTC", "Seq", "Auction", "Instrument", "Id", "What happened")
QUALITY_HEADINGS = (
    *("Kind", "Size", "Auctions", "Filled", "Improved %", "By, cents", "Beat stop %"),
    *("Responders", "Answered %", "Early %", "Initiator %"),
)
QUALITY_NOTE = (
    "Improved is the quantity filled at a better price than the NBBO (or cNBBO) at the auction's "
    "start, and Beat stop at a better one than the first stop. Responders are firms other than "
    "the initiator, on average. Early is any ending but the timer's."
)
MAX_HTML_EVIDENCE = 500  # for one finding


def headline(report: Report) -> str:
    when = f" on {report.day}" if report.day else ""
    share = f", {report.pixl_percent}% of them in PIXL" if report.contracts else ""
    return (
        f"{report.source}{when}: PIXL auctions {report.auctions:,}, findings "
        f"{len(report.findings):,}, contracts traded {report.contracts:,}{share}."
    )


def by_conduct(report: Report) -> Iterator[tuple[str, str, list[Finding]]]:
    """Each kind's title, its test in words, and its findings."""

    def found(conduct: Conduct) -> list[Finding]:
        return [finding for finding in report.findings if finding.conduct == conduct.name]

    for each in CONDUCT:
        yield (
            f"{each.title}, {each.rule}",
            each.test.format(**asdict(report.thresholds)),
            found(each),
        )


def caption(finding: Finding, most: int) -> str:
    text = f"{finding.firm}, in {finding.auctions:,} auction{'s' * (finding.auctions > 1)}"
    if len(finding.evidence) > most:
        text += f" (the first {most} of {len(finding.evidence):,} lines; CSV and JSON have all)"
    return text


def evidence_rows(finding: Finding, most: int) -> list[tuple[object, ...]]:
    return [
        (each.time[:23].replace("T", " "), *astuple(each)[1:]) for each in finding.evidence[:most]
    ]


def quality_rows(report: Report) -> list[list[object]]:
    def show(name: str, value: object) -> object:
        if isinstance(value, float):
            return f"{value:.1f}" if name.endswith("_percent") else f"{value:.2f}"
        return f"{value:,}" if isinstance(value, int) else value

    return [[show(*cell) for cell in asdict(row).items()] for row in report.quality]


def write_conduct_csv(report: Report, file: TextIO) -> None:
    rows = (
        (finding.conduct, finding.rule, finding.firm, *astuple(evidence))
        for finding in report.findings
        for evidence in finding.evidence
    )
    _write_csv(file, ("conduct", "rule", "firm", *Evidence.__struct_fields__), rows)


def write_quality_csv(report: Report, file: TextIO) -> None:
    _write_csv(file, Quality.__struct_fields__, map(astuple, report.quality))


def _write_csv(file: TextIO, columns: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    writer = csv.writer(file, quoting=csv.QUOTE_NONNUMERIC)
    writer.writerow(columns)
    writer.writerows([inert(c) if isinstance(c, str) else c for c in row] for row in rows)


def html_page(report: Report) -> str:
    sections = []
    for title, test, findings in by_conduct(report):
        parts = [html.paragraph(test)]
        for finding in findings:
            rows = evidence_rows(finding, MAX_HTML_EVIDENCE)
            parts.append(html.verdict(False, caption(finding, MAX_HTML_EVIDENCE)))
            parts.append(html.table(EVIDENCE_HEADINGS, rows, ["Seq"]))
        if not findings:
            parts.append(html.verdict(True, "Nothing found."))
        sections.append(html.section(title, *parts))
    quality = html.table(QUALITY_HEADINGS, quality_rows(report), QUALITY_HEADINGS[2:])
    return html.page(
        "Surveillance and auction quality",
        html.paragraph(headline(report)),
        html.section("Auction quality by order size", quality, html.paragraph(QUALITY_NOTE)),
        *sections,
    )

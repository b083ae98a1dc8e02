"""day schedule, end and archive."""

import sys
import time
from datetime import date, datetime, timedelta
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from cluster.config import FILE_NAME, Schedule, read_config
from cluster.errors import FatalError
from cluster.events import Cancelled, Carried, DayEnded, Rejected
from cluster.spelling import parse_date
from cluster.times import NEW_YORK, new_york_date
from cluster.topology import Layout, find_host
from ops.cli.habits import (
    directory_option,
    json_option,
    print_json,
    print_table,
    require_running,
    say,
)
from ops.cli.running import host_option

if TYPE_CHECKING:
    from cluster.calendar import Calendar

_ROLL_TIMEOUT_S = 120  # it takes time in proportion to the orders resting


def _date(ctx: click.Context, param: click.Parameter, text: str | None) -> date | None:
    try:
        day = None if text is None else parse_date(text)
    except ValueError as error:
        raise click.BadParameter(f"{text} {error}") from None
    if day is not None and not 2000 <= day.year < 2100:
        raise click.BadParameter(f"{text} is not in this century")
    return day


@click.group()
def day() -> None:
    """Show the schedule, end the trading day, and archive closed days."""


@day.command()
@directory_option
@click.option("--from", "first", metavar="DATE", callback=_date, help="Default: today.")
@click.option("--days", type=click.IntRange(1, 3_660), default=10, show_default=True)
@json_option
def schedule(directory: Path, first: date | None, days: int, as_json: bool) -> None:
    """Show when the exchange opens and closes, in New York time."""
    from cluster.calendar import Calendar

    settings = read_config(directory).schedule
    calendar = Calendar(settings or Schedule())
    first = first or new_york_date(time.time_ns() // 1_000)
    rows = [_describe(calendar, first + timedelta(days=ahead)) for ahead in range(days)]
    if as_json:
        print_json({"scheduled": settings is not None, "days": rows})
        return
    print_table(
        ["Date", "Opens", "Closes", "Note"],
        (
            [f"{row['date']:%a %Y-%m-%d}", _clock(row["open"]), _clock(row["close"]), row["note"]]
            for row in rows
        ),
    )
    if settings is None:
        say(f"The cluster does not keep these hours: add [schedule] to {directory / FILE_NAME}.")


@day.command()
@directory_option
@click.option(
    "--date",
    "last_day",
    metavar="DATE",
    callback=_date,
    help="Series of this date or earlier expire. Default: the schedule's latest day, or today.",
)
@click.option("--yes", is_flag=True, help="Do not ask, on a terminal.")
@json_option
def end(directory: Path, last_day: date | None, yes: bool, as_json: bool) -> None:
    """Close everything now, and roll to the next day.

    Day orders, quotes and expired series go. GTC orders stay. FIX sessions are logged out, and
    their sequence numbers start again.
    """
    from gateway.client import Client
    from ops.play import end_day

    require_running(directory)
    if not yes and sys.stdin.isatty():
        click.confirm("Expire all day orders, and log every FIX session out?", abort=True, err=True)
    with Client.from_file(Layout(directory).operator, _ROLL_TIMEOUT_S) as client:
        events = end_day(client, {"type": "end_day", "date": last_day and last_day.isoformat()})
    ended = next((event for event in events if isinstance(event, DayEnded)), None)
    if ended is None:
        raise FatalError(next(e.text for e in events if isinstance(e, Rejected) and not e.firm))
    expired = sum(isinstance(e, Cancelled) and e.seq == ended.seq for e in events)
    carried = sum(isinstance(event, Carried) for event in events)
    if as_json:
        print_json({"day": ended.day, "date": ended.date, "expired": expired, "carried": carried})
    else:
        say(f"Day {ended.day} has ended, as of {ended.date}.")
        say(f"Orders and sides of quotes expired: {expired:,}. Orders carried over: {carried:,}.")


@day.command()
@directory_option
@host_option
@json_option
def archive(directory: Path, host: str | None, as_json: bool) -> None:
    """Archive the closed days now, apply the retention, and list what is kept.

    A cluster with [schedule] or [archive] does this by itself. It need not be running.
    """
    from cluster.storage.folder import DiskFolder
    from ops.archive.archiving import archive_cluster
    from ops.archive.dayfile import days_in

    if (config := read_config(directory)).hosts or host:
        find_host(config, host)
    outcome, folder = archive_cluster(directory, host), DiskFolder(Layout(directory, host).archive)
    kept = [
        {"date": each.date, "records": each.last - each.after, "bytes": folder.size(each.name)}
        | {"file": folder.describe(each.name)}
        for each in days_in(folder)
    ]
    archived, deleted = len(outcome.archived), len(outcome.deleted)
    if as_json:
        print_json(
            {"archived": archived, "deleted": deleted, "origin": outcome.origin, "days": kept}
        )
        return
    if kept:
        headings = ["Date", "Records", "Bytes", "File"]
        print_table(headings, (list(each.values()) for each in kept), headings[1:3])
    say(f"Days archived now: {archived}. Deleted: {deleted}.")
    say(f"The journal begins at seq {outcome.origin + 1:,}.")


def _describe(calendar: "Calendar", day: date) -> dict[str, Any]:
    if (hours := calendar.hours(day)) is None:
        return {"date": day, "open": None, "close": None, "note": calendar.closure(day)}
    opens, closes = (datetime.fromtimestamp(us / 1e6, NEW_YORK) for us in hours[1:])
    note = "half day" if calendar.is_half_day(day) else None
    return {"date": day, "open": opens, "close": closes, "note": note}


def _clock(moment: datetime | None) -> str:
    return f"{moment:%H:%M %Z}" if moment else ""

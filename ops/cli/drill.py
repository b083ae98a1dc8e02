"""drill and failover."""

import logging
import sys
from pathlib import Path
from typing import TYPE_CHECKING

import click

from cluster.errors import InputError
from cluster.validation import suggest
from ops.cli.habits import FAILED, directory_option, fail, json_option, print_json, print_table, say

if TYPE_CHECKING:
    from ops.drills.running import Run


@click.command()
@click.argument("role")
@directory_option
@json_option
def failover(role: str, directory: Path, as_json: bool) -> None:
    """Hand ROLE to its standby, and restart the twin that had it.

    ROLE is sequencer, gateway, dropcopy, nos, matcher, one shard such as matcher-0, or all.
    """
    from ops.console.actions import fail_over
    from ops.running.failover import Seats

    switches = []
    for seat in Seats(directory).named(role):
        old, new = fail_over(directory, seat)
        switches.append({"seat": seat, "from": old, "to": new})
        if not as_json:
            say(f"{seat}: {new} is active, and {old} has restarted.")
    if as_json:
        print_json({"switches": switches})


@click.command()
@click.argument("names", metavar="[NAME]...", nargs=-1)
@click.option(
    "--dir",
    "directory",
    type=click.Path(file_okay=False, path_type=Path),
    metavar="DIR",
    help="Drill this running cluster, after confirmation. Default: a throwaway one.",
)
@click.option("--yes", is_flag=True, help="Do not ask before harming the cluster in DIR.")
@click.option("--list", "only_list", is_flag=True, help="Name the drills.")
@click.option("--repeat", type=click.IntRange(1, 1_000), default=1, show_default=True)
@click.option("--rate", type=click.IntRange(100, 1_000_000), default=2_000, show_default=True)
@click.option("--seed", type=click.IntRange(0), default=1, show_default=True)
@click.option("--html", "page", type=click.Path(dir_okay=False, path_type=Path), metavar="FILE")
@json_option
def drill(
    names: tuple[str, ...],
    directory: Path | None,
    yes: bool,
    only_list: bool,
    repeat: int,
    rate: int,
    seed: int,
    page: Path | None,
    as_json: bool,
) -> None:
    """Run failover drills under load, and check that nothing was lost.

    Without a NAME it runs every drill for one machine.
    """
    from ops.drills.page import HEADINGS, drill_page, table_rows
    from ops.drills.running import DRILLS, run_drill, summarise

    if only_list:
        summaries = {name: each.summary for name, each in DRILLS.items()}
        print_json(summaries) if as_json else print_table(["Drill", "What"], summaries.items())
        return
    chosen, left_out = _choose(names, directory)
    if page is not None:
        page.open("a").close()  # fail now, not after the drills
    if directory is not None:
        _confirm(directory, yes)
    logging.getLogger("fix").setLevel(logging.ERROR)  # broken connections are the point here
    runs = []
    for name in chosen:
        for run in run_drill(name, directory, rate, range(seed, seed + repeat)):
            runs.append(run)
            if not as_json:
                _print_run(run, with_steps=len(chosen) * repeat == 1)
    report = summarise(runs, left_out)
    if page is not None:
        page.write_text(drill_page(report), "utf-8")
    if as_json:
        print_json(report)
    else:
        if len(runs) > 1:
            say()
            print_table(HEADINGS, table_rows(report), [HEADINGS[1], *HEADINGS[3:]])
        for name, why in left_out.items():
            say(f"Left out {name}: {why}.")
    if report.verdict != "pass":
        sys.exit(FAILED)


def _choose(names: tuple[str, ...], directory: Path | None) -> tuple[list[str], dict[str, str]]:
    from ops.drills.running import DRILLS, why_not

    for name in names:
        if name not in DRILLS:
            raise InputError(f"there is no drill {name!r} (see --list){suggest(name, DRILLS)}")
        if why := why_not(DRILLS[name], directory):
            raise InputError(f"{name} cannot run on {directory}: {why}")
    if names:
        return list(dict.fromkeys(names)), {}
    left_out = {
        name: why
        for name, each in DRILLS.items()
        if (why := "it runs only when named" if each.across_hosts else why_not(each, directory))
    }
    if len(left_out) == len(DRILLS):
        raise InputError(f"no drill can run on {directory}: {next(iter(left_out.values()))}")
    return [name for name in DRILLS if name not in left_out], left_out


def _confirm(directory: Path, yes: bool) -> None:
    from ops.running.control import is_running

    if not is_running(directory):
        fail(f"the cluster in {directory} is not running; start it with `pixl up`")
    warning = (
        f"This kills processes of the cluster in {directory}, and its firms will be sent fills "
        "in made-up underlyings."
    )
    try:
        is_confirmed = yes or click.confirm(f"{warning} Go on?", err=True)
    except click.Abort:
        is_confirmed = False
    if not is_confirmed:
        raise InputError("not confirmed, so nothing was done; --yes confirms")


def _print_run(run: "Run", with_steps: bool) -> None:
    from ops.drills.page import describe_checks

    for step in run.steps if with_steps else ():
        say(f"{(step.time_ms - run.load.started_ms) / 1_000:6.2f} s  {step.what}")
    if with_steps:
        say(describe_checks(run))
    figures = f"outage {run.outage_ms:,.0f} ms, {run.lost} lost, {run.duplicated} duplicated"
    say(f"{run.verdict.upper()}  {run.drill}, seed {run.seed}: {figures}")
    for failure in run.failures:
        say(f"      {failure}")

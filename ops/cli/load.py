"""load."""

import contextlib
import logging
import math
import os
import re
from contextlib import AbstractContextManager
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click
import msgspec
from click.core import ParameterSource

from cluster.config import MAX_SHARDS
from cluster.errors import InputError
from ops.cli.habits import fail, json_option, print_json, print_table, say
from ops.load.mix import PROFILES, read_mix
from ops.load.plan import Plan, Target

if TYPE_CHECKING:
    from ops.load.results import Result
    from ops.load.summary import Limits, Outcome, Table

_MARKET = ("profile", "mix", "underlyings", "seed", "firms", "fix", "sessions", "workers")
_PACE = ("rate", "seconds", "find_max", "overload")
_THROWAWAY = ("shards", "standbys", "sessions")
_CONFLICTS = {
    "mix": ("profile",),
    "find_max": ("rate", "overload", "keep"),
    "overload": ("rate", "keep"),
    "directory": _THROWAWAY,
    "credentials": ("directory", *_THROWAWAY),
    "share": ("find_max", "overload"),
    "journal": ("directory", "credentials", "share", *_MARKET, *_PACE),
    "merge": ("credentials", "share", "keep", "journal", *_THROWAWAY, *_MARKET, *_PACE),
}
_NEEDS = {
    "speed": ("journal",),
    "share": ("directory", "credentials"),
    "firms": ("directory", "credentials"),
}


class _Number(click.FloatRange):
    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        number = super().convert(value, param, ctx)
        return self.fail("nan is not a number", param, ctx) if math.isnan(number) else number


def _parse_share(ctx: click.Context, param: click.Parameter, text: str) -> tuple[int, int]:
    match = re.fullmatch(r"([0-9]{1,3})/([0-9]{1,3})", text)
    if match is None or not 1 <= int(match[1]) <= int(match[2]) <= 64:
        raise click.BadParameter(f"give K/N with 1 <= K <= N <= 64, such as 2/4, not {text!r}")
    return int(match[1]) - 1, int(match[2])


_file = click.Path(exists=True, dir_okay=False, path_type=Path)
_folder = click.Path(exists=True, file_okay=False, path_type=Path)
_new_file = click.Path(dir_okay=False, path_type=Path)
_new_folder = click.Path(file_okay=False, path_type=Path)
_ms = _Number(0, 3_600_000, min_open=True)


@click.command()
@click.option(
    "--dir",
    "directory",
    type=_folder,
    metavar="DIR",
    help="A running cluster. Default: a throwaway one.",
)
@click.option(
    "--shards",
    type=click.IntRange(1, MAX_SHARDS),
    default=2,
    show_default=True,
    help="Of the throwaway cluster.",
)
@click.option("--standbys/--no-standbys", default=True, help="The same. Default: with them.")
@click.option("--profile", type=click.Choice(list(PROFILES)), default="steady", show_default=True)
@click.option("--mix", type=_file, help="Your own profile, in TOML.")
@click.option("--underlyings", type=click.IntRange(1), default=2_000, show_default=True)
@click.option("--seed", type=click.IntRange(0, 2**32), default=1, show_default=True)
@click.option("--firms", metavar="A,B", help="Trade for these. Default: all the cluster's firms.")
@click.option("--fix", is_flag=True, help="Send over FIX, with one session for each firm.")
@click.option(
    "--sessions",
    type=click.IntRange(1, 250),
    metavar="N",
    help="Give the throwaway cluster N firms. Implies --fix.",
)
@click.option(
    "--rate",
    type=_Number(1, 1e7),
    metavar="N",
    help="Messages a second, open loop. Default: as many as the cluster takes.",
)
@click.option("--seconds", type=_Number(0.1, 86_400), default=5.0, show_default=True, metavar="S")
@click.option("--find-max", type=_ms, metavar="MS", help="Find the highest rate with this p99.")
@click.option(
    "--overload",
    type=_Number(1, 10),
    metavar="X",
    help="Measure the capacity, offer X times it, and time the recovery.",
)
@click.option(
    "--journal", type=_folder, metavar="DIR", help="Send that cluster's journal to a throwaway one."
)
@click.option(
    "--speed",
    type=_Number(0, 1e9),
    default=1.0,
    metavar="X",
    help="Of the journal; 0 for flat out. Default: 1.",
)
@click.option(
    "--workers",
    type=click.IntRange(1, 32),
    metavar="N",
    help="Processes on this host. Default: one for every 4 cores, up to 8.",
)
@click.option("--credentials", type=_file, help="On another host: a copy of operator.json.")
@click.option(
    "--share",
    default="1/1",
    metavar="K/N",
    callback=_parse_share,
    help="Send the Kth of N hosts' shares of the load.",
)
@click.option("--keep", type=_new_folder, metavar="DIR", help="Keep results there, for --merge.")
@click.option(
    "--merge",
    type=_folder,
    multiple=True,
    metavar="DIR",
    help="Send nothing: report on kept shares. Repeat it for each.",
)
@click.option("--max-p99-ms", type=_ms, metavar="MS", help="Fail over this.")
@click.option("--min-rate", type=_Number(0), metavar="N", help="Fail under this.")
@click.option("--max-reject-percent", type=_Number(0, 100), metavar="P", help="Fail over this.")
@click.option("--html", type=_new_file, help="Also write the report as one HTML page.")
@json_option
def load(html: Path | None, as_json: bool, **options: Any) -> None:
    """Load-test a cluster, then reconcile what its clients saw with its journal.

    The load trades only underlyings that it makes up. Exit status is 1 if anything was lost,
    duplicated or left unanswered, or if a limit was missed.
    """
    from ops.load.page import load_page
    from ops.load.results import merge_saved
    from ops.load.summary import Limits, Outcome, failures

    _check_combination(click.get_current_context())
    if html is not None and not os.access(html.absolute().parent, os.W_OK):
        raise InputError(f"cannot write {html}: its folder is missing or read-only")
    logging.basicConfig(format="pixl: %(processName)s: %(message)s")
    limits = Limits(**{name: options[name] for name in Limits.__struct_fields__})
    if options["merge"]:
        outcome = Outcome(merge_saved(options["merge"], options["directory"]), limits)
    else:
        outcome = _run(_plan(options), limits, options)
    failed = failures(outcome)
    if as_json:
        verdict = {"passed": not failed, "failures": failed}
        extras = {"search": outcome.search, "overload": outcome.overload}
        print_json(verdict | extras | msgspec.structs.asdict(outcome.result))
    else:
        _print(outcome)
    if html is not None:
        html.write_text(load_page(outcome), "utf-8")
    if failed:
        fail("; ".join(failed))


def _check_combination(ctx: click.Context) -> None:
    flags = {param.name: param.opts[0] for param in ctx.command.params}
    given = {n for n in ctx.params if ctx.get_parameter_source(n) != ParameterSource.DEFAULT}
    for name in sorted(given):
        for other in given.intersection(_CONFLICTS.get(name, ())):
            raise click.UsageError(f"{flags[name]} cannot go with {flags[other]}")
        if name in _NEEDS and given.isdisjoint(_NEEDS[name]):
            needed = " or ".join(flags[other] for other in _NEEDS[name])
            raise click.UsageError(f"{flags[name]} needs {needed}")


def _plan(options: dict[str, Any]) -> Plan:
    if options["journal"] is not None:
        return Plan(journal=str(options["journal"]), speed=options["speed"] or None)
    share, shares = options["share"]
    mix_file, profile, sessions = options["mix"], options["profile"], options["sessions"]
    cores = os.cpu_count() or 1
    return Plan(
        rate=options["rate"],
        seconds=options["seconds"],
        profile=mix_file.name if mix_file else profile,
        mix=read_mix(mix_file) if mix_file else PROFILES[profile],
        seed=options["seed"],
        underlyings=options["underlyings"],
        firms=tuple(options["firms"].split(",")) if options["firms"] else (),
        over_fix=options["fix"] or sessions is not None,
        # Shares must agree on their number of workers, whatever their hosts' cores.
        workers=options["workers"] or (1 if shares > 1 else min(cores // 4, sessions or 8, 8) or 1),
        share=share,
        shares=shares,
    )


def _choose_target(plan: Plan, options: dict[str, Any]) -> AbstractContextManager[Target]:
    from cluster.config import read_config
    from ops.load.runner import FIRMS_PER_WORKER, load_firms, throwaway_target
    from ops.running.control import is_running

    directory, shape = options["directory"], {"standbys": options["standbys"]}
    if directory is not None:
        read_config(directory)
        if not is_running(directory):
            fail(f"the cluster in {directory} is not running; `pixl up` starts it")
    if directory or options["credentials"]:
        return contextlib.nullcontext(Target(directory, credentials=options["credentials"]))
    if options["journal"] is None:
        firms = load_firms(options["sessions"] or FIRMS_PER_WORKER * plan.workers)
    else:
        recorded = read_config(options["journal"])
        firms, shape["any_firm"] = [firm.name for firm in recorded.firms], recorded.any_firm
    click.echo("Starting a throwaway cluster...", err=True)
    return throwaway_target(firms, options["shards"], **shape)


def _run(plan: Plan, limits: "Limits", options: dict[str, Any]) -> "Outcome":
    from ops.load import search
    from ops.load.progress import ProgressLine
    from ops.load.runner import LoadRun
    from ops.load.summary import Outcome, describe_plan

    def run(plan: Plan) -> "Result":
        click.echo(f"{describe_plan(plan)}...", err=True)
        with (
            contextlib.closing(ProgressLine()) as progress,
            LoadRun(target, plan, options["keep"]) as running,
        ):
            return running.wait(progress)

    with _choose_target(plan, options) as target:
        if options["find_max"] is not None:
            result, found = search.find_max(run, plan, options["find_max"])
            return Outcome(result, limits, search=found)
        if options["overload"] is not None:
            result, overload = search.overload(run, plan, options["overload"])
            return Outcome(result, limits, overload=overload)
        return Outcome(run(plan), limits)


def _print(outcome: "Outcome") -> None:
    from ops.load import summary

    def show(table: "Table") -> None:
        if table.rows:
            say()
            print_table(table.headings, table.rows, table.headings[1:])

    result = outcome.result
    say(f"{result.build}.")
    for line in summary.findings(outcome):
        say(line)
    if outcome.search is not None:
        show(summary.trial_table(outcome.search))
    show(summary.latency_table(result))
    show(summary.process_table(result))
    say()
    for line in [*summary.cautions(result), *summary.describe_reconciliation(result)]:
        say(line)

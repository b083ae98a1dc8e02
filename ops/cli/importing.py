"""import."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from cluster.config import read_config
from cluster.logs import printable
from cluster.spelling import DATE_ORDERS, DECIMAL_MARKS
from cluster.topology import Layout
from ops.cli.habits import (
    BAD_INPUT,
    directory_option,
    encoding_option,
    fail,
    json_option,
    print_json,
    require_running,
    say,
)

if TYPE_CHECKING:
    from ops.importing.table import Table

_SHOWN = 20


@click.command("import")
@click.argument("file", type=click.Path(dir_okay=False, path_type=Path))
@directory_option
@click.option("--dry-run", is_flag=True, help="Check the file and show what it would add.")
@encoding_option
@click.option("--dates", type=click.Choice(DATE_ORDERS), help="How to read 01/02/2030.")
@click.option("--decimal", type=click.Choice(DECIMAL_MARKS), help="How to read 1,234.")
@json_option
def import_file(
    file: Path, directory: Path, dry_run: bool, as_json: bool, **conventions: str | None
) -> None:
    """List series, or add firms, from a CSV file. Its header says which.

    If any row is at fault, nothing is imported.

    \b
    Series: symbol, or root, expiry, put_call, strike; underlying, tick, multiplier
    Firms:  name; comp_id, clears_for, cancel_on_disconnect, orders_per_second,
            max_qty, max_notional
    """
    from ops.importing import firms, series
    from ops.importing.table import Conventions, Table, TableError

    read_config(directory)
    try:
        table = Table(file, [series.KIND, firms.KIND], Conventions(**conventions))
        apply = _import_series if table.kind is series.KIND else _import_firms
        added, unchanged = apply(table, directory, dry_run)
    except TableError as error:
        for fault in error.faults[:-1]:
            click.echo(f"pixl: {printable(fault)}", err=True)
        fail(f"{error.faults[-1]}. Nothing was imported.", BAD_INPUT)
    kind = table.kind.name
    if as_json:
        outcome = {"added": added, "unchanged": unchanged, "ignored_columns": table.ignored}
        print_json({"kind": kind, "dry_run": dry_run} | outcome)
        return
    for each in added[:_SHOWN]:
        say("  " + ", ".join(f"{key} {value}" for key, value in each.items() if value))
    if len(added) > _SHOWN:
        say(f"  and {len(added) - _SHOWN:,} more")
    if table.ignored:
        say(f"Columns not used: {', '.join(table.ignored)}.")
    done = "to add" if dry_run else "added"
    say(f"{kind.capitalize()} {done}: {len(added):,}. There already: {unchanged:,}.")
    if dry_run:
        say("This was a dry run: nothing was changed.")
    elif added and table.kind is firms.KIND:
        say(f"Their credentials are in {Layout(directory).firms}.")


def _import_series(table: "Table", directory: Path, dry_run: bool) -> tuple[list[Any], int]:
    from msgspec.structs import asdict

    from ops.history import listed_series
    from ops.importing.series import check_series, list_series

    new, unchanged = check_series(table, listed_series(directory))
    if new and not dry_run:
        require_running(directory)
        list_series(directory, new)
    return [{"symbol": listing.symbol} | asdict(listing) for listing in new], unchanged


def _import_firms(table: "Table", directory: Path, dry_run: bool) -> tuple[list[Any], int]:
    from msgspec.structs import asdict

    from ops.importing.firms import check_firms
    from ops.running.membership import add_firms

    new, unchanged = check_firms(table, read_config(directory))
    if new and not dry_run:
        add_firms(directory, new)
    shown = ("name", "comp_id", "clears_for", "cancel_on_disconnect")
    return [{key: getattr(f, key) for key in shown} | asdict(f.limits) for f in new], unchanged

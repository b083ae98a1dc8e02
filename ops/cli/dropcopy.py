"""dropcopy tail and dropcopy export."""

import contextlib
import itertools
import sys
from pathlib import Path
from typing import Any

import click
import msgspec

from cluster.events import Fill
from cluster.fix import views
from ops.cli.habits import directory_option, json_option, print_json, say


@click.group()
def dropcopy() -> None:
    """Read a firm's fills over FIX.

    FIRM is a firm's name, or the path of its .json file. The firm's own engine may stay logged
    on: its reports and sequence numbers are not touched.
    """


@dropcopy.command()
@click.argument("firm")
@directory_option
@click.option("--new", "only_new", is_flag=True, help="Leave out the fills so far.")
@click.option("--count", type=click.IntRange(1), metavar="N", help="Stop after N fills.")
@json_option
def tail(firm: str, directory: Path, only_new: bool, count: int | None, as_json: bool) -> None:
    """Print FIRM's fills so far, then each new one, until Ctrl-C."""
    from ops.dropcopy_view import drop_copy_entry, fills

    view = fills(drop_copy_entry(firm, directory), views.NEW if only_new else views.ALL)
    with contextlib.suppress(KeyboardInterrupt), contextlib.closing(view):
        for fill in itertools.islice(view, count):
            if as_json:
                print_json(fill)
            else:
                say(_describe(fill))
            sys.stdout.flush()


@dropcopy.command()
@click.argument("firm")
@directory_option
@click.option(
    "--output",
    "-o",
    type=click.Path(dir_okay=False, path_type=Path),
    metavar="FILE",
    help="Write to FILE, whole or not at all. Default: standard output.",
)
def export(firm: str, directory: Path, output: Path | None) -> None:
    """Write FIRM's fills so far as CSV that is safe to open in a spreadsheet."""
    from ops.dropcopy_csv import save_csv, write_csv
    from ops.dropcopy_view import drop_copy_entry, fills

    view = fills(drop_copy_entry(firm, directory), views.PAST)
    with contextlib.closing(view):
        first = list(itertools.islice(view, 1))  # so that a failed logon writes nothing
        rows = itertools.chain(first, view)
        if output is None:
            write_csv(rows, sys.stdout)
            sys.stdout.flush()
        else:
            say(f"Wrote {output}: fills {save_csv(rows, output):,}.")


def _describe(fill: dict[str, Any]) -> str:
    from ops.display import describe

    return describe(msgspec.convert(fill | {"seq": 0}, Fill))

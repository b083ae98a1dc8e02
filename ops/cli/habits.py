"""What all the commands share: options, output, and how errors become exit statuses."""

import os
import signal
import sys
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, NoReturn

import click
import msgspec

from cluster.errors import FatalError, InputError
from cluster.events import Event
from cluster.logs import printable

if TYPE_CHECKING:
    from rich.console import Console

FAILED, BAD_INPUT, INTERRUPTED = 1, 2, 130

directory_option = click.option(
    "--dir",
    "directory",
    type=click.Path(file_okay=False, path_type=Path),
    default=".",
    envvar="PIXL_DIR",
    metavar="DIR",
    help="The cluster's directory. Default: $PIXL_DIR, or the current one.",
)
json_option = click.option("--json", "as_json", is_flag=True, help="Print JSON and nothing else.")
encoding_option = click.option(
    "--encoding", metavar="NAME", help="The code page of a file that is not Unicode, as cp1252."
)
scenario_path = click.Path(dir_okay=False, path_type=Path)


class Commands(click.Group):
    """Turns the errors that a user can cause into one line and an exit status."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(self.commands)

    def invoke(self, ctx: click.Context) -> Any:
        for number in (signal.SIGTERM, signal.SIGHUP):  # so that clean-ups run
            if signal.getsignal(number) == signal.SIG_DFL:
                signal.signal(number, lambda received, _: sys.exit(128 + received))
        try:
            return super().invoke(ctx)
        except InputError as error:
            fail(str(error), BAD_INPUT)
        except FatalError as error:
            fail(str(error))
        except BrokenPipeError:
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            sys.exit(128 + signal.SIGPIPE)
        except OSError as error:
            fail(f"{error.filename}: {error.strerror}" if error.filename else str(error))
        except KeyboardInterrupt:
            fail("interrupted", INTERRUPTED)


def fail(message: str, status: int = FAILED) -> NoReturn:
    click.echo(f"pixl: {printable(message)}", err=True)
    sys.exit(status)


def require_running(directory: Path) -> None:
    """Of several hosts, another may be running it."""
    from cluster.config import read_config
    from ops.running.control import is_running

    if not read_config(directory).hosts and not is_running(directory):
        fail(f"the cluster in {directory} is not running; start it with `pixl up`")


def say(line: str = "") -> None:
    click.echo(printable(line))


def print_json(value: object) -> None:
    sys.stdout.buffer.write(msgspec.json.encode(value) + b"\n")


def print_events(events: Iterable[Event], as_json: bool, live: bool = False) -> None:
    from ops.display import describe

    for event in events:
        if as_json:
            print_json(event)
        else:
            say(describe(event))
        if live:
            sys.stdout.flush()
    sys.stdout.flush()


def console() -> "Console":
    """Users' text is never read as markup, and a pipe gets lines that are not wrapped."""
    from rich.console import Console

    width = None if sys.stdout.isatty() else 200
    return Console(markup=False, emoji=False, highlight=False, width=width)


def print_table(
    headings: Sequence[str], rows: Iterable[Sequence[object]], numeric: Sequence[str] = ()
) -> None:
    from rich import box
    from rich.table import Table

    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False)
    for heading in headings:
        table.add_column(
            heading, justify="right" if heading in numeric else "left", overflow="fold"
        )
    for row in rows:
        table.add_row(*("" if cell is None else printable(str(cell)) for cell in row))
    console().print(table)

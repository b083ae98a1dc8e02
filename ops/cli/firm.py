"""firm add, list, password, kill and restore."""

from pathlib import Path
from typing import TYPE_CHECKING

import click
import msgspec

from ops.cli.habits import directory_option, json_option, print_json, print_table, say

if TYPE_CHECKING:
    from cluster.config import Firm

_POSITIVE = click.IntRange(1)


@click.group()
def firm() -> None:
    """Add firms, and control their access. The cluster may be running."""


@firm.command()
@click.argument("name")
@directory_option
@click.option("--cancel-on-disconnect", is_flag=True, help="Cancel all when a session is lost.")
@click.option("--orders-per-second", type=_POSITIVE, metavar="N", help="Its rate limit.")
@click.option("--max-qty", type=_POSITIVE, metavar="N", help="The most contracts in an order.")
@click.option("--max-notional", type=_POSITIVE, metavar="N", help="The most dollars in an order.")
@json_option
def add(
    name: str, directory: Path, cancel_on_disconnect: bool, as_json: bool, **limits: int | None
) -> None:
    """Add a firm, and write its credentials and QuickFIX settings. It can log on at once."""
    from cluster.config import Limits
    from ops.running.membership import add_firm

    added = add_firm(
        directory, name, cancel_on_disconnect=cancel_on_disconnect, limits=Limits(**limits)
    )
    _print_files(f"Added {name}.", directory, added, as_json)


@firm.command("list")
@directory_option
@json_option
def list_firms(directory: Path, as_json: bool) -> None:
    """Show each firm and its limits."""
    from cluster.config import read_config

    rows = [
        {"name": each.name, "comp_id": each.comp_id}
        | msgspec.structs.asdict(each.limits)
        | {"cancel_on_disconnect": each.cancel_on_disconnect}
        for each in read_config(directory).firms
    ]
    if as_json:
        print_json({"firms": rows})
        return
    limits = ["Orders/s", "Max qty", "Max notional"]
    cells = [
        [("no", "yes")[cell] if isinstance(cell, bool) else cell for cell in row.values()]
        for row in rows
    ]
    print_table(["Firm", "CompID", *limits, "Cancel on disconnect"], cells, limits)


@firm.command()
@click.argument("name")
@directory_option
@json_option
def password(name: str, directory: Path, as_json: bool) -> None:
    """Give a firm a new password, and log its sessions out."""
    from ops.running.membership import change_password

    _print_files(
        f"{name} has a new password.", directory, change_password(directory, name), as_json
    )


@firm.command()
@click.argument("name")
@directory_option
@json_option
def kill(name: str, directory: Path, as_json: bool) -> None:
    """Cancel a firm's orders and quotes, and refuse new ones until `restore`."""
    from ops.console.actions import set_kill_switch

    cancelled = set_kill_switch(directory, name, on=True)
    if as_json:
        print_json({"firm": name, "killed": True, "cancelled": cancelled})
    else:
        say(f"{name} is stopped. Orders and sides of quotes cancelled: {cancelled:,}.")


@firm.command()
@click.argument("name")
@directory_option
@json_option
def restore(name: str, directory: Path, as_json: bool) -> None:
    """Let a firm trade again after `kill`."""
    from ops.console.actions import set_kill_switch

    set_kill_switch(directory, name, on=False)
    if as_json:
        print_json({"firm": name, "killed": False})
    else:
        say(f"{name} may trade again.")


def _print_files(headline: str, directory: Path, firm: "Firm", as_json: bool) -> None:
    from cluster.topology import Layout
    from ops.running.firms import firm_file, quickfix_file

    layout = Layout(directory)
    credentials, quickfix = str(firm_file(layout, firm)), str(quickfix_file(layout, firm))
    if as_json:
        print_json({"firm": firm.name, "credentials": credentials, "quickfix": quickfix})
    else:
        say(headline)
        say(f"  Credentials: {credentials}")
        say(f"  QuickFIX settings: {quickfix}")

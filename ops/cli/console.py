"""console, halt and resume."""

from pathlib import Path

import click

from cluster.config import FILE_NAME, read_config
from cluster.topology import Layout, Topology
from ops.cli.habits import directory_option, fail, json_option, print_json, require_running, say
from ops.cli.running import host_option


@click.command()
@directory_option
@host_option
@json_option
def console(directory: Path, host: str | None, as_json: bool) -> None:
    """Show the web console's address, and where the operator's token is."""
    address = Topology(read_config(directory), host).console
    if address is None:
        fail(f"it has no console: give `ports.console` a free port in {directory / FILE_NAME}")
    require_running(directory)
    url, token_file = f"http://{address}/", str(Layout(directory).console_token)
    if as_json:
        print_json({"url": url, "token_file": token_file})
        return
    say(f"The console is at {url}")
    say(f"To act, or to see depth and allocations, unlock it with the token in {token_file}")
    say(f"From another machine: ssh -L {address.port}:{address} HOST")


@click.command()
@click.argument("symbol")
@directory_option
@json_option
def halt(symbol: str, directory: Path, as_json: bool) -> None:
    """Halt an underlying, or one series. Its running auctions end."""
    _set_halt(directory, symbol, True, as_json)


@click.command()
@click.argument("symbol")
@directory_option
@json_option
def resume(symbol: str, directory: Path, as_json: bool) -> None:
    """Reopen an underlying, or one series, after `halt`."""
    _set_halt(directory, symbol, False, as_json)


def _set_halt(directory: Path, symbol: str, halted: bool, as_json: bool) -> None:
    from ops.console.actions import set_halt

    require_running(directory)
    set_halt(directory, symbol, halted)
    if as_json:
        print_json({"symbol": symbol, "halted": halted})
    else:
        say(f"{'Halted' if halted else 'Resumed'} {symbol}.")

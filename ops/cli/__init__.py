"""The `pixl` command."""

import sys
from pathlib import Path

import click
import msgspec


@click.group()
def main() -> None:
    """An options exchange cluster."""


@main.command()
@click.argument("file", type=click.Path(path_type=Path))
@click.option("--json", "as_json", is_flag=True)
def replay(file: Path, as_json: bool) -> None:
    """Run a scenario through the matcher, on a simulated clock."""
    from ops.replay import Replay
    from ops.scenario import read_scenario

    for event in Replay().play(read_scenario(file)):
        sys.stdout.buffer.write(msgspec.json.encode(event) + b"\n")

"""replay, send and demo."""

from pathlib import Path

import click

from ops.cli.habits import (
    directory_option,
    encoding_option,
    json_option,
    print_events,
    require_running,
    scenario_path,
)


@click.command()
@click.argument("file", type=scenario_path)
@encoding_option
@json_option
def replay(file: Path, encoding: str | None, as_json: bool) -> None:
    """Run a scenario or a FIX log through the matcher, on a simulated clock."""
    from ops.playback import replay_file

    print_events(replay_file(file, encoding=encoding), as_json)


@click.command()
@click.argument("file", type=scenario_path)
@directory_option
@click.option(
    "--timeout",
    type=click.FloatRange(0.1),
    default=15,
    show_default=True,
    metavar="SECONDS",
    help="How long to wait for a cluster that does not answer.",
)
@encoding_option
@json_option
def send(file: Path, directory: Path, timeout: float, encoding: str | None, as_json: bool) -> None:
    """Play a scenario into a running cluster, as its operator."""
    from cluster.topology import Layout
    from gateway.client import Client
    from ops.play import Player
    from ops.scenario import read_scenario

    steps = read_scenario(file, encoding)
    require_running(directory)
    with Client.from_file(Layout(directory).operator, timeout) as client:
        print_events(Player(client).play(steps), as_json, live=True)

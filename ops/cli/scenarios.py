"""replay, send and demo."""

from pathlib import Path

import click

from cluster.config import read_config
from ops.cli.habits import directory_option, fail, json_option, print_events, scenario_path


@click.command()
@click.argument("file", type=scenario_path)
@json_option
def replay(file: Path, as_json: bool) -> None:
    """Run a scenario through the matcher, on a simulated clock."""
    from ops.replay import Replay
    from ops.scenario import read_scenario

    print_events(Replay().play(read_scenario(file)), as_json)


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
@json_option
def send(file: Path, directory: Path, timeout: float, as_json: bool) -> None:
    """Play a scenario into a running cluster, as its operator."""
    from cluster.topology import Layout
    from gateway.client import Client
    from ops.play import Player
    from ops.running.control import is_running
    from ops.scenario import read_scenario

    steps = read_scenario(file)
    if not is_running(directory) and not read_config(directory).hosts:
        fail(f"the cluster in {directory} is not running; start it with `pixl up`")
    with Client.from_file(Layout(directory).operator, timeout) as client:
        print_events(Player(client).play(steps), as_json, live=True)

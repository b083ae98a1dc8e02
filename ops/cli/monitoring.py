"""monitoring."""

import shlex
from pathlib import Path

import click

from cluster.config import read_config
from cluster.topology import Topology
from ops.cli.habits import directory_option, json_option, print_json, say


@click.command()
@directory_option
@click.option(
    "--out",
    type=click.Path(file_okay=False, path_type=Path),
    metavar="DIR",
    help="Where to write them. Default: monitoring/ in the cluster's directory.",
)
@click.option("--name", help="The `cluster` label. Default: the directory's name.")
@json_option
def monitoring(directory: Path, out: Path | None, name: str | None, as_json: bool) -> None:
    """Write a Prometheus scrape config, alert rules and a Grafana dashboard."""
    from ops.monitoring.files import write_files

    members = Topology(read_config(directory)).members()
    name = name or directory.resolve().name
    if not name or not name.isprintable():
        raise click.UsageError("give the cluster a printable name with --name")
    scrape_config, rules, dashboard = map(
        str, write_files(out or directory / "monitoring", name, members)
    )
    if as_json:
        print_json({"scrape_config": scrape_config, "rules": rules, "dashboard": dashboard})
        return
    say(f"Wrote {rules}, and for its {len(members)} processes {scrape_config}.")
    say(f"Start Prometheus with: prometheus --config.file {shlex.quote(scrape_config)}")
    say(f"Import into Grafana: {dashboard}")

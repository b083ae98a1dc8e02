"""The `pixl` command. Each command imports what it needs when it runs, so that all start fast."""

import click

from ops.cli import running, scenarios
from ops.cli.habits import Commands


@click.group(
    cls=Commands,
    commands=[
        scenarios.replay,
        running.init,
        running.up,
        running.status,
        scenarios.send,
        running.verify,
        running.down,
    ],
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
@click.version_option(package_name="pixl-exchange")
def main() -> None:
    """An options exchange cluster that runs PIXL and COLA auctions. Try `pixl demo`."""

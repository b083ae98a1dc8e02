"""The `pixl` command. Each command imports what it needs when it runs, so that all start fast."""

import click

from ops.cli import (
    bench,
    console,
    day,
    demo,
    drill,
    dropcopy,
    explain,
    firm,
    importing,
    load,
    monitoring,
    report,
    running,
    scenarios,
    simulate,
)
from ops.cli.habits import Commands


def _print_version(ctx: click.Context, param: click.Parameter, asked: bool) -> None:
    if asked:
        from ops.build import describe_build

        click.echo(describe_build())
        ctx.exit()


@click.group(
    cls=Commands,
    commands=[
        demo.demo,
        scenarios.replay,
        running.init,
        running.up,
        running.status,
        scenarios.send,
        running.verify,
        running.down,
        console.console,
        console.halt,
        console.resume,
        monitoring.monitoring,
        load.load,
        bench.bench,
        day.day,
        firm.firm,
        importing.import_file,
        dropcopy.dropcopy,
        explain.explain,
        report.report,
        drill.drill,
        drill.failover,
        simulate.simulate,
    ],
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
@click.option(
    "--version",
    is_flag=True,
    is_eager=True,
    expose_value=False,
    callback=_print_version,
    help="Show the version, and whether it is compiled.",
)
def main() -> None:
    """An options exchange cluster that runs PIXL and COLA auctions. Try `pixl demo`."""

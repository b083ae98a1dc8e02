"""init, up, status, down and verify."""

import shlex
import sys
import time
from ipaddress import IPv4Address
from pathlib import Path
from typing import Any

import click
import msgspec

from cluster.config import COMP_ID, MAX_SHARDS, Etcd, Schedule, read_config
from cluster.topology import Layout, find_host
from ops.cli.habits import FAILED, directory_option, fail, json_option, print_json, print_table, say

_SEATS_S = 2  # across hosts, seats are handed out just after their twins are ready


def _firm_names(ctx: click.Context, param: click.Parameter, text: str) -> list[str]:
    from ops.running.firms import check_firm_name

    names = [name.strip() for name in text.split(",") if name.strip()]
    for index, name in enumerate(names):
        try:
            check_firm_name(name)
        except ValueError as error:
            raise click.BadParameter(str(error)) from None
        if name.lower() in map(str.lower, names[:index]):
            raise click.BadParameter(f"{name} is named twice")
    return names


def _host_addresses(ctx: click.Context, param: click.Parameter, text: str) -> dict[str, str]:
    addresses: dict[str, str] = {}
    for item in filter(None, map(str.strip, text.split(","))):
        name, _, address = item.rpartition("=")
        name = name or f"host{len(addresses) + 1}"
        try:
            IPv4Address(address)
        except ValueError:
            raise click.BadParameter(
                f"{item!r} is not NAME=ADDRESS, with an IPv4 address"
            ) from None
        if not COMP_ID.fullmatch(name):
            raise click.BadParameter(f"{name!r} cannot name a host: use letters, digits and dashes")
        if name in addresses or address in addresses.values():
            raise click.BadParameter(f"{item} repeats a name or an address")
        addresses[name] = address
    return addresses


host_option = click.option("--host", metavar="NAME", help="This host, in a cluster of several.")


@click.command()
@click.argument("directory", metavar="DIR", type=click.Path(file_okay=False, path_type=Path))
@click.option("--shards", type=click.IntRange(1, MAX_SHARDS), default=2, show_default=True)
@click.option(
    "--firms",
    default="",
    metavar="A,B",
    callback=_firm_names,
    help="The member firms. With none, the operator may trade under any name.",
)
@click.option("--standbys/--no-standbys", default=True, help="A hot twin for every role.")
@click.option("--schedule", is_flag=True, help="Open and close on the US options calendar.")
@click.option("--console/--no-console", default=True, help="A web console, on loopback.")
@click.option(
    "--hosts",
    default="",
    metavar="NAME=IP,...",
    callback=_host_addresses,
    help="Span these hosts, usually three, with the journal replicated through etcd.",
)
@click.option(
    "--etcd",
    default="",
    metavar="URL,...",
    help="With --hosts: use this existing etcd. Name its TLS files under [etcd] in the config.",
)
@json_option
def init(
    directory: Path,
    shards: int,
    firms: list[str],
    standbys: bool,
    schedule: bool,
    console: bool,
    hosts: dict[str, str],
    etcd: str,
    as_json: bool,
) -> None:
    """Write a new cluster's config, and each firm's credentials."""
    from ops.running.firms import firm_file
    from ops.running.init import create_cluster, every_role_on_every_host

    machines = every_role_on_every_host(hosts) if hosts else ()
    try:
        endpoints = msgspec.convert({"endpoints": etcd.split(",") if etcd else []}, Etcd)
    except msgspec.ValidationError:
        raise click.BadParameter("each must be https://HOST:PORT", param_hint="--etcd") from None
    if etcd and not hosts:
        raise click.UsageError("--etcd needs --hosts")
    config = create_cluster(
        directory,
        shards,
        firms,
        console,
        standbys=standbys,
        hosts=machines,
        etcd=endpoints,
        schedule=Schedule() if schedule else None,
    )
    files = {firm.name: str(firm_file(Layout(directory), firm)) for firm in config.firms}
    if as_json:
        print_json({"config": str(directory / "cluster.toml"), "shards": shards, "firms": files})
        return
    say(f"Wrote {directory / 'cluster.toml'}: shards {shards}, firms {len(files)}.")
    for name, path in files.items():
        say(f"  Credentials for {name}: {path}")
    command = f"pixl up --dir {shlex.quote(str(directory))}"
    if hosts:
        say(f"Copy {directory} to each host, and there run: {command} --host NAME")
    else:
        say(f"Start it with: {command}")


@click.command()
@directory_option
@host_option
@json_option
def up(directory: Path, host: str | None, as_json: bool) -> None:
    """Start the cluster, and return once it is ready to trade."""
    from ops.running.control import start
    from ops.running.status import cluster_status

    started = time.monotonic()
    start(directory, host=host)
    settled_by = time.monotonic() + _SEATS_S
    while not (report := cluster_status(directory))["ready"] and time.monotonic() < settled_by:
        time.sleep(0.1)
    if as_json:
        print_json(report)
    else:
        _print_processes(report)
        if report["ready"]:
            say(f"Ready to trade after {time.monotonic() - started:.1f} s.")
        else:
            say("This host is up. The cluster will trade once a majority of its hosts are.")


@click.command()
@directory_option
@click.option("--check", is_flag=True, help="Exit with 1 unless it is ready to trade.")
@json_option
def status(directory: Path, check: bool, as_json: bool) -> None:
    """Show each process, and which twin is active."""
    from ops.running.status import cluster_status

    report = cluster_status(directory)
    if as_json:
        print_json(report)
    elif report["running"]:
        _print_processes(report)
        say("Ready to trade." if report["ready"] else "NOT ready to trade.")
        if report["supervisor_pid"] is None and "supervisor_pids_here" not in report:
            say("Its supervisor is gone, so nothing will be restarted: run `pixl up`.")
    if not report["running"]:
        fail(f"the cluster in {directory} is not running")
    if check and not report["ready"]:
        sys.exit(FAILED)


@click.command()
@directory_option
@host_option
@json_option
def down(directory: Path, host: str | None, as_json: bool) -> None:
    """Stop the cluster. The next `up` brings its books back."""
    from ops.running.control import stop

    if host:
        find_host(read_config(directory), host)
    was_running = stop(directory, host)
    if not was_running and not (directory / "cluster.toml").exists():
        read_config(directory)  # raises, saying what is missing
    if as_json:
        print_json({"running": False, "was_running": was_running})
    else:
        say("Stopped." if was_running else "It was not running.")


@click.command()
@directory_option
@json_option
def verify(directory: Path, as_json: bool) -> None:
    """Replay the journal, and check it against what was published."""
    from dataclasses import asdict

    from ops.verify import verify as run

    verdict = run(directory)
    if as_json:
        print_json({"ok": not verdict.faults} | asdict(verdict))
    else:
        counts = f"{verdict.events:,} events, {verdict.fills:,} fills"
        say(f"Replayed {verdict.records:,} records: {counts}.")
        if verdict.unpublished_events:
            say(f"{verdict.unpublished_events:,} of those events are not published yet.")
        for fault in verdict.faults:
            say(f"FAULT: {fault}")
        if not verdict.faults:
            say("Everything published matches the journal, byte for byte.")
    if verdict.faults:
        sys.exit(FAILED)


def _print_processes(report: dict[str, Any]) -> None:
    columns = ["name", "pid", "state", "position", "metrics"]
    print_table(
        ["Process", "Pid", "State", "Seq", "Metrics"],
        ([process.get(column) for column in columns] for process in report["processes"]),
        numeric=["Pid", "Seq"],
    )
    for process in report["processes"]:
        if process.get("problem"):
            say(f"{process['name']} is waiting: {process['problem']}")
        elif "error" in process:
            say(f"{process['name']} last stopped because: {process['error']}")
        elif "url" in process:
            where = f" on {process['host']}" if process["host"] else ""
            say(f"Console{where}: {process['url']}")

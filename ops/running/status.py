"""What is running: the lock files say who is alive, and each process says the rest over HTTP."""

from collections.abc import Iterable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

from cluster.config import read_config
from cluster.locks import holder_of
from cluster.metrics import ask_status
from cluster.topology import Layout, Member, Topology
from ops.running.supervisord import NAME as SUPERVISORD

Report = dict[str, Any]


def cluster_status(directory: Path) -> Report:
    layout = Layout(directory)
    members = Topology(read_config(directory)).members()
    hosts = dict.fromkeys(member.host for member in members if member.host)
    with ThreadPoolExecutor(len(members)) as pool:
        processes = list(
            pool.map(lambda member: process_status(layout.of(member), member), members)
        )
    serving = {p["seat"] for p in processes if p["active"] and p["ready"]}
    # One etcd member or one broker-dealer can be down while the exchange trades.
    needed = {member.seat for member in members if member.has_twins or not hosts}
    needed -= {"console", "archiver"}
    supervisors = {
        host: holder_of(Layout(directory, host).process_lock(SUPERVISORD)) for host in hosts
    }
    return {
        "running": any(p["pid"] for p in processes),
        "ready": serving >= needed,
        "supervisor_pid": holder_of(layout.process_lock(SUPERVISORD)),
        **({"supervisor_pids_here": supervisors} if hosts else {}),
        "processes": processes,
    }


def process_status(layout: Layout, member: Member) -> Report:
    pid = holder_of(layout.process_lock(member.name))
    report: Report = {
        "name": member.name,
        "role": member.role,
        "seat": member.seat,
        "shard": member.shard,
        "host": member.host,
        "pid": pid,
        "active": False,
        "ready": False,
        "state": "down",
        "metrics": f"http://{member.metrics}/metrics",
        "log": str((layout.logs / f"{member.name}.log").absolute()),
    }
    if pid is not None or member.host:  # another host's locks cannot be seen from here
        answer = ask_status(member.metrics)
        if answer.get("name") == member.name and pid in (None, answer["pid"]):
            report |= answer
            role = "active" if report["active"] else "standby"
            report["state"] = (
                role if report["ready"] else "waiting" if answer["problem"] else "starting"
            )
        elif pid is not None:
            report["state"] = "not answering"
            report["active"] = holder_of(layout.seat(member.seat)) == pid
        else:
            report["state"] = "unreachable"
    if not report["ready"] and (why := last_words(layout, [member])):
        report["error"] = why[member.name]
    return report


def last_words(layout: Layout, members: Iterable[Member]) -> dict[str, str]:
    """Why each process that has failed since `pixl up` last did."""
    paths = {member.name: layout.last_words(member.name) for member in members}
    words = {name: path.read_text() for name, path in paths.items() if path.exists()}
    return {name: text for name, text in words.items() if text}

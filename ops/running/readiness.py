"""Waiting for freshly started processes, and saying which one failed and why."""

import subprocess
import time
from pathlib import Path

from cluster.errors import FatalError
from cluster.locks import holder_of
from cluster.topology import Layout, Member
from ops.running import supervisord
from ops.running.status import Report, last_words, process_status

STALLED_S = 30  # a start that makes no progress for this long has failed
OTHER_HOSTS_S = 4  # how long one host of several waits for a majority before it leaves them to it
_POLL_S = 0.05


def refuse_if_up(layout: Layout) -> None:
    if (pid := holder_of(layout.process_lock(supervisord.NAME))) is not None:
        raise FatalError(f"the cluster in {layout.state} is already running (supervisor {pid})")


def output_of(layout: Layout, name: str) -> Path:
    """What the process printed: nothing, unless it failed before it could open its log."""
    return layout.run / f"{name}.out"


def await_ready(layout: Layout, members: list[Member], child: subprocess.Popen[bytes]) -> None:
    reports: dict[Member, Report] = {}
    progress: list[object] = []
    progressed_at = time.monotonic()
    while True:
        _raise_if_failed(layout, members, child)
        waiting = [member for member in members if not _is_settled(member, reports, child.pid)]
        if not waiting:
            return
        time.sleep(_POLL_S)
        reports |= {member: process_status(layout, member) for member in waiting}
        latest: list[object] = [(r["state"], r.get("position")) for r in reports.values()]
        if latest != progress:
            progress, progressed_at = latest, time.monotonic()
        stalled_s = time.monotonic() - progressed_at
        if members[0].host and stalled_s > OTHER_HOSTS_S and _all_answer(reports):
            return
        if stalled_s > STALLED_S:
            names = ", ".join(member.name for member in waiting)
            raise FatalError(f"not ready after {STALLED_S} s: {names}; see {layout.logs}")


def _all_answer(reports: dict[Member, Report]) -> bool:
    return all("parent" in report for report in reports.values())


def _is_settled(member: Member, reports: dict[Member, Report], supervisor_pid: int) -> bool:
    """It is ready, its seat is taken, and neither twin is an orphan about to be replaced."""
    twins = [report for other, report in reports.items() if other.seat == member.seat]
    is_taken = any(twin["active"] or member.host for twin in twins)
    return is_taken and all(twin["ready"] and twin["parent"] == supervisor_pid for twin in twins)


def _raise_if_failed(layout: Layout, members: list[Member], child: subprocess.Popen[bytes]) -> None:
    if child.poll() == supervisord.ALREADY_UP:
        refuse_if_up(layout)
    failures = last_words(layout, members)
    for name in [supervisord.NAME, *(member.name for member in members)]:
        path = output_of(layout, name)
        text = path.read_text(errors="replace").strip() if path.exists() else ""
        has_died = name == supervisord.NAME and child.returncode is not None
        if has_died or "Traceback" in text or "No module named" in text:
            failures.setdefault(name, text.rpartition("\n")[2])
    if failures:
        name, why = next(iter(failures.items()))
        raise FatalError(f"{name} failed to start: {why}")

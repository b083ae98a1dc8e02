"""Starting and stopping a cluster."""

import contextlib
import os
import shlex
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import psutil

import ops
from cluster.config import read_config
from cluster.errors import FatalError
from cluster.locks import holder_of
from cluster.topology import Layout, Member, Topology
from ops.running import supervisord
from ops.running.init import create_cluster
from ops.running.status import Report, last_words, process_status

STALLED_START_S = 30  # a start that makes no progress for this long has failed
STOP_S = 10
_POLL_S = 0.05

# Paths are relative, and the interpreter's comes from the environment, so that no directory's name
# needs escaping here. -P keeps the cluster's directory off the import path.
_SUPERVISORD = """\
; `pixl up` writes this file anew each time.
[supervisord]
nodaemon = true
silent = true
logfile = logs/supervisord.log
logfile_maxbytes = 16MB
pidfile = run/supervisord.pid
childlogdir = logs
nocleanup = true
umask = 077
minfds = 256

; One group, so that all are stopped at once.
[group:pixl]
programs = {names}
"""
_PROGRAM = """
[program:{name}]
command = %(ENV_PIXL_PYTHON)s -P -m {module} {name}
autorestart = true
startsecs = 1
startretries = 1000000
stopwaitsecs = 5
stopasgroup = true
redirect_stderr = true
stdout_logfile = run/{name}.out
stdout_logfile_maxbytes = 1MB
stdout_logfile_backups = 1
"""


def start(directory: Path, ends_with_caller: bool = False) -> None:
    """Returns once every process is ready. If one cannot start, none is left running."""
    layout = Layout(directory)
    members = Topology(read_config(directory)).members()
    _refuse_if_up(layout)
    for folder in (layout.run, layout.logs):
        folder.mkdir(mode=0o700, exist_ok=True)
    for stale in [*layout.run.glob("*.error"), *layout.run.glob("*.out")]:
        stale.unlink(missing_ok=True)
    (directory / supervisord.CONFIG).write_text(
        _SUPERVISORD.format(names=",".join(member.name for member in members))
        + "".join(_PROGRAM.format(name=member.name, module=member.module) for member in members)
    )
    child = _launch(layout, ends_with_caller)
    try:
        _await_ready(layout, members, child)
    except BaseException:
        if child.poll() != supervisord.ALREADY_UP:
            child.terminate()
            stop(directory)
            child.wait()
        raise
    child.returncode = 0  # it is meant to outlive this object


def stop(directory: Path) -> bool:
    """Ends the supervisor and its processes, orphans included. False if none was running."""
    layout = Layout(directory)
    found = _end(_holders([layout.process_lock(supervisord.NAME)]))
    return _end(_holders(list(layout.run.glob("*.lock")))) or found


@contextlib.contextmanager
def throwaway_cluster(shards: int, firms: Sequence[str], **options: Any) -> Iterator[Path]:
    """A running cluster in a temporary directory. It stops even if this process is killed."""
    with tempfile.TemporaryDirectory(prefix="pixl-") as name:
        directory = Path(name)
        create_cluster(directory, shards, firms, **options)
        try:
            start(directory, ends_with_caller=True)
            yield directory
        finally:
            with _uninterrupted():
                stop(directory)


def is_running(directory: Path) -> bool:
    return any(holder_of(path) for path in Layout(directory).run.glob("*.lock"))


def _refuse_if_up(layout: Layout) -> None:
    if (pid := holder_of(layout.process_lock(supervisord.NAME))) is not None:
        raise FatalError(f"the cluster in {layout.directory} is already running (supervisor {pid})")


def _launch(layout: Layout, ends_with_caller: bool) -> subprocess.Popen[bytes]:
    environment = os.environ | {"PIXL_PYTHON": shlex.quote(sys.executable)}
    root = Path(ops.__file__).absolute().parent.parent
    if (root / "pyproject.toml").exists():  # run from a checkout: so must the processes be
        inherited = environment.get("PYTHONPATH")
        environment["PYTHONPATH"] = os.pathsep.join(filter(None, [str(root), inherited]))
    command = [sys.executable, "-P", "-m", supervisord.__name__]
    if ends_with_caller:
        command += ["--ends-with", str(os.getpid())]
    with _output(layout, supervisord.NAME).open("ab") as output:
        return subprocess.Popen(
            command,
            cwd=layout.directory,
            env=environment,
            stdin=subprocess.DEVNULL,
            stdout=output,
            stderr=output,
            start_new_session=True,  # Ctrl-C reaches us alone, and we stop it in order
        )


def _await_ready(layout: Layout, members: list[Member], child: subprocess.Popen[bytes]) -> None:
    reports: dict[Member, Report] = {}
    deadline = 0.0
    while True:
        _raise_if_failed(layout, members, child)
        waiting = [member for member in members if not _is_settled(member, reports, child.pid)]
        if not waiting:
            return
        time.sleep(_POLL_S)
        latest = reports | {member: process_status(layout, member) for member in waiting}
        if latest != reports:
            reports, deadline = latest, time.monotonic() + STALLED_START_S
        elif time.monotonic() > deadline:
            names = ", ".join(member.name for member in waiting)
            raise FatalError(f"not ready after {STALLED_START_S} s: {names}; see {layout.logs}")


def _is_settled(member: Member, reports: dict[Member, Report], supervisor_pid: int) -> bool:
    """It is ready, its seat is taken, and neither twin is an orphan about to be replaced."""
    twins = [report for other, report in reports.items() if other.seat == member.seat]
    return any(twin["active"] for twin in twins) and all(
        twin["ready"] and twin["parent"] == supervisor_pid for twin in twins
    )


def _raise_if_failed(layout: Layout, members: list[Member], child: subprocess.Popen[bytes]) -> None:
    if child.poll() == supervisord.ALREADY_UP:
        _refuse_if_up(layout)
    failures = last_words(layout, members)
    for name in [supervisord.NAME, *(member.name for member in members)]:
        path = _output(layout, name)
        text = path.read_text(errors="replace").strip() if path.exists() else ""
        has_died = name == supervisord.NAME and child.returncode is not None
        if has_died or "Traceback" in text or "No module named" in text:
            failures.setdefault(name, text.rpartition("\n")[2])
    if failures:
        name, why = next(iter(failures.items()))
        raise FatalError(f"{name} failed to start: {why}")


def _output(layout: Layout, name: str) -> Path:
    """What the process printed: nothing, unless it failed before it could open its log."""
    return layout.run / f"{name}.out"


def _holders(locks: list[Path]) -> list[psutil.Process]:
    processes = []
    for pid in filter(None, map(holder_of, locks)):
        with contextlib.suppress(psutil.NoSuchProcess):
            processes.append(psutil.Process(pid))
    return processes


def _end(processes: list[psutil.Process]) -> bool:
    for numbers in ([signal.SIGTERM, signal.SIGCONT], [signal.SIGKILL]):
        for process in filter(_is_alive, processes):
            with contextlib.suppress(psutil.NoSuchProcess):
                for number in numbers:
                    process.send_signal(number)
        deadline = time.monotonic() + STOP_S
        while any(map(_is_alive, processes)) and time.monotonic() < deadline:
            time.sleep(_POLL_S / 5)
    for process in processes:
        with contextlib.suppress(ChildProcessError):
            os.waitpid(process.pid, os.WNOHANG)
    return bool(processes)


def _is_alive(process: psutil.Process) -> bool:
    try:
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


@contextlib.contextmanager
def _uninterrupted() -> Iterator[None]:
    """A second Ctrl-C waits until the clean-up is done."""
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT, signal.SIGTERM})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)

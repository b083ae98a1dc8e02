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
from cluster.locks import holder_of
from cluster.topology import Layout, Topology, find_host
from ops.running import supervisord
from ops.running.init import create_cluster
from ops.running.readiness import await_ready, output_of, refuse_if_up

STOP_S = 10
_POLL_S = 0.05
# By default glibc hands each batch's buffers back to the kernel, and faults them in again.
_MALLOC = {"MALLOC_MMAP_THRESHOLD_": str(4 << 20), "MALLOC_TRIM_THRESHOLD_": str(16 << 20)}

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
command = %(ENV_PIXL_PYTHON)s -P -m {module} {name}{more}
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


def start(
    directory: Path,
    ends_with_caller: bool = False,
    host: str | None = None,
    wrapper: Sequence[str] = (),
) -> None:
    """Returns once every process is ready. If one cannot start, none is left running.

    Of several hosts, it starts one, and also returns if that must wait for the others. `wrapper`
    goes before supervisord's command.
    """
    config = read_config(directory)
    if host or config.hosts:
        find_host(config, host)
    layout = Layout(directory, host)
    members = [member for member in Topology(config).members() if member.host == host]
    refuse_if_up(layout)
    for folder in (layout.run, layout.logs):
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    for stale in [*layout.run.glob("*.error"), *layout.run.glob("*.out")]:
        stale.unlink(missing_ok=True)
    arguments = f" --dir ../.. --host {host}" if host else ""
    (layout.state / supervisord.CONFIG).write_text(
        _SUPERVISORD.format(names=",".join(member.name for member in members))
        + "".join(_PROGRAM.format(name=m.name, module=m.module, more=arguments) for m in members)
    )
    child = _launch(layout, ends_with_caller, wrapper)
    try:
        await_ready(layout, members, child)
    except BaseException:
        if child.poll() != supervisord.ALREADY_UP:
            with _uninterrupted():
                child.terminate()
                stop(directory, host)
                child.wait()
        raise
    child.returncode = 0  # it is meant to outlive this object


def stop(directory: Path, host: str | None = None) -> bool:
    """Ends the supervisor and its processes, orphans included. False if none was running.

    With no host named, it stops every host that runs from this directory on this machine.
    """
    supervisors = [path for path in _locks(directory, host) if path.stem == supervisord.NAME]
    found = _end(_holders(supervisors))
    return _end(_holders(_locks(directory, host))) or found


def processes_of(directory: Path, host: str | None = None) -> list[psutil.Process]:
    """The supervisor first, so that whoever kills them in order sees none restarted."""
    locks = sorted(_locks(directory, host), key=lambda path: path.stem != supervisord.NAME)
    return _holders(locks)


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
    """On this machine."""
    return any(map(holder_of, _locks(directory, None)))


def _locks(directory: Path, host: str | None) -> list[Path]:
    state = Layout(directory, host).state
    return [*state.glob("run/*.lock"), *state.glob("hosts/*/run/*.lock")]


def _launch(
    layout: Layout, ends_with_caller: bool, wrapper: Sequence[str]
) -> subprocess.Popen[bytes]:
    environment = _MALLOC | dict(os.environ) | {"PIXL_PYTHON": shlex.quote(sys.executable)}
    root = Path(ops.__file__).absolute().parent.parent
    if (root / "pyproject.toml").exists():  # run from a checkout: so must the processes be
        inherited = environment.get("PYTHONPATH")
        environment["PYTHONPATH"] = os.pathsep.join(filter(None, [str(root), inherited]))
    command = [*wrapper, sys.executable, "-P", "-m", supervisord.__name__]
    if ends_with_caller:
        command += ["--ends-with", str(os.getpid())]
    with output_of(layout, supervisord.NAME).open("ab") as output:
        return subprocess.Popen(
            command,
            cwd=layout.state,
            env=environment,
            stdin=subprocess.DEVNULL,
            stdout=output,
            stderr=output,
            start_new_session=True,  # Ctrl-C reaches us alone, and we stop it in order
        )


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

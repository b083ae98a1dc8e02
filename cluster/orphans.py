"""Taking a process's name from a predecessor that outlived its supervisor."""

import contextlib
import logging
import os
import signal
import time

from cluster.config import read_config
from cluster.errors import FatalError
from cluster.locks import Lock, holder_of
from cluster.metrics import ask_status
from cluster.topology import Layout, Topology

_EXIT_S = 10
_TWIN_S = 15

log = logging.getLogger(__name__)


def take_name(layout: Layout, name: str) -> None:
    """The lock is held until this process ends."""
    path = layout.process_lock(name)
    lock = Lock(path)
    if lock.try_take():
        return
    _let_the_standby_go_first(layout, name)
    deadline = time.monotonic() + _EXIT_S
    while not lock.try_take():
        time.sleep(0.02)  # a `pixl status` may hold it for an instant
        if (orphan := holder_of(path)) is not None:
            log.warning("ending the orphan that still runs under this name, pid %d", orphan)
            with contextlib.suppress(ProcessLookupError):
                os.kill(orphan, signal.SIGKILL)
        if time.monotonic() > deadline:
            raise FatalError(f"{path} is still locked by pid {orphan}")


def _let_the_standby_go_first(layout: Layout, name: str) -> None:
    """An active orphan serves on until its twin has been replaced and can take over."""
    members = Topology(read_config(layout.directory)).members()
    ours = next((member for member in members if member.name == name), None)
    if ours is None or holder_of(layout.seat(ours.seat)) != holder_of(layout.process_lock(name)):
        return
    deadline = time.monotonic() + _TWIN_S
    for twin in members:
        if twin.seat == ours.seat and twin != ours:
            while time.monotonic() < deadline:
                status = ask_status(twin.metrics)
                if status.get("ready") and status["parent"] == os.getppid():
                    return
                time.sleep(0.1)

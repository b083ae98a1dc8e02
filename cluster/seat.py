"""Leadership on one host: of two twins, the one that holds the seat's lock is active.

The holder counts heartbeats in the lock file. If they stop and the holder is not even trying to
run, the standby kills it. Only the holder's death frees the lock, so a frozen leader cannot thaw
and write.
"""

import contextlib
import logging
import mmap
import os
from pathlib import Path
from typing import Protocol

import psutil

from cluster.locks import Lock

TICK_MS = 20
# Counted in the standby's own ticks, so that a pause of the whole machine counts for nothing.
FROZEN_TICKS = 20
HUNG_TICKS = 1_500  # a leader that is running, or waiting for the disk, gets this long
_BEAT_OFFSET = 16

log = logging.getLogger(__name__)


class Seat(Protocol):
    held: bool

    @property
    def problem(self) -> str | None:
        """Why no twin here could lead just now."""

    def try_take(self) -> bool:
        """A standby that is fit to lead calls this every tick."""

    def beat(self) -> None:
        """The holder calls this every tick. DeposedError if it has been deposed."""


class LocalSeat:
    def __init__(self, path: Path) -> None:
        self.held = False
        self.problem = None
        self._lock = Lock(path)
        os.pwrite(self._lock.fd, b"\0", _BEAT_OFFSET)  # sizes the file for mapping
        with path.open("r+b") as file:  # a mapping of the lock's own descriptor would hold it too
            self._map = mmap.mmap(file.fileno(), _BEAT_OFFSET + 1)
        self._last_seen: tuple[int | None, int] = (None, 0)
        self._silent_ticks = 0
        self._idle_ticks = 0

    def beat(self) -> None:
        self._map[_BEAT_OFFSET] = (self._map[_BEAT_OFFSET] + 1) % 256

    def try_take(self) -> bool:
        self.held = self._lock.try_take()
        if not self.held:
            self._watch_holder()
        return self.held

    def _watch_holder(self) -> None:
        pid = self._lock.last_holder()
        seen = (pid, self._map[_BEAT_OFFSET])
        if seen != self._last_seen or pid is None:
            self._last_seen = seen
            self._silent_ticks = self._idle_ticks = 0
            return
        self._silent_ticks += 1
        if self._silent_ticks < 3:
            return
        with contextlib.suppress(psutil.NoSuchProcess):
            holder = psutil.Process(pid)
            busy = holder.status() in (psutil.STATUS_RUNNING, psutil.STATUS_DISK_SLEEP)
            self._idle_ticks = 0 if busy else self._idle_ticks + 1
            if self._idle_ticks == FROZEN_TICKS or self._silent_ticks == HUNG_TICKS:
                silent_ms = self._silent_ticks * TICK_MS
                log.warning("killing the active twin, pid %d: silent for %d ms", pid, silent_ms)
                holder.kill()

"""The children that rebuild an underlying for as long as somebody looks at it."""

import subprocess
import sys
import threading
import time
from pathlib import Path
from typing import Any

import orjson

from cluster.errors import FatalError
from cluster.topology import Member

MAX_LENSES = 3
IDLE_S = 20
RETRY_S = 5  # before one that failed is started again


class Lens:
    """One run of ops.console.replica. It ends when its input does, so it is never orphaned."""

    def __init__(self, directory: Path, host: str | None, underlying: str) -> None:
        self.started_s = self.used_s = time.monotonic()
        self.has_ended = False
        self._latest = b""
        command = [sys.executable, "-P", "-m", "ops.console.replica", str(directory), underlying]
        self._child = subprocess.Popen(
            [*command, host] if host else command, stdin=subprocess.PIPE, stdout=subprocess.PIPE
        )
        threading.Thread(target=self._read, daemon=True).start()

    def view(self) -> dict[str, Any] | None:
        """None while it is loading."""
        self.used_s = time.monotonic()
        view: dict[str, Any] | None = orjson.loads(self._latest) if self._latest else None
        if self.has_ended:
            why = (view or {}).get("error", "the process that rebuilds it has stopped")
            raise FatalError(f"cannot show this underlying: {why}")
        return view

    def close(self) -> None:
        self._child.kill()

    def _read(self) -> None:
        with self._child as child:
            for line in child.stdout or ():
                if line.endswith(b"\n"):
                    self._latest = line
        self.has_ended = True


class Lenses:
    def __init__(self, directory: Path, console: Member) -> None:
        self._directory = directory
        self._host = console.host
        self._open: dict[str, Lens] = {}
        self._lock = threading.Lock()

    def view(self, underlying: str) -> dict[str, Any] | None:
        """At the limit, the one that was looked at longest ago makes room."""
        with self._lock:
            lens = self._open.pop(underlying, None)
            if lens is None or (lens.has_ended and time.monotonic() > lens.started_s + RETRY_S):
                if len(self._open) >= MAX_LENSES:
                    self._open.pop(next(iter(self._open))).close()
                lens = Lens(self._directory, self._host, underlying)
            self._open[underlying] = lens
        return lens.view()

    def close_unused(self, idle_s: float = IDLE_S) -> None:
        with self._lock:
            for underlying, lens in list(self._open.items()):
                if time.monotonic() - lens.used_s >= idle_s:
                    self._open.pop(underlying).close()

"""Work done on a frozen copy of the process, so that the process itself need not pause."""

import contextlib
import gc
import logging
import os
import selectors
import signal
import stat
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import NoReturn

log = logging.getLogger(__name__)


def fork_work(
    selector: selectors.BaseSelector,
    work: Callable[[], bytes],
    on_done: Callable[[bytes | None], None],
) -> None:
    """`work` must return a few bytes at most. `on_done` gets them, or None if it failed."""
    reading, writing = os.pipe()
    with warnings.catch_warnings():
        # The other threads are ZeroMQ's and the metrics endpoint's, which the child never touches.
        warnings.simplefilter("ignore", DeprecationWarning)
        pid = os.fork()
    if not pid:
        _run_child(work, writing)
    os.close(writing)
    result = bytearray()

    def collect(_: int) -> None:
        if chunk := os.read(reading, 4_096):
            result.extend(chunk)
            return
        selector.unregister(reading)
        os.close(reading)
        _, status = os.waitpid(pid, 0)
        on_done(None if status else bytes(result))

    selector.register(reading, selectors.EVENT_READ, collect)


def _run_child(work: Callable[[], bytes], writing: int) -> NoReturn:
    status = 1
    try:
        _close_sockets()
        signal.signal(signal.SIGTERM, signal.SIG_DFL)
        gc.disable()
        os.nice(5)
        os.write(writing, work())
        status = 0
    except Exception:
        log.exception("background work failed")
    finally:
        os._exit(status)


def _close_sockets() -> None:
    """A copy of a listening socket would keep its port from a standby that takes over."""
    for entry in list(Path("/dev/fd").iterdir()):
        with contextlib.suppress(OSError):
            if stat.S_ISSOCK(os.fstat(int(entry.name)).st_mode):
                os.close(int(entry.name))

"""Finding a run of free ports for a new cluster."""

import contextlib
import fcntl
import os
import secrets
import socket
import tempfile
from collections.abc import Iterator
from pathlib import Path

from cluster.config import LOOPBACK
from cluster.errors import FatalError

# Below the range that the kernel hands to outgoing connections, which could otherwise take a
# cluster's port while the cluster is down.
FIRST_PORT, LAST_PORT = 12_000, 32_000


def free_ports(count: int) -> range:
    with _shared_cursor() as cursor:
        for _ in range((LAST_PORT - FIRST_PORT) // count):
            if not FIRST_PORT <= cursor[0] <= LAST_PORT - count:
                cursor[0] = FIRST_PORT
            ports = range(cursor[0], cursor[0] + count)
            cursor[0] += count
            if all(map(_is_free, ports)):
                return ports
    raise FatalError(f"no {count} free ports in a row between {FIRST_PORT} and {LAST_PORT}")


def _is_free(port: int) -> bool:
    with socket.socket() as probe:
        probe.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        try:
            probe.bind((LOOPBACK, port))
        except OSError:
            return False
    return True


@contextlib.contextmanager
def _shared_cursor() -> Iterator[list[int]]:
    """Where to look next. A stopped cluster's ports look free, so each new one starts past them."""
    cursor = [FIRST_PORT + secrets.randbelow(LAST_PORT - FIRST_PORT)]
    path = Path(tempfile.gettempdir()) / f"pixl-next-port-{os.getuid()}"
    with contextlib.ExitStack() as cleanup:
        with contextlib.suppress(OSError):
            fd = os.open(path, os.O_RDWR | os.O_CREAT | os.O_NOFOLLOW, 0o600)
            cleanup.callback(os.close, fd)
            if os.fstat(fd).st_uid == os.getuid():
                fcntl.flock(fd, fcntl.LOCK_EX)
                cleanup.callback(lambda: os.pwrite(fd, b"%05d" % cursor[0], 0))
                if (stored := os.pread(fd, 5, 0)).isdigit():
                    cursor[0] = int(stored)
        yield cursor

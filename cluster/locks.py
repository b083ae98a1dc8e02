"""Lock files that name their holder. The kernel frees one when its holder dies, however it dies."""

import fcntl
import os
from pathlib import Path

_PID_BYTES = 16


class Lock:
    def __init__(self, path: Path) -> None:
        path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
        self.fd = os.open(path, os.O_RDWR | os.O_CREAT, 0o600)
        os.register_at_fork(after_in_child=self.close)  # or a child would keep it held

    def try_take(self) -> bool:
        try:
            fcntl.flock(self.fd, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            return False
        self.sign(os.getpid())
        return True

    def sign(self, pid: int) -> None:
        os.pwrite(self.fd, f"{pid:<{_PID_BYTES - 1}}\n".encode(), 0)

    def last_holder(self) -> int | None:
        text = os.pread(self.fd, _PID_BYTES, 0).strip()
        return int(text) if text.isdigit() else None

    def close(self) -> None:
        if self.fd >= 0:
            os.close(self.fd)
            self.fd = -1


def holder_of(path: Path) -> int | None:
    """The id of the live process that holds the lock."""
    try:
        with path.open("rb") as file:
            try:
                fcntl.flock(file, fcntl.LOCK_SH | fcntl.LOCK_NB)
            except BlockingIOError:
                text = file.read(_PID_BYTES).strip()
                return int(text) if text.isdigit() else None
    except FileNotFoundError:
        pass
    return None

"""The few file operations that logs need, so that a test can stand in a disk that loses power."""

import os
from pathlib import Path
from typing import Protocol


class Folder(Protocol):
    """Errors are OSError. Nothing is durable until `sync`."""

    def describe(self, name: str) -> str:
        """The file's path, for a message."""

    def names(self) -> list[str]:
        """Sorted."""

    def size(self, name: str) -> int: ...

    def read(self, name: str, offset: int, size: int) -> bytes:
        """Shorter than `size` at the end of the file."""

    def append(self, name: str, data: bytes) -> None:
        """Creates the file if need be."""

    def truncate(self, name: str, size: int) -> None: ...

    def remove(self, name: str) -> None: ...

    def rename(self, name: str, new_name: str) -> None: ...

    def sync(self, name: str) -> None:
        """Makes the file's contents durable, and its name."""


class DiskFolder:
    def __init__(self, path: Path) -> None:
        self.path = path
        self._open_name: str | None = None  # the file last written stays open
        self._open_fd = -1
        self._listing_synced = False

    def describe(self, name: str) -> str:
        return str((self.path / name).absolute())

    def names(self) -> list[str]:
        return sorted(file.name for file in self.path.iterdir()) if self.path.exists() else []

    def size(self, name: str) -> int:
        return (self.path / name).stat().st_size

    def read(self, name: str, offset: int, size: int) -> bytes:
        if name == self._open_name:
            return os.pread(self._open_fd, size, offset)
        with (self.path / name).open("rb", buffering=0) as file:
            return os.pread(file.fileno(), size, offset)

    def append(self, name: str, data: bytes) -> None:
        fd = self._fd(name)
        written = os.write(fd, data)
        while written < len(data):
            written += os.write(fd, data[written:])

    def truncate(self, name: str, size: int) -> None:
        os.ftruncate(self._fd(name), size)

    def remove(self, name: str) -> None:
        self.close()
        (self.path / name).unlink()

    def rename(self, name: str, new_name: str) -> None:
        self.close()
        (self.path / name).replace(self.path / new_name)

    def sync(self, name: str) -> None:
        getattr(os, "fdatasync", os.fsync)(self._fd(name))
        if not self._listing_synced:
            for directory in (self.path, self.path.parent):
                fd = os.open(directory, os.O_RDONLY)
                try:
                    os.fsync(fd)
                finally:
                    os.close(fd)
            self._listing_synced = True

    def close(self) -> None:
        if self._open_name is not None:
            self._open_name = None
            os.close(self._open_fd)

    def _fd(self, name: str) -> int:
        if name != self._open_name:
            self.close()
            self.path.mkdir(mode=0o700, parents=True, exist_ok=True)
            self._open_fd = os.open(self.path / name, os.O_RDWR | os.O_CREAT | os.O_APPEND, 0o600)
            self._open_name = name
            self._listing_synced = False
        return self._open_fd

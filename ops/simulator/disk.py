"""A disk in memory that can fill up, fail in mid-write, and lose power."""

import errno
import os
from collections.abc import Callable
from random import Random


class _File:
    def __init__(self) -> None:
        self.data = bytearray()
        self.synced: int | None = None  # None until even its name is durable


class FakeFolder:
    """A cluster.storage.folder.Folder. `before_change` may raise, to crash the writer there."""

    def __init__(self, path: str = "disk", before_change: Callable[[], None] = lambda: None):
        self.path = path
        self.full = False
        self.syncs = 0
        self._before_change = before_change
        self._files: dict[str, _File] = {}

    def describe(self, name: str) -> str:
        return f"{self.path}/{name}"

    def names(self) -> list[str]:
        return sorted(self._files)

    def size(self, name: str) -> int:
        return len(self.contents(name))

    def contents(self, name: str) -> bytearray:
        """The file itself, for a test to damage."""
        if name not in self._files:
            raise FileNotFoundError(errno.ENOENT, os.strerror(errno.ENOENT), self.describe(name))
        return self._files[name].data

    def read(self, name: str, offset: int, size: int) -> bytes:
        return bytes(self.contents(name)[offset : offset + size])

    def append(self, name: str, data: bytes) -> None:
        file = self._files.setdefault(name, _File())
        half = len(data) // 2
        file.data += data[:half]
        if self.full:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        self._before_change()
        file.data += data[half:]

    def truncate(self, name: str, size: int) -> None:
        self._before_change()
        file = self._files.setdefault(name, _File())
        del file.data[size:]
        if file.synced is not None:
            file.synced = min(file.synced, size)

    def remove(self, name: str) -> None:
        self.contents(name)
        del self._files[name]

    def rename(self, name: str, new_name: str) -> None:
        self._before_change()
        self.contents(name)
        self._files[new_name] = self._files.pop(name)

    def sync(self, name: str) -> None:
        self._before_change()
        self.syncs += 1
        self._files[name].synced = self.size(name)

    def lose_power(self, random: Random) -> None:
        """Of what was not synced, any part may survive, and with a hole in it."""
        for name, file in list(self._files.items()):
            if file.synced is None and random.random() < 0.5:
                del self._files[name]
                continue
            safe = file.synced or 0
            end = random.choice([safe, random.randint(safe, len(file.data)), len(file.data)])
            del file.data[end:]
            if end > safe and random.random() < 0.3:
                start = random.randrange(safe, end)
                stop = min(end, start + random.randint(1, 64))
                file.data[start:stop] = bytes(stop - start)
            file.synced = end

"""What a client sent and was told, kept on disk for ops.reconcile."""

import io
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import msgspec
from msgspec import Struct
from zlib_ng import gzip_ng

_REPORTED = ("exec_id", "firm", "id", "side", "qty", "price", "leaves")
_BUFFER_BYTES = 64 << 10
_encode = msgspec.json.Encoder().encode


class Scope(Struct, kw_only=True):
    """What the client can speak for."""

    underlyings: frozenset[str] | None = None  # None for all of them
    id_prefix: str = ""  # tells its commands from others' where they name nothing listed
    drop_copy_firms: frozenset[str] = frozenset()  # whose fills it read over the drop copy
    order_entry_firms: frozenset[str] = frozenset()  # and over FIX order entry
    unacknowledged: frozenset[str] = frozenset()  # tickets that the exchange was free to lose


class Spool:
    """Lines that are written, closed, and then read any number of times."""

    def __init__(self, path: Path, compress: bool) -> None:
        self._path = path
        self._level = int(compress)
        self._file: io.BufferedWriter | None = None

    def append(self, line: bytes) -> None:
        if self._file is None:
            packed = gzip_ng.GzipNGFile(self._path, "ab", compresslevel=self._level)
            self._file = io.BufferedWriter(packed, _BUFFER_BYTES)
        self._file.write(line + b"\n")

    def close(self) -> None:
        if self._file is not None:
            self._file.close()
            self._file = None

    def __iter__(self) -> Iterator[bytes]:
        self.close()
        if self._path.exists():
            with gzip_ng.open(self._path) as file:
                yield from (line[:-1] for line in file)


class Evidence:
    """Compressing saves most of the disk, and costs the generator some of its speed."""

    def __init__(self, folder: Path, compress: bool = True) -> None:
        folder.mkdir(parents=True, exist_ok=True)
        self.sent = Spool(folder / "sent.gz", compress)  # JSON arrays of native-protocol messages
        self.told = Spool(folder / "told.gz", compress)  # JSON arrays of the operator's events
        self.drop_copy = Spool(folder / "drop-copy.gz", compress)  # each a `fill_line`
        self.order_entry = Spool(folder / "order-entry.gz", compress)  # the same

    def close(self) -> None:
        for spool in (self.sent, self.told, self.drop_copy, self.order_entry):
            spool.close()


def fill_line(fill: Mapping[str, Any]) -> bytes:
    """From a fill's fields, or from what cluster.fix.reports.fill_in made of its report."""
    return _encode({name: fill[name] for name in _REPORTED})

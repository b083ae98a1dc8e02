"""One archived day: its opening, and then its journal blocks, compressed.

The file is a header and frames, as a log's segment is. The first frame holds the opening. Each
other holds a run of the journal's own frames.
"""

import re
import zlib
from collections.abc import Iterator
from typing import NamedTuple

from cluster import journal
from cluster.origin import Opening, decode_opening
from cluster.storage.folder import Folder
from cluster.storage.frames import HEADER_BYTES, Frame, frame_size, pack_frame, unpack_frame
from cluster.storage.segments import SEGMENT_HEADER_BYTES, DamageError, Format

FORMAT = Format(b"PIXLDAYS", 1, ".day")
RUN_BYTES = 4 << 20
_DRAFT = "day.draft"
_NAME = re.compile(r"([0-9]{4}-[0-9]{2}-[0-9]{2})_([0-9]+)-([0-9]+)\.day")


class Day(NamedTuple):
    after: int
    last: int
    date: str

    @property
    def name(self) -> str:
        return f"{self.date}_{self.after + 1}-{self.last}{FORMAT.suffix}"


def days_in(folder: Folder) -> list[Day]:
    """The oldest first."""
    matches = filter(None, map(_NAME.fullmatch, folder.names()))
    return sorted(Day(int(match[2]) - 1, int(match[3]), match[1]) for match in matches)


class DayWriter:
    """The file gets its name only once it is synced and has been read back."""

    def __init__(self, folder: Folder, opening: Opening) -> None:
        self._folder = folder
        self._after = self._written = self._position = opening.position
        self._run = bytearray()
        folder.truncate(_DRAFT, 0)
        folder.append(_DRAFT, FORMAT.header())
        self._write(journal.encode(opening))

    def add(self, frame: Frame) -> None:
        self._run += pack_frame(*frame)
        self._position = frame.position
        if len(self._run) >= RUN_BYTES:
            self._end_run()

    def finish(self, date: str) -> Day:
        self._end_run()
        self._folder.sync(_DRAFT)
        day = Day(self._after, self._position, date)
        for _ in _entries(self._folder, _DRAFT, day):
            pass
        self._folder.rename(_DRAFT, day.name)
        self._folder.sync(day.name)
        return day

    def _end_run(self) -> None:
        if self._run:
            self._write(bytes(self._run))
            self._run.clear()

    def _write(self, data: bytes) -> None:
        self._folder.append(_DRAFT, pack_frame(self._written, self._position, zlib.compress(data)))
        self._written = self._position


def opening_of(folder: Folder, day: Day) -> Opening:
    return decode_opening(next(_runs(folder, day.name, day)))


def frames_of(folder: Folder, day: Day) -> Iterator[Frame]:
    return _entries(folder, day.name, day)


def _entries(folder: Folder, name: str, day: Day) -> Iterator[Frame]:
    runs = _runs(folder, name, day)
    next(runs)
    for run in runs:
        offset = 0
        while (frame := unpack_frame(run, offset)) is not None:
            offset += HEADER_BYTES + len(frame.payload)
            yield frame


def _runs(folder: Folder, name: str, day: Day) -> Iterator[bytes]:
    FORMAT.check_header(folder, name, folder.read(name, 0, SEGMENT_HEADER_BYTES))
    offset, position, size = SEGMENT_HEADER_BYTES, day.after, folder.size(name)
    while position < day.last:
        claimed = frame_size(folder.read(name, offset, HEADER_BYTES), 0)
        frame = unpack_frame(folder.read(name, offset, min(claimed, size)), 0)
        if frame is None or frame.after != position:
            raise DamageError(folder, name, offset, f"the records after {position} are unreadable")
        offset, position = offset + claimed, frame.position
        yield zlib.decompress(frame.payload)

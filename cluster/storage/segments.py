"""Reading a log: a folder of segment files, each a 16-byte header and then frames.

A segment is named for the position that precedes its first frame. Readers need no lock, since a
writer only appends, or cuts off a tail that was never released.
"""

import struct
import zlib
from bisect import bisect_right
from collections.abc import Iterator
from typing import NamedTuple

from cluster.errors import FatalError
from cluster.storage.folder import Folder
from cluster.storage.frames import HEADER_BYTES, Frame, holds_frame_after, unpack_frame

SEGMENT_HEADER_BYTES = 16


class DamageError(FatalError):
    def __init__(self, folder: Folder, name: str, offset: int, what: str) -> None:
        super().__init__(f"{folder.describe(name)} is damaged at offset {offset}: {what}")
        self.name = name
        self.offset = offset


class Format(NamedTuple):
    magic: bytes  # eight bytes
    version: int
    suffix: str

    def header(self) -> bytes:
        front = struct.pack("<8sI", self.magic, self.version)
        return front + struct.pack("<I", zlib.crc32(front))

    def check_header(self, folder: Folder, name: str, data: bytes) -> None:
        if data.startswith(self.header()):
            return
        version = int.from_bytes(data[8:12], "little")
        if data.startswith(self._replace(version=version).header()):
            raise FatalError(
                f"{folder.describe(name)} has format version {version}; "
                f"this release reads version {self.version}"
            )
        raise DamageError(folder, name, 0, "the file's header is wrong")

    def name(self, position: int) -> str:
        return f"{position:020}{self.suffix}"

    def positions(self, folder: Folder) -> list[int]:
        """Those that the folder's files of this format are named for, in order."""
        stems = (name.removesuffix(self.suffix) for name in folder.names())
        return [int(stem) for stem in stems if len(stem) == 20 and stem.isdecimal()]


def segment_holding(starts: list[int], after: int) -> int:
    """The index of the segment where the frames past `after` begin."""
    return max(0, bisect_right(starts, after) - 1)


def scan(folder: Folder, form: Format, start: int, is_last: bool) -> Iterator[tuple[int, Frame]]:
    """Each frame of one segment with the offset of its end, stopping quietly at a torn tail.

    A frame is synced before the next is written. So a bad frame with a good one after it, or in
    any segment but the last, was once durable: that is damage, not a torn write.
    """
    name = form.name(start)
    data = folder.read(name, 0, folder.size(name))
    if is_last and _torn_at_birth(form, data):
        return
    form.check_header(folder, name, data)
    offset, position = SEGMENT_HEADER_BYTES, start
    while offset < len(data):
        frame = unpack_frame(data, offset)
        if frame is None:
            if is_last and not holds_frame_after(data, offset):
                return
            raise DamageError(folder, name, offset, "the entry there fails its checksum")
        if frame.after != position:
            raise DamageError(folder, name, offset, f"the entries after {position} are missing")
        offset += HEADER_BYTES + len(frame.payload)
        position = frame.position
        yield offset, frame


def _torn_at_birth(form: Format, data: bytes) -> bool:
    """The header is synced before any frame, so only a file that holds nothing more can be."""
    return len(data) <= SEGMENT_HEADER_BYTES and data != form.header()


def check_joint(folder: Folder, form: Format, start: int, position: int) -> None:
    """The segment named `start` must begin where the one before it ended."""
    if start != position:
        what = f"it follows entry {start}, but the files before it end at entry {position}"
        raise DamageError(folder, form.name(start), 0, what)


def read_log(folder: Folder, form: Format, after: int = 0) -> Iterator[Frame]:
    """Every whole frame past `after`, checked."""
    starts = form.positions(folder)
    first = segment_holding(starts, after)
    position = min(after, starts[first]) if starts else 0
    for start in starts[first:]:
        check_joint(folder, form, start, position)
        for _, frame in scan(folder, form, start, is_last=start == starts[-1]):
            position = frame.position
            if position > after:
                yield frame

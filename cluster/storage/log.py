"""Writing a log, and reading it back for the subscribers of a stream."""

import logging
from collections import deque
from collections.abc import Callable
from typing import NamedTuple

from cluster.errors import FatalError
from cluster.storage.folder import Folder
from cluster.storage.frames import HEADER_BYTES, Frame, frame_size, pack_frame, unpack_frame
from cluster.storage.segments import (
    SEGMENT_HEADER_BYTES,
    DamageError,
    Format,
    check_joint,
    scan,
    segment_holding,
)

SEGMENT_BYTES = 8 << 20
RECENT_CURSORS = 4_096
SEGMENTS_PER_TRIM = 8  # removing a file takes time too

log = logging.getLogger(__name__)


class Cursor(NamedTuple):
    segment: int
    offset: int
    position: int  # of the last frame before `offset`


class Log:
    """The one writer of a folder.

    A `durable` log syncs every frame, and refuses damage. Any other can be written again from the
    journal, so it is synced only on request and is cut short at the first damage.
    """

    def __init__(
        self, folder: Folder, form: Format, durable: bool, segment_bytes: int = SEGMENT_BYTES
    ) -> None:
        self.folder = folder
        self.form = form
        self.durable = durable
        self.segment_bytes = segment_bytes
        self.starts = form.positions(folder)
        self.origin = 0  # what precedes it is not needed, and may be gone
        self._full_bytes = segment_bytes  # of the last segment
        self.end = Cursor(0, SEGMENT_HEADER_BYTES, 0)
        self._unread: list[bytes] = []  # what was appended since `_unread_from`, to save a read
        self._unread_from = self.end
        # After a failover every reader asks for a recent position, and a scan would be slow.
        self._recent: deque[Cursor] = deque(maxlen=RECENT_CURSORS)

    @property
    def position(self) -> int:
        return self.end.position

    @property
    def first(self) -> int:
        """The position before the oldest frame that has not been trimmed."""
        return min(self.starts[0], self.origin)

    @property
    def opens_segment(self) -> bool:
        """Whether the next frame will be the first in its file."""
        return self.end.offset == SEGMENT_HEADER_BYTES or self.end.offset >= self._full_bytes

    def recover(self, check_from: int, on_frame: Callable[[Frame], None] | None = None) -> None:
        """Checks the segments from the one that holds `check_from` on, and repairs the tail."""
        self._recent.clear()
        if not self.durable and self.starts and self.starts[0] > self.origin:
            self._remove_segments(len(self.starts))  # its beginning is gone
        if self.starts:
            self._check(max(check_from, self.origin - 1), on_frame)
        if self.position < self.origin:
            if self.durable:
                raise FatalError(
                    f"{self.folder.describe('')} begins after seq {self.origin}, "
                    "but its segments from there on are missing"
                )
            self._remove_segments(len(self.starts))
            self.end = Cursor(self.origin, SEGMENT_HEADER_BYTES, self.origin)
        if not self.starts:
            self._begin_segment()

    def cut(self) -> None:
        """The next frame begins a segment. Only for just after an append."""
        self._full_bytes = 0

    def trim(self, origin: int, most: int = SEGMENTS_PER_TRIM) -> None:
        """Removes segments that hold nothing past `origin`."""
        self.origin = origin
        self._remove_segments(min(most, segment_holding(self.starts, origin)))

    def _remove_segments(self, count: int) -> None:
        for _ in range(count):
            self.folder.remove(self.form.name(self.starts.pop(0)))

    def _check(self, check_from: int, on_frame: Callable[[Frame], None] | None) -> None:
        first = segment_holding(self.starts, check_from)
        position = self.starts[first] if first else self.first
        try:
            for start in self.starts[first:]:
                check_joint(self.folder, self.form, start, position)
                self.end = Cursor(start, SEGMENT_HEADER_BYTES, start)
                for end, frame in scan(self.folder, self.form, start, start == self.starts[-1]):
                    self.end = Cursor(start, end, frame.position)
                    self._recent.append(self.end)
                    if on_frame:
                        on_frame(frame)
                position = self.position
        except DamageError as damage:
            if self.durable:
                raise
            log.warning("%s; the rest will be rebuilt from the journal", damage)
        self._cut_tail()
        self.forget_unread()

    def append(self, position: int, payload: bytes) -> None:
        """After an OSError nothing of the frame remains, as far as the disk allows."""
        assert position > self.position
        if self.end.offset >= self._full_bytes:
            self._begin_segment()
        name = self.form.name(self.end.segment)
        frame = pack_frame(self.position, position, payload)
        try:
            self.folder.append(name, frame)
            if self.durable:
                self.folder.sync(name)
        except OSError:
            # After a failed sync the page cache may show bytes that the disk does not hold.
            self.folder.truncate(name, self.end.offset)
            raise
        self._unread.append(frame)
        self.end = Cursor(self.end.segment, self.end.offset + len(frame), position)
        self._recent.append(self.end)

    def sync(self, after: int) -> None:
        """Makes everything past `after` durable."""
        for start in self.starts[segment_holding(self.starts, after) :]:
            self.folder.sync(self.form.name(start))

    def seek(self, after: int) -> Cursor:
        after = max(after, self.first)
        if after >= self.position:
            return self.end
        for cursor in reversed(self._recent):
            if cursor.position <= after and cursor.segment >= self.first:
                return cursor
        start = self.starts[segment_holding(self.starts, after)]
        cursor = Cursor(start, SEGMENT_HEADER_BYTES, start)
        check_joint(self.folder, self.form, start, min(start, after))
        for end, frame in scan(self.folder, self.form, start, is_last=False):
            if frame.position > after:
                break
            cursor = Cursor(start, end, frame.position)
        return cursor

    def read(self, cursor: Cursor, max_bytes: int) -> tuple[bytes, Cursor]:
        """One or more packed frames from `cursor`, which must be before the end."""
        if cursor == self._unread_from:
            return b"".join(self._unread), self.end
        if cursor.segment < self.starts[0]:
            return self.read(self.seek(cursor.position), max_bytes)
        name = self.form.name(cursor.segment)
        data = self.folder.read(name, cursor.offset, max(max_bytes, HEADER_BYTES))
        if not data:
            following = self.starts[self.starts.index(cursor.segment) + 1]
            check_joint(self.folder, self.form, following, cursor.position)
            return self.read(Cursor(following, SEGMENT_HEADER_BYTES, following), max_bytes)
        if frame_size(data, 0) > len(data):
            size = min(frame_size(data, 0), self.folder.size(name))
            data = self.folder.read(name, cursor.offset, size)
        used, position = 0, cursor.position
        while (frame := unpack_frame(data, used)) is not None:
            used += HEADER_BYTES + len(frame.payload)
            position = frame.position
        if not used:
            raise DamageError(
                self.folder, name, cursor.offset, "the entry there fails its checksum"
            )
        return data[:used], Cursor(cursor.segment, cursor.offset + used, position)

    def forget_unread(self) -> None:
        self._unread.clear()
        self._unread_from = self.end

    def _begin_segment(self) -> None:
        name = self.form.name(self.position)
        self.folder.append(name, self.form.header())
        if self.durable:
            self.folder.sync(name)
        self.starts.append(self.position)
        self._full_bytes = self.segment_bytes
        self.end = Cursor(self.position, SEGMENT_HEADER_BYTES, self.position)

    def _cut_tail(self) -> None:
        while self.starts[-1] > self.end.segment:
            self.folder.remove(self.form.name(self.starts.pop()))
        name, offset = self.form.name(self.end.segment), self.end.offset
        torn = self.folder.read(name, offset, self.folder.size(name))
        if torn and self.durable:
            self.folder.append(f"{name}.torn-at-{offset}", torn)
            log.warning(
                "cut a torn tail of %d bytes from %s at offset %d, and kept it beside the file",
                len(torn),
                self.folder.describe(name),
                offset,
            )
        if offset == SEGMENT_HEADER_BYTES:
            self.folder.truncate(name, 0)
            self.folder.append(name, self.form.header())
        else:
            self.folder.truncate(name, offset)
        if self.durable:
            self.folder.sync(name)  # the last writer may have died between its write and its sync

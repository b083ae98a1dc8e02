"""One entry of a log, as it lies on disk and as it travels in a stream.

    marker (4) | CRC-32 of all that follows (4) | payload size (4) | after (8) | position (8)
    payload

Positions rise but may skip. `after` is the position of the entry before, so a missing entry shows.
"""

import struct
from typing import Final, NamedTuple

from zlib_ng.zlib_ng import crc32  # zlib's own, twenty times as fast

MARKER: Final = b"\xfe\xfd\xfc\xfb"  # these bytes never occur in UTF-8, so no command holds them
_FRONT: Final = struct.Struct("<4sI")
_CHECKED: Final = struct.Struct("<IQQ")
_HEADER: Final = struct.Struct("<4sIIQQ")
HEADER_BYTES: Final = _HEADER.size


class Frame(NamedTuple):
    after: int
    position: int
    payload: bytes


def pack_frame(after: int, position: int, payload: bytes) -> bytes:
    checked = _CHECKED.pack(len(payload), after, position)
    return _FRONT.pack(MARKER, crc32(payload, crc32(checked))) + checked + payload


def frame_size(data: bytes, offset: int) -> int:
    """The size that the frame at `offset` claims, unchecked."""
    if len(data) - offset < HEADER_BYTES:
        return HEADER_BYTES
    return HEADER_BYTES + int(_HEADER.unpack_from(data, offset)[2])


def unpack_frame(data: bytes, offset: int) -> Frame | None:
    """None unless a whole, undamaged frame starts at `offset`."""
    start = offset + HEADER_BYTES
    if start > len(data):
        return None
    marker, checksum, size, after, position = _HEADER.unpack_from(data, offset)
    if marker != MARKER or start + size > len(data):
        return None
    payload = data[start : start + size]
    if checksum != crc32(payload, crc32(data[offset + _FRONT.size : start])):
        return None
    return Frame(after, position, payload)


def holds_frame_after(data: bytes, offset: int) -> bool:
    while (offset := data.find(MARKER, offset + 1)) >= 0:
        if unpack_frame(data, offset) is not None:
            return True
    return False

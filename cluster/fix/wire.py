"""FIX on the wire: cutting a byte stream into frames, and writing frames.

A *body* is an encoded message that no session has addressed yet: `35=..|`, any optional header
fields, then the rest. A *frame* is a whole message, from BeginString to CheckSum.

Text is UTF-8. Bytes that are not come through as surrogates and go back out unchanged.
"""

import re
from collections.abc import Iterable
from datetime import UTC, datetime
from typing import Final
from zlib import adler32

SOH: Final = "\x01"
MAX_BODY_BYTES: Final = 128 * 1024
GARBLED: Final = b""

_START: Final = b"8=FIX"
_PREFIX: Final = re.compile(rb"8=FIX[^\x01]{0,8}\x019=([0-9]{1,18})\x01")
_MAX_PREFIX_BYTES: Final = 35
_TRAILER: Final = re.compile(rb"\x0110=[^\x01]{0,8}\x01")
_TRAILERS: Final = [b"10=%03d\x01" % total for total in range(256)]
_TRAILER_BYTES: Final = 7


class OversizedError(Exception):
    """The peer announced a message that we will not buffer."""


def checksum(data: bytes) -> int:
    # Adler-32's low half is one more than the byte sum, as long as that stays below 65,521.
    if len(data) <= 256:
        return (adler32(data) - 1) & 0xFF
    total = 0
    for start in range(0, len(data), 256):
        total += adler32(data[start : start + 256]) - 1
    return total & 0xFF


class Framer:
    """Takes bytes as they come, split anywhere, and gives back frames."""

    def __init__(self, max_body_bytes: int = MAX_BODY_BYTES) -> None:
        self._max_body_bytes = max_body_bytes
        self._buffer = b""
        self._offset = 0

    def feed(self, data: bytes) -> None:
        self._buffer = self.unread() + data
        self._offset = 0

    def unread(self) -> bytes:
        return self._buffer[self._offset :]

    def next_frame(self) -> bytes | None:
        """A sound frame, GARBLED after skipping a bad one, or None until more bytes come."""
        buffer, start = self._buffer, self._offset
        prefix = _PREFIX.match(buffer, start)
        if prefix is None:
            return self._skip_to_start()
        length = int(prefix[1])
        if length > self._max_body_bytes:
            raise OversizedError(f"BodyLength {length} is over the limit of {self._max_body_bytes}")
        end: int = prefix.end() + length
        if len(buffer) < end + 5:
            return None
        frame = buffer[start : end + _TRAILER_BYTES]
        if buffer[end - 1] == 1 and frame.endswith(_TRAILERS[checksum(buffer[start:end])]):
            self._offset = end + _TRAILER_BYTES
            return frame
        # A bad frame runs to the first CheckSum at or after where it claimed to end.
        trailer = _TRAILER.search(buffer, end - 1)
        if trailer is None and len(buffer) - end <= self._max_body_bytes:
            return None
        self._offset = end if trailer is None else trailer.end()
        return GARBLED

    def _skip_to_start(self) -> bytes | None:
        buffer, start = self._buffer, self._offset
        head = buffer[start : start + _MAX_PREFIX_BYTES]
        is_partial = len(head) < _MAX_PREFIX_BYTES and head.count(b"\x01") < 2
        if is_partial and _START.startswith(head[: len(_START)]):
            return None
        found = buffer.find(_START, start + 1)
        if found < 0:
            # The last few bytes may be the beginning of the next frame.
            found = buffer.rfind(b"8", max(start + 1, len(buffer) - len(_START) + 1))
        self._offset = len(buffer) if found < 0 else found
        return GARBLED


def clean(text: str) -> str:
    """Text that cannot end its field early, and so cannot add fields of its own."""
    return text.replace(SOH, " ")


def to_bytes(text: str) -> bytes:
    return text.encode() if text.isascii() else text.encode("utf-8", "surrogateescape")


def encode(msg_type: str, fields: Iterable[tuple[int, object]] = ()) -> bytes:
    """A body with the fields in the order given. Those that are None or empty are left out."""
    parts = [f"35={msg_type}\x01"]
    for tag, value in fields:
        if value is not None and value != "":
            parts.append(f"{tag}={clean(str(value))}\x01")
    return to_bytes("".join(parts))


class Envelope:
    """Turns bodies into the frames of one session."""

    def __init__(self, version: str, sender_comp_id: str, target_comp_id: str) -> None:
        self._begin = to_bytes(f"8={version}\x019=")
        self._route = to_bytes(f"49={clean(sender_comp_id)}\x0156={clean(target_comp_id)}\x0134=")

    def seal(self, body: bytes, seq: int, sending_time: bytes) -> bytes:
        cut = body.index(b"\x01") + 1
        inner = b"%b%b%d\x0152=%b\x01%b" % (body[:cut], self._route, seq, sending_time, body[cut:])
        frame = b"%b%d\x01%b" % (self._begin, len(inner), inner)
        return frame + _TRAILERS[checksum(frame)]

    def reseal(self, frame: bytes, sending_time: bytes) -> bytes:
        """One of our own frames again, as a possible duplicate."""
        _, _, msg_type, _, _, seq, sent, rest = frame[:-_TRAILER_BYTES].split(b"\x01", 7)
        # OrigSendingTime may not be the later of the two, even if the clock was set back.
        original = min(sent[3:], sending_time)
        body = b"%b\x0143=Y\x01122=%b\x01%b" % (msg_type, original, rest)
        return self.seal(body, int(seq[3:]), sending_time)


def as_possible_resend(frame: bytes) -> bytes:
    """The body of one of our own frames, marked as perhaps sent before under another number."""
    _, _, msg_type, _, _, _, _, rest = frame[:-_TRAILER_BYTES].split(b"\x01", 7)
    return b"%b\x0197=Y\x01%b" % (msg_type, rest.removeprefix(b"97=Y\x01"))


def format_timestamp(time_ms: int) -> str:
    return f"{datetime.fromtimestamp(time_ms // 1000, UTC):%Y%m%d-%H:%M:%S}.{time_ms % 1000:03}"


def timestamp_from_iso(time: str) -> str:
    """An event's time as a UTCTimestamp, which before FIX 5 stops at milliseconds."""
    return f"{time[:4]}{time[5:7]}{time[8:10]}-{time[11:23]}"


def timestamp_to_iso(stamp: str) -> str:
    return f"{stamp[:4]}-{stamp[4:6]}-{stamp[6:8]}T{stamp[9:]}Z"

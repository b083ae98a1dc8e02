"""The only way that a session learns the time. Tests pass functions of their own."""

import time
from collections.abc import Callable
from datetime import UTC, datetime

from cluster.fix.wire import format_timestamp


class Clock:
    def __init__(
        self,
        utc_s: Callable[[], float] = time.time,
        monotonic_s: Callable[[], float] = time.monotonic,
    ) -> None:
        self.utc_s = utc_s
        self.monotonic_s = monotonic_s
        # Messages come and go in bursts, so the last conversion each way is usually the next.
        self._stamp_ms = 0
        self._stamp = b""
        self._parsed_text = ""
        self._parsed_s: int | None = None

    def stamp(self) -> bytes:
        """Now, as a SendingTime."""
        now_ms = int(self.utc_s() * 1000)
        if now_ms != self._stamp_ms:
            if now_ms // 1000 == self._stamp_ms // 1000:
                self._stamp = b"%b%03d" % (self._stamp[:-3], now_ms % 1000)
            else:
                self._stamp = format_timestamp(now_ms).encode()
            self._stamp_ms = now_ms
        return self._stamp

    def skew_s(self, timestamp: str) -> int | None:
        """How far a UTCTimestamp is from now, in whole seconds. None if it is not a time."""
        text = timestamp[:17]
        if text != self._parsed_text:
            self._parsed_text, self._parsed_s = text, _parse_seconds(text)
        return None if self._parsed_s is None else abs(int(self.utc_s()) - self._parsed_s)


def _parse_seconds(text: str) -> int | None:
    try:
        minute = datetime.strptime(text[:14], "%Y%m%d-%H:%M").replace(tzinfo=UTC)
        return int(minute.timestamp()) + int(text[15:])  # added apart, for a leap second
    except ValueError:
        return None

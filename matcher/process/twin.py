"""A standby's check that it and the active twin are the same machine in the same state.

It compares every entry that the active twin publishes with its own, and the digest of the whole
state at each snapshot. Either twin may be ahead, so each side's entries wait for the other's.
"""

import logging
import struct
from collections import deque

from zlib_ng.zlib_ng import crc32

from cluster.config import Address
from cluster.runtime import Runtime
from cluster.stream import UNHURRIED_MS, StreamReader

MAX_UNMATCHED = 100_000  # past this lag, the oldest entries go uncompared
_REMARK = struct.Struct("<Q16s")

log = logging.getLogger(__name__)


def digest_remark(digests: dict[int, bytes]) -> bytes:
    """What the active twin tells its readers: the digest of its latest snapshot."""
    return _REMARK.pack(*max(digests.items())) if digests else b""


class TwinCheck:
    def __init__(self, runtime: Runtime, address: Address, after: int) -> None:
        self.divergence: str | None = None
        self.compared = 0
        self._ours: deque[tuple[int, int]] = deque()
        self._theirs: deque[tuple[int, int]] = deque()
        self._ignore_through = after
        self._reader = StreamReader(runtime, address, after, self._on_theirs)
        self._reader.set_pace(5 * UNHURRIED_MS)

    def on_ours(self, position: int, entry: bytes) -> None:
        self._add(self._ours, position, entry)

    def compare_states(self, digests: dict[int, bytes]) -> None:
        if len(self._reader.remark) == _REMARK.size:
            position, theirs = _REMARK.unpack(self._reader.remark)
            if digests.get(position, theirs) != theirs:
                self._diverge(f"its state at seq {position} differs from the active twin's")

    def close(self) -> None:
        self._reader.close()

    def _on_theirs(self, position: int, entry: bytes) -> None:
        self._add(self._theirs, position, entry)

    def _add(self, side: deque[tuple[int, int]], position: int, entry: bytes) -> None:
        if position > self._ignore_through:
            side.append((position, crc32(entry)))
        if len(side) > MAX_UNMATCHED:
            self._ignore_through = side.popleft()[0]
        while self._ours and self._theirs:
            ours, theirs = self._ours.popleft(), self._theirs.popleft()
            self.compared += 1
            if ours != theirs:
                where = min(ours[0], theirs[0])
                self._diverge(f"its events at seq {where} differ from the active twin's")

    def _diverge(self, how: str) -> None:
        if self.divergence is None:
            self.divergence = how
            log.critical("DIVERGED: %s; this standby will not take over", how)

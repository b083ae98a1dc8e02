"""Snapshots: one checksummed frame to a file, named for the journal position that it stands at.

A file gets its name only once it is whole and synced. One that fails its checks anyway is passed
over for the one before, and in the end for the journal itself.
"""

import hashlib
import logging
from collections.abc import Callable
from typing import TypeVar

from cluster.errors import FatalError
from cluster.runtime import Runtime
from cluster.storage.folder import Folder
from cluster.storage.frames import pack_frame, unpack_frame
from cluster.storage.segments import SEGMENT_HEADER_BYTES, DamageError, Format

KEPT = 3
REMEMBERED_DIGESTS = 16
_DRAFT = ".draft"

State = TypeVar("State")
log = logging.getLogger(__name__)


class Snapshots:
    def __init__(self, runtime: Runtime, folder: Folder, form: Format, every: int) -> None:
        self.position = 0  # of the latest that was restored or written
        self.failures = 0
        self.digests: dict[int, bytes] = {}  # of the latest states, by position
        self.writing = False
        self._runtime = runtime
        self._folder = folder
        self._form = form
        self._every = every
        self._last_offered = 0

    def restore(self, load: Callable[[int, bytes], State], since: int = 0) -> State | None:
        """What `load` makes of the latest good snapshot. It may refuse one with ValueError.

        Those before `since` are removed, since the journal no longer goes on from them.
        """
        for name in self._folder.names():
            if name.endswith(_DRAFT):
                self._folder.remove(name)
        for position in reversed(self._form.positions(self._folder)):
            name = self._form.name(position)
            if position < since:
                self._folder.remove(name)
                continue
            try:
                state = load(position, read_snapshot(self._folder, self._form, position))
            except (FatalError, OSError, ValueError) as error:
                self.failures += 1
                log.error("passing over the snapshot %s: %s", self._folder.describe(name), error)
                self._folder.rename(name, f"{name}.bad")
                continue
            self.position = self._last_offered = position
            log.info("restored the snapshot at seq %d", position)
            return state
        return None

    def is_due(self, position: int) -> bool:
        """True as `position` passes a multiple of the interval, so twins pick the same ones."""
        passed = position // self._every > self._last_offered // self._every
        self._last_offered = position
        return passed and not self.writing

    def write(
        self, position: int, dump: Callable[[], bytes], is_valid: Callable[[], bool] = lambda: True
    ) -> None:
        """`dump` sees the state as it is now. The snapshot counts only once `is_valid`."""
        draft = f"{position}-{self._runtime.time_us()}{_DRAFT}"

        def work() -> bytes:
            state = dump()
            self._folder.append(draft, self._form.header() + pack_frame(0, position, state))
            self._folder.sync(draft)
            return hashlib.blake2b(state, digest_size=16).digest()

        def finish(digest: bytes | None) -> None:
            if digest is not None and not is_valid():
                self._runtime.call_later(50, lambda: finish(digest))
                return
            self.writing = False
            try:
                if digest is None:
                    self._folder.remove(draft)
                    raise OSError("the process that was writing it failed")
                self._keep(draft, position, digest)
            except OSError as error:
                self.failures += 1
                log.error("no snapshot at seq %d: %s", position, error)

        self.writing = True
        self._runtime.in_background(work, finish)

    def _keep(self, draft: str, position: int, digest: bytes) -> None:
        self._folder.rename(draft, self._form.name(position))
        self.position = position
        self.digests[position] = digest
        if len(self.digests) > REMEMBERED_DIGESTS:
            del self.digests[min(self.digests)]
        for old in self._form.positions(self._folder)[:-KEPT]:
            self._folder.remove(self._form.name(old))
        log.info("wrote a snapshot at seq %d", position)


def read_snapshot(folder: Folder, form: Format, position: int) -> bytes:
    name = form.name(position)
    data = folder.read(name, 0, folder.size(name))
    form.check_header(folder, name, data)
    frame = unpack_frame(data, SEGMENT_HEADER_BYTES)
    if frame is None or frame.position != position:
        raise DamageError(folder, name, SEGMENT_HEADER_BYTES, "it fails its checksum")
    return frame.payload

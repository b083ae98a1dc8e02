"""The archiver's process. It watches the journal's files, and does the work in a child."""

from cluster import journal
from cluster.metrics import Status
from cluster.origin import OPENING, origin_position
from cluster.process import Process, Service, run
from cluster.storage.folder import DiskFolder
from ops.archive.archiving import archive_cluster, day_ends_after

LOOK_MS = 500
RETRY_MS = 30_000  # after a failure, and while the origin waits for a slow reader


class ArchiverService(Service):
    def __init__(self, process: Process) -> None:
        self._process = process
        self._journal = DiskFolder(process.layout.journal)
        self._searched = self._archived_up_to()
        self._segments: list[int] = []
        self._retry_ms = 0.0
        self._is_working = False
        self._is_failing = False
        self._failures = 0
        gauge, counter = process.metrics.gauge, process.metrics.counter
        gauge("pixl_archive_position", "The last seq archived.", self._archived_up_to)
        counter("pixl_archive_failures", "Attempts that failed.", lambda: self._failures)

    def activate(self) -> None:
        self._process.loop.every(LOOK_MS, self._look)

    def status(self) -> Status:
        status: Status = {"position": self._archived_up_to()}
        return status | ({"problem": "archiving failed; see its log"} if self._is_failing else {})

    def _archived_up_to(self) -> int:
        return max(OPENING.positions(self._journal), default=origin_position(self._journal))

    def _look(self) -> None:
        """A day's end begins a segment, so reading is worthwhile when there is a new one."""
        loop, segments = self._process.loop, journal.FORMAT.positions(self._journal)[-1:]
        is_due = loop.elapsed_ms() >= self._retry_ms
        if self._is_working or not (is_due or segments != self._segments):
            return
        after = max(self._searched, self._archived_up_to())
        ends, self._searched = day_ends_after(self._journal, after)
        if self._searched >= max(segments, default=0):
            self._segments = segments
        if ends or is_due:
            self._is_working = True
            loop.in_background(lambda: self._work(bool(ends) or self._is_failing), self._on_done)

    def _work(self, search: bool) -> bytes:
        archive_cluster(self._process.layout.directory, self._process.member.host, search)
        return b"done"

    def _on_done(self, result: bytes | None) -> None:
        self._is_working, self._is_failing = False, result is None
        self._failures += result is None
        self._retry_ms = self._process.loop.elapsed_ms() + RETRY_MS


if __name__ == "__main__":
    run(ArchiverService)

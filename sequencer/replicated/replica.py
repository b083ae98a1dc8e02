"""One host's copy of the journal, and its bid to lead.

As a standby it copies the leader's stream into its own files, and watches `head` in etcd. When that
stops changing it takes over, and fetches from etcd the blocks that it still lacks.
"""

import contextlib
import logging
import secrets
from collections import deque
from pathlib import Path

from cluster import journal
from cluster.errors import FatalError
from cluster.runtime import Runtime
from cluster.storage.folder import Folder
from cluster.storage.log import Log
from cluster.stream import UNHURRIED_MS, StreamReader
from cluster.topology import Topology
from sequencer.leader import SEGMENTS_CHECKED_AT_START
from sequencer.replicated.etcd import UnavailableError
from sequencer.replicated.tail import Tail, View, no_majority

PULSE_MS = 80
LOOK_MS = 60
BUSY_MS = 60  # blocks that come this often show that the leader lives, and a look at etcd is dear
BUSY_LOOK_MS = 500
SILENCE_MS = 280
DEAD_STREAM_MS = 450
MISSED_PULSE_MS = 130
REPORT_MS = 500
TRIM_MS = 1_000
MAX_UNTRIMMED_BYTES = 256 << 20  # well inside etcd's quota of 2 GiB

log = logging.getLogger(__name__)


class ReplicatedLog(Log):
    """Once it has a `tail`, an append is durable in etcd before it is in the local file."""

    def __init__(self, folder: Folder) -> None:
        super().__init__(folder, journal.FORMAT, durable=False)
        self.tail: Tail | None = None
        self.untrimmed: deque[tuple[int, int]] = deque()  # position, and bytes appended before it
        self.appended_bytes = 0

    def append(self, position: int, payload: bytes) -> None:
        if self.tail is not None:
            if self.untrimmed and self.appended_bytes - self.untrimmed[0][1] > MAX_UNTRIMMED_BYTES:
                raise FatalError(
                    "etcd's share is full: no majority of hosts is copying the journal"
                )
            self.tail.append(position, payload)
            self.untrimmed.append((position, self.appended_bytes))
            self.appended_bytes += len(payload)
        super().append(position, payload)


class Replica:
    """A cluster.seat.Seat."""

    def __init__(
        self,
        runtime: Runtime,
        topology: Topology,
        host: str,
        tail: Tail,
        journal_log: ReplicatedLog,
        adoption_marker: Path,
    ) -> None:
        self.held = False
        self.problem: str | None = "it has not heard from etcd yet"
        self._runtime = runtime
        self._host = host
        self._hosts = [each.name for each in topology.hosts_of("sequencer")]
        self._tail = tail
        self._log = journal_log
        self._adoption_marker = adoption_marker
        self._seen: View | None = None
        self._changed_ms = self._looked_ms = self._pulsed_ms = self._copied_ms = 0.0
        self._pulsed_at = 0
        self._reported: int | None = None
        journal_log.recover(min(journal_log.starts[-SEGMENTS_CHECKED_AT_START:], default=0))
        self._synced = min(journal_log.starts[-SEGMENTS_CHECKED_AT_START:])
        self._reader = StreamReader(runtime, topology.journal, journal_log.position, self._copy)
        self._reader.set_pace(UNHURRIED_MS)
        runtime.every(REPORT_MS, self._report_held)

    def try_take(self) -> bool:
        now_ms = self._runtime.elapsed_ms()
        is_busy = now_ms - self._copied_ms < BUSY_MS
        if now_ms - self._looked_ms >= (BUSY_LOOK_MS if is_busy else LOOK_MS):
            view = self._look()
            if view is not None and self.problem is None and self._is_leader_silent():
                self._take_over(view)
        return self.held

    def beat(self) -> None:
        now_ms = self._runtime.elapsed_ms()
        if self._tail.head != self._pulsed_at:  # an append says as much
            self._pulsed_at, self._pulsed_ms = self._tail.head, now_ms
        elif now_ms - self._pulsed_ms >= PULSE_MS:
            self._tail.pulse()
            self._pulsed_ms = now_ms

    def _is_leader_silent(self) -> bool:
        """A last write can come to light late, after etcd's own election. If the leader's stream
        has been dead all the while, one missed pulse is then enough."""
        now_ms = self._runtime.elapsed_ms()
        unheard_ms = now_ms - self._reader.heard_ms
        is_stream_dead = self._reader.source_reached is not None and unheard_ms >= DEAD_STREAM_MS
        return now_ms - self._changed_ms >= (MISSED_PULSE_MS if is_stream_dead else SILENCE_MS)

    def _copy(self, position: int, payload: bytes) -> None:
        self._log.append(position, payload)
        self._log.forget_unread()
        self._copied_ms = self._runtime.elapsed_ms()

    def _look(self) -> View | None:
        try:
            view = self._tail.look()
        except UnavailableError as error:
            self._set_problem(no_majority(error))
            return None
        finally:
            self._looked_ms = self._runtime.elapsed_ms()
        if view != self._seen:
            self._seen, self._changed_ms = view, self._looked_ms
        position = self._log.position
        if position < view.trimmed:
            self._set_problem("it is copying the journal from the leader", logging.DEBUG)
        elif position > view.head and (view.revision or not self._adoption_marker.exists()):
            self._set_problem(
                f"its journal reaches seq {position} but etcd's only {view.head}: if etcd has lost "
                f"its data, create {self._adoption_marker} on the host with the longest journal"
            )
        else:
            self._set_problem(None)
        return view

    def _set_problem(self, problem: str | None, level: int = logging.WARNING) -> None:
        if problem and not self.problem:
            log.log(level, "cannot lead: %s", problem)
        self.problem = problem

    def _take_over(self, view: View) -> None:
        token = f"{self._host} {view.revision} {secrets.token_hex(8)}"
        if not self._tail.take_over(view, token, max(view.head, self._log.position)):
            return
        self._reader.close()
        for position, payload in self._tail.blocks_after(self._log.position):
            self._copy(position, payload)
        self._adoption_marker.unlink(missing_ok=True)
        self._log.tail = self._tail
        self._runtime.every(TRIM_MS, self._trim)
        self.held = True

    def _report_held(self) -> None:
        position = self._log.position
        if position != self._reported:
            self._log.sync(self._synced)
            self._synced = position
            with contextlib.suppress(UnavailableError):
                self._tail.report_held(self._host, position)
                self._reported = position

    def _trim(self) -> None:
        with contextlib.suppress(UnavailableError):
            trimmed = self._tail.trim(self._hosts)
            while self._log.untrimmed and self._log.untrimmed[0][0] <= trimmed:
                self._log.untrimmed.popleft()

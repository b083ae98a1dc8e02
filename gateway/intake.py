"""The way from any order-entry protocol into the journal.

A source (one session of one user) numbers what it sends. Each batch's note says how far each
source had got, so that number is durable together with the commands. After a crash the source
sends again from there, and nothing is lost or doubled.
"""

from collections.abc import Callable, Iterable
from functools import partial

from cluster import journal
from cluster.commands import Command
from cluster.origin import read_origin
from cluster.runtime import Callback, Runtime
from cluster.storage.folder import Folder
from cluster.storage.segments import Format
from cluster.storage.snapshots import Snapshots
from cluster.stream import UNHURRIED_MS, StreamReader
from cluster.submitter import Submitter
from cluster.topology import Topology
from gateway.limits import Limiter
from gateway.memory import SENDER, Memory, Note, Source

SNAPSHOT_FORMAT = Format(b"PIXLGATE", 1, ".snapshot")
BATCH_COMMANDS = 512  # a batch with this many does not wait for the one before


class Intake(Memory):
    """Follows the journal until it is activated. From then on it is the journal's author."""

    def __init__(
        self, runtime: Runtime, topology: Topology, snapshot_folder: Folder, journal_folder: Folder
    ) -> None:
        super().__init__(topology.config.any_firm)
        self.limiter = Limiter(self.router, runtime.elapsed_ms)
        self.is_open = False
        self.matchers_are_behind = False
        self.commands_taken = 0
        self.on_durable: list[Callable[[Source, int], None]] = []
        self.observe_wait: Callable[[float], None] = lambda seconds: None  # once for each batch
        self._runtime = runtime
        self._topology = topology
        self._commands: list[Command] = []
        self._marks: dict[Source, int] = {}
        self._submitter: Submitter | None = None
        self._claim_position: int | None = None
        self._on_open: Callback = lambda: None
        self.snapshots = Snapshots(
            runtime, snapshot_folder, SNAPSHOT_FORMAT, topology.config.snapshot_every
        )
        origin = read_origin(journal_folder)
        self.snapshots.restore(self.load, since=origin.position)
        if self.position < origin.position:
            self.load(origin.position, origin.gateway)
        self._days_sent = 0
        self._was_rolling = True  # as of the last batch; the first may finish another's roll
        self._last_roll_batch = 0
        self._batches_sent = self._batches_durable = 0
        self._reader = StreamReader(runtime, topology.journal, self.position, self._on_block)
        self._reader.set_pace(UNHURRIED_MS)
        runtime.after_pass(self._end_pass)

    @property
    def full(self) -> bool:
        """Sources should not be read until this clears."""
        return self._submitter is None or self._submitter.full or self.matchers_are_behind

    @property
    def caught_up(self) -> bool:
        return self._reader.has_caught_up

    def activate(self, on_open: Callback) -> None:
        """Calls back once it knows everything that any earlier gateway got journalled."""
        self._on_open = on_open
        self._reader.set_pace(0)
        self._submitter = Submitter(self._runtime, self._topology.submit, SENDER, self._on_claimed)

    def take(
        self, commands: Iterable[Command], source: Source | None = None, number: int = 0
    ) -> None:
        """Routes the commands, and journals them all or none, with the source's new number."""
        routed = map(self.router.route, commands)
        self._commands += routed if self.limiter.is_idle else map(self.limiter.check, routed)
        if source is not None:
            self._marks[source] = self.progress(source).taken = number
        if len(self._commands) >= BATCH_COMMANDS:
            self.flush()

    def flush(self) -> None:
        if self._commands or self._marks:
            assert self.is_open and self._submitter is not None
            note = [(user, session, number) for (user, session), number in self._marks.items()]
            on_durable = partial(self._on_batch_durable, note, self._runtime.elapsed_ms())
            ends_day, self._days_sent = self._days_sent < self.router.days, self.router.days
            self._submitter.submit(self._commands, journal.encode(note), on_durable, ends_day)
            self.commands_taken += len(self._commands)
            self._commands = []
            self._marks.clear()
            self._batches_sent += 1
            if ends_day or self._was_rolling:
                self._last_roll_batch = self._batches_sent
                self._was_rolling = self.router.lapsing is not None
            self._snapshot_if_due()

    def _end_pass(self) -> None:
        """A batch grows while the last is being synced: each costs every process a wake-up."""
        if self._batches_durable == self._batches_sent:
            self.flush()

    def _on_batch_durable(self, note: Note, sent_ms: float, position: int) -> None:
        self.observe_wait((self._runtime.elapsed_ms() - sent_ms) / 1_000)
        self.position = position
        self._batches_durable += 1
        for user, session, number in note:
            self.progress((user, session)).durable = number
            for callback in self.on_durable:
                callback((user, session), number)

    def _on_block(self, position: int, payload: bytes) -> None:
        self.recall(journal.decode_block(payload))
        self._snapshot_if_due()
        self._open_if_caught_up()

    def _on_claimed(self, position: int) -> None:
        self._claim_position = position
        self._open_if_caught_up()

    def _open_if_caught_up(self) -> None:
        if self._claim_position is not None and self.position >= self._claim_position:
            self._reader.close()
            self.is_open = True
            self._days_sent = self.router.days
            self._on_open()

    def _snapshot_if_due(self) -> None:
        """An active gateway's state also holds its batches in flight, so it counts only once they
        are durable. Meeting them again in the journal, after a restore, changes nothing,
        unless the day rolls in one."""
        if self._batches_durable >= self._last_roll_batch and self.snapshots.is_due(self.position):
            sent = self._batches_sent
            self.snapshots.write(self.position, self.dump, lambda: self._batches_durable >= sent)

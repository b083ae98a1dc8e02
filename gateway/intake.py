"""The way from any order-entry protocol into the journal.

A source (one session of one user) numbers what it sends. Each batch's note says how far each
source had got, so that number is durable together with the commands. After a crash the source
sends again from there, and nothing is lost or doubled.
"""

from collections.abc import Callable, Iterable
from functools import partial

import msgspec

from cluster import journal
from cluster.commands import Command
from cluster.runtime import Callback, Runtime
from cluster.storage.folder import Folder
from cluster.storage.segments import Format
from cluster.storage.snapshots import Snapshots
from cluster.stream import StreamReader
from cluster.submitter import Submitter
from cluster.topology import Topology
from gateway.limits import Limiter
from gateway.router import Router

SENDER = "gateway"
SNAPSHOT_FORMAT = Format(b"PIXLGATE", 1, ".snapshot")
BATCH_COMMANDS = 512  # a batch is sent once it has this many, and at the end of each pass
REMEMBERED_SESSIONS = 256  # for each user; the longest unused is forgotten first

Source = tuple[str, str]  # user, session
_Note = list[tuple[str, str, int]]
_decode_note = msgspec.msgpack.Decoder(_Note).decode


class _Snapshot(msgspec.Struct):
    firms: list[str]
    underlying_of: dict[str, str]
    used_ids: dict[str, dict[str, str]]
    progress: dict[str, dict[str, int]]
    multipliers: dict[str, int] = {}
    killed: list[str] = []


class Progress:
    """The last number taken from a source, and the last that is durable."""

    def __init__(self) -> None:
        self.taken = 0
        self.durable = 0


class Intake:
    """Follows the journal until it is activated. From then on it is the journal's author."""

    def __init__(self, runtime: Runtime, topology: Topology, snapshot_folder: Folder) -> None:
        self.router = Router(topology.config.any_firm)
        self.limiter = Limiter(self.router, runtime.elapsed_ms)
        self.is_open = False
        self.position = 0
        self.commands_taken = 0
        self.on_durable: list[Callable[[Source, int], None]] = []
        self.observe_wait: Callable[[float], None] = lambda seconds: None  # once for each batch
        self._runtime = runtime
        self._topology = topology
        self._progress: dict[str, dict[str, Progress]] = {}
        self._commands: list[Command] = []
        self._marks: dict[Source, int] = {}
        self._submitter: Submitter | None = None
        self._claim_position: int | None = None
        self._on_open: Callback = lambda: None
        self.snapshots = Snapshots(
            runtime, snapshot_folder, SNAPSHOT_FORMAT, topology.config.snapshot_every
        )
        self.snapshots.restore(self._load)
        self._batches_sent = self._batches_durable = 0
        self._reader = StreamReader(runtime, topology.journal, self.position, self._on_block)
        runtime.after_pass(self._flush)

    @property
    def full(self) -> bool:
        """Sources should not be read until this clears."""
        return self._submitter is None or self._submitter.full

    @property
    def caught_up(self) -> bool:
        reached = self._reader.source_reached
        return reached is not None and self.position >= reached

    def activate(self, on_open: Callback) -> None:
        """Calls back once it knows everything that any earlier gateway got journalled."""
        self._on_open = on_open
        self._submitter = Submitter(self._runtime, self._topology.submit, SENDER, self._on_claimed)

    def progress(self, source: Source) -> Progress:
        user, session = source
        sessions = self._progress.setdefault(user, {})
        progress = sessions.pop(session) if session in sessions else Progress()
        sessions[session] = progress
        if len(sessions) > REMEMBERED_SESSIONS:
            del sessions[next(iter(sessions))]
        return progress

    def take(
        self, commands: Iterable[Command], source: Source | None = None, number: int = 0
    ) -> None:
        """Routes the commands, and journals them all or none, with the source's new number."""
        routed = map(self.router.route, commands)
        self._commands += routed if self.limiter.is_idle else map(self.limiter.check, routed)
        if source is not None:
            self._marks[source] = self.progress(source).taken = number
        if len(self._commands) >= BATCH_COMMANDS:
            self._flush()

    def _flush(self) -> None:
        if self._commands or self._marks:
            assert self.is_open and self._submitter is not None
            note = [(user, session, number) for (user, session), number in self._marks.items()]
            on_durable = partial(self._on_batch_durable, note, self._runtime.elapsed_ms())
            self._submitter.submit(self._commands, journal.encode(note), on_durable)
            self.commands_taken += len(self._commands)
            self._commands = []
            self._marks.clear()
            self._batches_sent += 1
            self._snapshot_if_due()

    def _on_batch_durable(self, note: _Note, sent_ms: float, position: int) -> None:
        self.observe_wait((self._runtime.elapsed_ms() - sent_ms) / 1_000)
        self.position = position
        self._batches_durable += 1
        for user, session, number in note:
            self.progress((user, session)).durable = number
            for callback in self.on_durable:
                callback((user, session), number)

    def _on_block(self, position: int, payload: bytes) -> None:
        for batch in journal.decode_block(payload).batches:
            if batch.sender == SENDER and batch.counter:
                for command in journal.commands_in(batch):
                    self.router.remember(command)
                for user, session, number in _decode_note(batch.note):
                    self._recall(user, session, number)
        self.position = position
        self._snapshot_if_due()
        self._open_if_caught_up()

    def _on_claimed(self, position: int) -> None:
        self._claim_position = position
        self._open_if_caught_up()

    def _open_if_caught_up(self) -> None:
        if self._claim_position is not None and self.position >= self._claim_position:
            self._reader.close()
            self.is_open = True
            self._on_open()

    def _snapshot_if_due(self) -> None:
        """An active gateway's state also holds its batches in flight, so it counts only once they
        are durable. Meeting them again in the journal, after a restore, changes nothing."""
        if self.snapshots.is_due(self.position):
            sent = self._batches_sent
            self.snapshots.write(self.position, self._dump, lambda: self._batches_durable >= sent)

    def _dump(self) -> bytes:
        router = self.router
        progress = {
            user: {session: each.taken for session, each in sessions.items()}
            for user, sessions in self._progress.items()
        }
        snapshot = _Snapshot(
            sorted(router.firms),
            router.underlying_of,
            router.used_ids,
            progress,
            router.multipliers,
            sorted(router.killed),
        )
        return journal.encode(snapshot)

    def _load(self, position: int, data: bytes) -> None:
        snapshot = msgspec.msgpack.decode(data, type=_Snapshot)
        self.position = position
        self.router.firms = set(snapshot.firms)
        self.router.underlying_of = snapshot.underlying_of
        self.router.used_ids = snapshot.used_ids
        self.router.multipliers = snapshot.multipliers
        self.router.killed = set(snapshot.killed)
        for user, sessions in snapshot.progress.items():
            for session, number in sessions.items():
                self._recall(user, session, number)

    def _recall(self, user: str, session: str, number: int) -> None:
        progress = self.progress((user, session))
        progress.taken = progress.durable = number

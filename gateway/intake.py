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
from cluster.stream import StreamReader
from cluster.submitter import Submitter
from cluster.topology import Topology
from gateway.router import Router

SENDER = "gateway"
BATCH_COMMANDS = 512  # a batch is sent once it has this many, and at the end of each pass
REMEMBERED_SESSIONS = 256  # for each user; the longest unused is forgotten first

Source = tuple[str, str]  # user, session
_Note = list[tuple[str, str, int]]
_decode_note = msgspec.msgpack.Decoder(_Note).decode


class Progress:
    """The last number taken from a source, and the last that is durable."""

    def __init__(self) -> None:
        self.taken = 0
        self.durable = 0


class Intake:
    """Follows the journal until it is activated. From then on it is the journal's author."""

    def __init__(self, runtime: Runtime, topology: Topology) -> None:
        self.router = Router(topology.config.any_firm)
        self.is_open = False
        self.position = 0
        self.commands_taken = 0
        self.on_durable: list[Callable[[Source, int], None]] = []
        self._runtime = runtime
        self._topology = topology
        self._progress: dict[str, dict[str, Progress]] = {}
        self._commands: list[Command] = []
        self._marks: dict[Source, int] = {}
        self._submitter: Submitter | None = None
        self._claim_position: int | None = None
        self._on_open: Callback = lambda: None
        self._reader = StreamReader(runtime, topology.journal, 0, self._on_block)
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
        self._commands += map(self.router.route, commands)
        if source is not None:
            self._marks[source] = self.progress(source).taken = number
        if len(self._commands) >= BATCH_COMMANDS:
            self._flush()

    def _flush(self) -> None:
        if self._commands or self._marks:
            assert self.is_open and self._submitter is not None
            note = [(user, session, number) for (user, session), number in self._marks.items()]
            self._submitter.submit(
                self._commands, journal.encode(note), partial(self._on_batch_durable, note)
            )
            self.commands_taken += len(self._commands)
            self._commands = []
            self._marks.clear()

    def _on_batch_durable(self, note: _Note, position: int) -> None:
        self.position = position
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
                    progress = self.progress((user, session))
                    progress.taken = progress.durable = number
        self.position = position
        self._open_if_caught_up()

    def _on_claimed(self, position: int) -> None:
        self._claim_position = position
        self._open_if_caught_up()

    def _open_if_caught_up(self) -> None:
        if self._claim_position is not None and self.position >= self._claim_position:
            self._reader.close()
            self.is_open = True
            self._on_open()

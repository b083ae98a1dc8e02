"""All that a gateway knows from the journal: its router's tables, and each source's progress."""

import msgspec

from cluster import journal
from gateway.router import Router

SENDER = "gateway"
REMEMBERED_SESSIONS = 256  # for each user; the longest unused is forgotten first

Source = tuple[str, str]  # user, session
Note = list[tuple[str, str, int]]
_decode_note = msgspec.msgpack.Decoder(Note).decode


class _Saved(msgspec.Struct):
    firms: list[str]
    underlying_of: dict[str, str]
    used_ids: dict[str, dict[str, str]]
    progress: dict[str, dict[str, int]]
    multipliers: dict[str, int] = {}
    killed: list[str] = []
    days: int = 0
    last_opened: str = ""
    last_ended: str = ""
    lapsing: dict[str, dict[str, str]] | None = None
    before_day_end: int = 0


class Progress:
    """The last number taken from a source, and the last that is durable."""

    def __init__(self) -> None:
        self.taken = 0
        self.durable = 0


class Memory:
    def __init__(self, any_firm: bool) -> None:
        self.router = Router(any_firm)
        self.position = 0
        self.before_day_end = 0  # a position shortly before the last `end_day`
        self._progress: dict[str, dict[str, Progress]] = {}

    def progress(self, source: Source) -> Progress:
        user, session = source
        sessions = self._progress.setdefault(user, {})
        progress = sessions.pop(session) if session in sessions else Progress()
        sessions[session] = progress
        if len(sessions) > REMEMBERED_SESSIONS:
            del sessions[next(iter(sessions))]
        return progress

    def recall(self, block: journal.Block) -> None:
        for batch in block.batches:
            if batch.sender == SENDER and batch.counter:
                self.router.remember_each(journal.commands_in(batch))
                for user, session, number in _decode_note(batch.note):
                    self._set_progress(user, session, number)
        if block.ends_day:
            self.before_day_end = self.position
        self.position = block.last_seq

    def dump(self) -> bytes:
        router = self.router
        saved = _Saved(
            sorted(router.firms),
            router.underlying_of,
            router.used_ids,
            {
                user: {session: each.taken for session, each in sessions.items()}
                for user, sessions in self._progress.items()
            },
            router.multipliers,
            sorted(router.killed),
            router.days,
            router.last_opened,
            router.last_ended,
            router.lapsing,
            self.before_day_end,
        )
        return journal.encode(saved)

    def load(self, position: int, data: bytes) -> None:
        saved, router = msgspec.msgpack.decode(data, type=_Saved), self.router
        self.position, self.before_day_end = position, saved.before_day_end
        router.firms, router.killed = set(saved.firms), set(saved.killed)
        router.underlying_of, router.multipliers = saved.underlying_of, saved.multipliers
        router.used_ids, router.lapsing = saved.used_ids, saved.lapsing
        router.days = saved.days
        router.last_opened, router.last_ended = saved.last_opened, saved.last_ended
        for user, sessions in saved.progress.items():
            for session, number in sessions.items():
                self._set_progress(user, session, number)

    def _set_progress(self, user: str, session: str, number: int) -> None:
        progress = self.progress((user, session))
        progress.taken = progress.durable = number

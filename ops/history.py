"""Reading a cluster's journal, archived days included, whether or not it is running."""

from collections.abc import Iterator
from datetime import date
from itertools import chain
from pathlib import Path

from cluster import journal
from cluster.commands import EndDay, ListSeries
from cluster.config import read_config
from cluster.events import Event
from cluster.origin import Opening, latest_opening, origin_position, read_origin
from cluster.storage.folder import DiskFolder, Folder
from cluster.storage.segments import read_log
from cluster.topology import Layout
from matcher.engine import Engine
from matcher.process.blocks import apply_block, start_from
from matcher.state.instruments import Series
from ops.archive.dayfile import Day, days_in, frames_of, opening_of


class History:
    """The journal, and before it as many archived days as lead up to it without a gap.

    With `since`, days of earlier dates are left in the archive.
    """

    def __init__(self, journal_folder: Folder, archive: Folder, since: date | None = None) -> None:
        self.origin = self.start = origin_position(journal_folder)
        self._journal = journal_folder
        self._archive = archive
        self._days: list[Day] = []
        for day in reversed(days_in(archive)):
            if day.last == self.start and (since is None or day.date >= since.isoformat()):
                self._days.insert(0, day)
                self.start = day.after

    @classmethod
    def of(cls, directory: Path, since: date | None = None) -> "History":
        layout = Layout(directory)
        return cls(DiskFolder(layout.journal), DiskFolder(layout.archive), since)

    def opening(self) -> Opening:
        """The state before its first block."""
        if self._days:
            return opening_of(self._archive, self._days[0])
        return read_origin(self._journal)

    def blocks(self) -> Iterator[journal.Block]:
        archived = (frame for day in self._days for frame in frames_of(self._archive, day))
        for frame in chain(archived, read_log(self._journal, journal.FORMAT, self.origin)):
            yield journal.decode_block(frame.payload)


def read_journal(
    directory: Path, engine: Engine | None = None, since: date | None = None
) -> Iterator[journal.Block]:
    """All that is kept. `engine`, a new one, is at once made ready for the first block."""
    history = History.of(directory, since)
    if engine is not None:
        start_from(engine, history.opening())
    return history.blocks()


def replay_journal(directory: Path, engine: Engine) -> Iterator[Event]:
    """Every event, from one engine that runs all the underlyings."""
    read_config(directory)
    return _events(read_journal(directory, engine), engine)


def _events(blocks: Iterator[journal.Block], engine: Engine) -> Iterator[Event]:
    for block in blocks:
        yield from apply_block(engine, block, None)
        engine.drain_market_data()


def listed_series(directory: Path) -> dict[str, Series]:
    """By symbol. It is quick, since it decodes only the blocks that list or expire any."""
    folder, engine = DiskFolder(Layout(directory).journal), Engine()
    opening = latest_opening(folder)
    start_from(engine, opening)
    for frame in read_log(folder, journal.FORMAT, opening.position):
        block = journal.decode_block(frame.payload)
        if block.ends_day or b'{"type":"list"' in frame.payload:
            for seq, command in journal.records_in(block):
                if isinstance(command, ListSeries | EndDay):
                    engine.apply(seq, command)
    return {name: each for m in engine.markets.values() for name, each in m.series.items()}

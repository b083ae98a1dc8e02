"""Copies closed days to the archive, moves the journal's origin on, and applies the retention.

Each step depends only on the files, and is safe to repeat, so a crash anywhere costs only time. It
replays each day on an engine of its own, and asks nothing of the processes that trade.
"""

import fcntl
import logging
import os
from pathlib import Path
from typing import NamedTuple

from cluster import journal
from cluster.commands import EndDay
from cluster.config import read_config
from cluster.fix.follower import POSITIONS_KEY, position_in
from cluster.fix.store import read_notes
from cluster.origin import OPENING, ORIGIN, Opening, latest_opening, origin_position, read_opening
from cluster.storage.folder import DiskFolder, Folder
from cluster.storage.frames import pack_frame
from cluster.storage.segments import read_log
from cluster.topology import Layout
from gateway.memory import Memory
from matcher import snapshot
from matcher.engine import Engine
from matcher.process.blocks import apply_block, start_from
from ops.archive.dayfile import Day, DayWriter, days_in

_DRAFT = "opening.draft"

log = logging.getLogger(__name__)


class Outcome(NamedTuple):
    archived: list[Day]
    deleted: list[Day]
    origin: int


def archive_cluster(directory: Path, host: str | None = None, search: bool = True) -> Outcome:
    """Across hosts it only copies: there, FIX stores are rebuilt from the whole journal.

    Without `search` it looks for no newly closed day, which would mean reading all of today.
    """
    config, layout = read_config(directory), Layout(directory, host)
    layout.archive.mkdir(mode=0o700, parents=True, exist_ok=True)
    journal_folder, archive = DiskFolder(layout.journal), DiskFolder(layout.archive)
    lock = os.open(layout.archive, os.O_RDONLY)
    try:
        fcntl.flock(lock, fcntl.LOCK_EX)
        archived = archive_closed_days(journal_folder, archive) if search else []
        if config.hosts:
            _remove_openings(journal_folder, max(OPENING.positions(journal_folder), default=0))
        else:
            move_origin(journal_folder, _reported_up_to(layout))
        keep_days = config.archive.keep_days if config.archive else None
        origin = origin_position(journal_folder)
        deleted = apply_retention(archive, keep_days, origin) if keep_days else []
        return Outcome(archived, deleted, origin)
    finally:
        journal_folder.close()
        archive.close()
        os.close(lock)


def day_ends_after(journal_folder: Folder, after: int) -> tuple[list[int], int]:
    """The positions of the days' last blocks, and how far that is certain.

    The newest block is left out, since it may not be durable yet.
    """
    ends, certain, newest, newest_ends_day = [], after, after, False
    for frame in read_log(journal_folder, journal.FORMAT, after):
        if newest_ends_day:
            ends.append(newest)
        certain, newest = newest, frame.position
        newest_ends_day = journal.decode_block(frame.payload).ends_day
    return ends, certain


def archive_closed_days(journal_folder: Folder, archive: Folder) -> list[Day]:
    opening, days = latest_opening(journal_folder), []
    for _ in day_ends_after(journal_folder, opening.position)[0]:
        day, opening = _archive_day(journal_folder, archive, opening)
        _write_opening(journal_folder, opening)
        log.info("archived %s", archive.describe(day.name))
        days.append(day)
    return days


def move_origin(journal_folder: Folder, reported_up_to: int) -> None:
    """The last closed day stays, and so does any that a FIX session or a stock leg depends on."""
    for position in reversed(OPENING.positions(journal_folder)[:-1]):
        is_ahead = origin_position(journal_folder) < position <= reported_up_to
        if is_ahead and read_opening(journal_folder, position).is_settled:
            journal_folder.rename(OPENING.name(position), ORIGIN.name(position))
            journal_folder.sync(ORIGIN.name(position))
            log.info("the journal now begins after seq %d", position)
    _remove_openings(journal_folder, origin_position(journal_folder))


def apply_retention(archive: Folder, keep_days: int, origin: int) -> list[Day]:
    """Days are counted by their dates, so ending one twice does not shorten the retention."""
    days = days_in(archive)
    kept_dates = sorted({day.date for day in days})[-keep_days:]
    deleted = []
    for day in days:
        if day.date in kept_dates or day.last > origin:
            break
        archive.remove(day.name)
        log.info("deleted %s, which is past the retention", archive.describe(day.name))
        deleted.append(day)
    return deleted


def _archive_day(journal_folder: Folder, archive: Folder, opening: Opening) -> tuple[Day, Opening]:
    engine, memory = Engine(), Memory(any_firm=True)
    start_from(engine, opening)
    if opening.position:
        memory.load(opening.position, opening.gateway)
    writer = DayWriter(archive, opening)
    for frame in read_log(journal_folder, journal.FORMAT, opening.position):
        block = journal.decode_block(frame.payload)
        writer.add(frame)
        memory.recall(block)
        apply_block(engine, block, None)
        engine.drain_market_data()
        if block.ends_day:
            break
    end = next(c for _, c in journal.records_in(block) if isinstance(c, EndDay))
    is_settled = not any(market.stock_matches for market in engine.markets.values())
    closing = Opening(frame.position, snapshot.dump(engine), memory.dump(), is_settled)
    return writer.finish(end.date or ""), closing


def _write_opening(folder: Folder, opening: Opening) -> None:
    name = OPENING.name(opening.position)
    folder.truncate(_DRAFT, 0)
    folder.append(
        _DRAFT, OPENING.header() + pack_frame(0, opening.position, journal.encode(opening))
    )
    folder.sync(_DRAFT)
    folder.rename(_DRAFT, name)
    folder.sync(name)


def _remove_openings(folder: Folder, before: int) -> None:
    for form in (OPENING, ORIGIN):
        for position in form.positions(folder):
            if position < before:
                folder.remove(form.name(position))


def _read_up_to(store: Path) -> int | None:
    notes = list(read_notes(store, POSITIONS_KEY)) if store.exists() else []
    return position_in(next(iter(notes), None))


def _reported_up_to(layout: Layout) -> int:
    """The gateway reads the execution stream only once some firm has logged on over FIX."""
    gateway, *others = (_read_up_to(layout.store(r)) for r in ("gateway", "dropcopy", "nos"))
    positions = [position or 0 for position in others]
    return min(positions if gateway is None else [gateway, *positions])

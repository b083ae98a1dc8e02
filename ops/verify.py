"""`pixl verify`: replay the journal, and compare every byte with what each matcher published."""

import logging
import os
from dataclasses import dataclass, field
from itertools import repeat, zip_longest
from pathlib import Path

import orjson

from cluster import executions, journal
from cluster.config import read_config
from cluster.errors import FatalError
from cluster.events import Fill
from cluster.storage.folder import DiskFolder
from cluster.storage.segments import read_log
from cluster.topology import Layout, Member, Topology
from matcher.engine import Engine
from matcher.process.blocks import apply_block, entry_for, start_from
from ops.history import History
from ops.workers import worker_pool

log = logging.getLogger(__name__)


@dataclass
class Verdict:
    records: int = 0
    events: int = 0
    fills: int = 0
    unpublished_events: int = 0  # replayed, but in no matcher's log yet
    faults: list[str] = field(default_factory=list)


class _Published:
    """One matcher's log, from the origin to where it ended before the journal was read."""

    def __init__(self, name: str, path: Path, origin: int) -> None:
        self.name = name
        self.fault: str | None = None
        self.end = 0
        folder, form = DiskFolder(path), executions.FORMAT
        self._origin = origin
        self._frames = read_log(folder, form, origin)
        try:
            last_start = self.end = max(form.positions(folder), default=0)
            for frame in read_log(folder, form, last_start):
                self.end = frame.position
        except FatalError as error:
            self.fault = str(error)

    def expect(self, position: int, entry: bytes) -> None:
        if self.fault is not None or not self._origin < position <= self.end:
            return
        try:
            frame = next(self._frames)
        except FatalError as error:
            self.fault = str(error)
            return
        if frame.position != position:
            extra = frame.position < position
            self.fault = (
                f"{self.name} published events at seq {frame.position} that the replay lacks"
                if extra
                else f"{self.name} did not publish the events at seq {position}"
            )
        elif frame.payload != entry:
            self.fault = f"{self.name} at seq {position} {_difference(frame.payload, entry)}"

    def expect_end(self, last_entry: int) -> None:
        if self.fault is None and self.end > last_entry:
            self.fault = (
                f"{self.name} published events up to seq {self.end}, "
                f"but the journal gives none past seq {last_entry}"
            )


def verify(directory: Path) -> Verdict:
    shards = read_config(directory).shards
    with worker_pool(min(shards, os.cpu_count() or 1)) as pool:
        verdicts = list(pool.map(verify_shard, repeat(directory), range(shards)))
    return Verdict(
        records=max(verdict.records for verdict in verdicts),
        events=sum(verdict.events for verdict in verdicts),
        fills=sum(verdict.fills for verdict in verdicts),
        unpublished_events=sum(verdict.unpublished_events for verdict in verdicts),
        faults=list(dict.fromkeys(fault for verdict in verdicts for fault in verdict.faults)),
    )


def verify_shard(directory: Path, shard: int) -> Verdict:
    config = read_config(directory)
    twins: list[Member] = [m for m in Topology(config).members() if m.shard == shard]
    history, layout = History.of(directory), Layout(directory)
    logs = [_Published(t.name, layout.events(t, config.shards), history.origin) for t in twins]
    published_end = max(history.origin, *(published.end for published in logs))
    engine, lanes = Engine(), journal.lanes_of_shard(shard, config.shards)
    verdict, last_entry = Verdict(), history.start
    position = history.start
    try:
        start_from(engine, history.opening(), lanes)
        for block in history.blocks():
            if block.seq != position + 1:
                raise FatalError(f"the journal jumps from seq {position} to {block.seq}")
            position = block.last_seq
            verdict.records = position - history.start
            events = apply_block(engine, block, lanes)
            if (entry := entry_for(engine, events)) is None:
                continue
            last_entry = position
            verdict.events += len(events)
            verdict.fills += sum(isinstance(event, Fill) for event in events)
            verdict.unpublished_events += len(events) if position > published_end else 0
            for published in logs:
                published.expect(position, entry)
        for published in logs:
            if config.hosts and published.end > position:
                continue  # a host's copy of the journal can trail its matchers
            published.expect_end(last_entry)
    except FatalError as error:
        verdict.faults.append(str(error))
    verdict.faults += [published.fault for published in logs if published.fault]
    log.info("shard %d: replayed %d events", shard, verdict.events)
    return verdict


def _difference(published: bytes, replayed: bytes) -> str:
    def items(entry: bytes) -> list[bytes]:
        parts = executions.split_entry(entry)
        return [orjson.dumps(item) for part in parts for item in orjson.loads(part)]

    for theirs, ours in zip_longest(items(published), items(replayed), fillvalue=b"nothing"):
        if theirs != ours:
            return f"published {theirs.decode()}, but the replay gives {ours.decode()}"
    return "published the same events in other bytes"

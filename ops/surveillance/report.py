"""The report, from a scenario or a cluster's journal."""

from collections.abc import Iterator, Sequence
from datetime import date
from pathlib import Path

from msgspec import Struct

from cluster.config import read_config
from cluster.events import Event
from cluster.journal import records_in
from matcher.engine import Engine
from ops.history import read_journal
from ops.playback import replay_file
from ops.surveillance.conduct import Finding, Thresholds, find_conduct
from ops.surveillance.quality import Quality, measure_quality, percent
from ops.surveillance.records import Recorder


class Report(Struct):
    source: str
    day: date | None
    auctions: int
    contracts: int  # traded anywhere on the exchange
    pixl_percent: float | None  # of those
    thresholds: Thresholds
    findings: list[Finding]
    quality: list[Quality]


def build_report(
    file: Path | None,
    directory: Path,
    day: date | None,
    thresholds: Thresholds,
    bands: Sequence[int],
) -> Report:
    engine = Engine()
    events = replay_file(file, engine) if file else _by_record(directory, engine, day)
    recorder = Recorder(engine, day)
    records = recorder.read(events)
    return Report(
        source=(file or directory).resolve().name,
        day=day,
        auctions=len(records),
        contracts=recorder.contracts,
        pixl_percent=percent(recorder.pixl_contracts, recorder.contracts),
        thresholds=thresholds,
        findings=find_conduct(records, thresholds),
        quality=measure_quality(records, bands),
    )


def _by_record(directory: Path, engine: Engine, day: date | None) -> Iterator[Event]:
    """Not a block at a time: a quote later in a PIXL's block is not the NBBO at its start."""
    read_config(directory)
    for block in read_journal(directory, engine, since=day):
        engine.advance(block.seq, block.time_us)
        yield from engine.drain()
        for seq, command in records_in(block):
            engine.apply(seq, command)
            yield from engine.drain()
        engine.drain_market_data()

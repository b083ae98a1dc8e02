"""Reading a cluster's journal and what it published, whether or not it is running."""

from collections.abc import Iterator
from pathlib import Path

from cluster import journal
from cluster.commands import ListSeries
from cluster.config import read_config
from cluster.events import Event
from cluster.storage.folder import DiskFolder
from cluster.storage.segments import read_log
from cluster.topology import Layout
from matcher.engine import Engine
from matcher.process.blocks import apply_block
from matcher.state.instruments import Series


def read_journal(directory: Path) -> Iterator[journal.Block]:
    for frame in read_log(DiskFolder(Layout(directory).journal), journal.FORMAT):
        yield journal.decode_block(frame.payload)


def replay_journal(directory: Path, engine: Engine) -> Iterator[Event]:
    """Every event of the day, from one engine that runs all the underlyings."""
    read_config(directory)
    for block in read_journal(directory):
        yield from apply_block(engine, block, None)
        engine.drain_market_data()


def listed_series(directory: Path) -> dict[str, Series]:
    engine = Engine()
    for block in read_journal(directory):
        if any(b'{"type":"list"' in batch.lines for batch in block.batches):
            for seq, command in journal.records_in(block):
                if isinstance(command, ListSeries):
                    engine.apply(seq, command)
    return {
        name: each for market in engine.markets.values() for name, each in market.series.items()
    }

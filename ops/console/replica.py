"""A child of the console: one underlying, rebuilt from a snapshot and its lane of the journal.

It prints a view of that underlying, as a line of JSON, whenever the journal has moved on.
"""

import contextlib
import gc
import os
import selectors
import sys
from pathlib import Path

import orjson

from cluster import journal
from cluster.config import read_config
from cluster.errors import FatalError
from cluster.loop import Loop
from cluster.network import Network
from cluster.origin import origin_position, read_origin
from cluster.storage.folder import DiskFolder
from cluster.storage.frames import unpack_frame
from cluster.storage.segments import SEGMENT_HEADER_BYTES, read_log
from cluster.stream import StreamReader
from cluster.topology import Layout, Topology
from matcher.engine import Engine
from matcher.process.blocks import apply_block, start_from
from matcher.process.shard import SNAPSHOT_FORMAT, engine_in
from ops.console.views import market_view

PUBLISH_MS = 250
KEPT_EXPLANATIONS = 2_000
_NICENESS = 10  # the matchers come first


class Replica:
    def __init__(self, layout: Layout, topology: Topology, underlying: str) -> None:
        self._underlying = underlying
        self._lanes = frozenset([journal.lane_of(underlying), journal.EVERY_LANE])
        self.start, self._engine = _latest_snapshot(layout, topology, underlying)
        self.position = self.start
        self._engine.venue.explain = True
        self._published: int | None = None

    def apply(self, position: int, payload: bytes) -> None:
        """Other lanes' markets go stale, which is harmless: no underlying affects another."""
        engine = self._engine
        apply_block(engine, journal.decode_block(payload), self._lanes)
        engine.drain_market_data()
        explanations = engine.explanations()
        while len(explanations) > KEPT_EXPLANATIONS:
            del explanations[next(iter(explanations))]
        self.position = position

    def publish(self) -> None:
        if self._published != self.position:
            self._published = self.position
            view = market_view(self._engine, self._underlying)
            _print(view | {"seq": self.position, "explained_from": self.start})


def _latest_snapshot(layout: Layout, topology: Topology, underlying: str) -> tuple[int, Engine]:
    """It only reads: a matcher's own loader tidies the folder, which is not ours to do."""
    shards = topology.config.shards
    folders = [
        DiskFolder(layout.snapshots(member, shards))
        for member in topology.members()
        if member.shard == journal.shard_of(underlying, shards)
    ]
    found = [(at, folder) for folder in folders for at in SNAPSHOT_FORMAT.positions(folder)]
    journal_folder = DiskFolder(layout.journal)
    found = [each for each in found if each[0] >= origin_position(journal_folder)]
    for position, folder in sorted(found, key=lambda each: -each[0]):
        with contextlib.suppress(OSError, ValueError):  # it may have just been replaced
            data = (folder.path / SNAPSHOT_FORMAT.name(position)).read_bytes()
            frame = unpack_frame(data, SEGMENT_HEADER_BYTES)
            if frame is not None and data.startswith(SNAPSHOT_FORMAT.header()):
                return position, engine_in(frame.payload)
    engine, origin = Engine(), read_origin(journal_folder)
    start_from(engine, origin)
    return origin.position, engine


def follow(directory: Path, underlying: str, host: str | None) -> None:
    layout, topology = Layout(directory, host), Topology(read_config(directory), host)
    replica = Replica(layout, topology, underlying)
    gc.freeze()
    # The backlog comes from the files, which costs the sequencer nothing. The newest frame there
    # may not be durable yet, so it and all that follows come from the stream.
    held = None
    for frame in read_log(DiskFolder(layout.journal), journal.FORMAT, replica.position):
        if held is not None:
            replica.apply(held.position, held.payload)
        held = frame
    network = Network(topology.hosts_by_port()) if host else None
    loop = Loop(layout.key.read_bytes().strip(), network)
    reader = StreamReader(loop, topology.journal, replica.position, replica.apply)

    def publish_once_current() -> None:
        if reader.source_reached is not None and (held is None or reader.position >= held.position):
            replica.publish()

    loop.every(PUBLISH_MS, publish_once_current)
    loop.selector.register(sys.stdin, selectors.EVENT_READ, lambda _: loop.stop())
    loop.run()


def _print(view: dict[str, object]) -> None:
    sys.stdout.buffer.write(orjson.dumps(view, option=orjson.OPT_APPEND_NEWLINE))
    sys.stdout.flush()


def main(directory: str, underlying: str, host: str | None = None) -> None:
    os.nice(_NICENESS)
    with contextlib.suppress(BrokenPipeError):
        try:
            follow(Path(directory), underlying, host)
        except FatalError as error:
            _print({"error": str(error)})
    os._exit(0)  # freeing a large book takes long


if __name__ == "__main__":
    main(*sys.argv[1:])

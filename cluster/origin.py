"""Where a journal begins once its first days have moved to the archive.

An *opening* is the state that the journal gives at the end of a day: all that a process needs in
place of the records before, whatever the shard count. Openings lie among the journal's segments.
Renaming one makes it the *origin*: processes start no earlier, and logs drop what precedes it.
"""

import msgspec
from msgspec import Struct

from cluster.storage.folder import Folder
from cluster.storage.segments import Format
from cluster.storage.snapshots import read_snapshot

OPENING = Format(b"PIXLOPEN", 1, ".opening")
ORIGIN = OPENING._replace(suffix=".origin")
TRIM_MS = 2_000


class Opening(Struct):
    position: int = 0
    engine: bytes = b""  # a matcher.snapshot of every underlying
    gateway: bytes = b""
    is_settled: bool = True  # no stock leg is waiting for the broker-dealer


decode_opening = msgspec.msgpack.Decoder(Opening).decode


def origin_position(journal_folder: Folder) -> int:
    return max(ORIGIN.positions(journal_folder), default=0)


def read_origin(journal_folder: Folder) -> Opening:
    """An empty one, at 0, while the journal is whole."""
    position = origin_position(journal_folder)
    return read_opening(journal_folder, position, ORIGIN) if position else Opening()


def read_opening(journal_folder: Folder, position: int, form: Format = OPENING) -> Opening:
    return decode_opening(read_snapshot(journal_folder, form, position))


def latest_opening(journal_folder: Folder) -> Opening:
    position = max(OPENING.positions(journal_folder), default=0)
    return read_opening(journal_folder, position) if position else read_origin(journal_folder)

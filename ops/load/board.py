"""A few numbers in a mapped file, through which a run and its workers keep in touch.

Each has one writer and there is no lock, so a killed worker can block nobody.
"""

import mmap
from enum import IntEnum
from pathlib import Path


class Stage(IntEnum):
    SETTING_UP = 0
    READY = 1
    SENDING = 2
    DRAINING = 3
    CLOSING = 4
    RECONCILING = 5


class Slot(IntEnum):
    # The run writes these.
    START = 0
    STOP = 1
    # The worker writes these.
    PID = 2
    STAGE = 3
    SENT = 4
    ACKNOWLEDGED = 5
    P99_US = 6


def open_row(folder: Path) -> memoryview:
    """One worker's numbers, by `Slot`. Whoever comes first makes them, as zeros."""
    folder.mkdir(parents=True, exist_ok=True)
    with (folder / "board").open("a+b") as file:
        file.truncate(8 * len(Slot))
        return memoryview(mmap.mmap(file.fileno(), 0)).cast("q")

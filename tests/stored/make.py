"""Writes a stopped cluster's files as a fixture: python -m tests.stored.make NAME.tar.gz

Add one whenever a format changes, and never replace one: each stands for a release.
"""

import sys
import tarfile
import tempfile
from pathlib import Path

from cluster.fix.client import Client as FixClient
from tests.harness import CALL_55, Exchange, listing, order, wait_for

SPREAD = [
    {"symbol": listing()[0]["symbol"], "side": "buy", "ratio": 1},
    {"symbol": CALL_55, "side": "sell", "ratio": 1},
]


def write_day(exchange):
    exchange.play(
        [
            *listing(),
            *listing(CALL_55),
            order("A", "first", "buy", 5, "1.00", tif="gtc"),
            order("A", "second", "buy", 5, "1.00"),
            order("A", "spread", "buy", 3, "0.10", None, legs=SPREAD, dna=True),
            order("B", "read", "sell", 1, "1.00"),
        ]
    )
    with FixClient(exchange.credentials("A")["drop_copy"]) as reader:
        assert reader.receive(30)[11] == "first"
    with FixClient(exchange.credentials("A")["order_entry"]):
        pass
    exchange.play([order("B", f"far{n}", "sell", 1, "9.00") for n in range(30)])
    exchange.play([order("B", "unread", "sell", 1, "1.00")])
    for folder in ("matcher-0-a-of-1", "gateway-a"):
        wait_for(lambda f=folder: list((exchange.layout.data / f).glob("snapshots/*.snapshot")))
    exchange.play([order("A", "in-the-tail", "buy", 5, "1.00")])


def anonymous(entry):
    entry.uid = entry.gid = entry.mtime = 0
    entry.uname = entry.gname = ""
    return None if entry.name.split("/")[0] in ("logs", "run", "quickfix") else entry


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        exchange = Exchange(Path(folder), shards=1, snapshot_every=40).up()
        try:
            write_day(exchange)
        finally:
            exchange.down()
        with tarfile.open(sys.argv[1], "x:gz") as archive:
            for path in sorted(exchange.directory.iterdir()):
                archive.add(path, path.name, filter=anonymous)

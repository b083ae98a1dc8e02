"""The simulated broker-dealer's books, which a reconciliation reads while it runs or afterwards."""

from pathlib import Path
from typing import Literal

import msgspec
from msgspec import Struct

from cluster.commands import Short
from cluster.fix.store import read_notes
from cluster.topology import Layout

PREFIX = "order/"


class BrokerOrder(Struct, kw_only=True):
    id: str  # the ClOrdID, which is the match_id
    symbol: str
    shares: int
    price: str
    buyer: str
    seller: str
    short: Short | None
    status: Literal["working", "filled", "rejected"] = "working"
    times_received: int = 1  # a repeat is never executed, but it is a fault of the sender's


def store_path(directory: Path) -> Path:
    return Layout(directory).broker_store


def orders_received(directory: Path) -> list[BrokerOrder]:
    """Every order that the simulator of the cluster in `directory` has had, sorted by id."""
    path = store_path(directory)
    notes = read_notes(path, PREFIX) if path.exists() else ()
    return [msgspec.json.decode(note, type=BrokerOrder) for note in notes]

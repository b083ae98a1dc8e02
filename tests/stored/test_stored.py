"""What each release wrote still opens whole: config, journal, snapshots and FIX stores."""

import re
import tarfile
from pathlib import Path

import pytest

from cluster.config import read_config
from cluster.events import Cancelled, Fill, Rejected
from cluster.fix.client import Client as FixClient
from cluster.topology import Layout
from ops.running.ports import free_ports
from tests.harness import DEADLINE_S, Exchange, order

FIXTURES = sorted(Path(__file__).parent.glob("*.tar.gz"))


def unpack_on_free_ports(fixture, directory):
    with tarfile.open(fixture) as archive:
        archive.extractall(directory, filter="data")
    old, new = read_config(directory).ports.native, free_ports(48)[0]
    for path in [directory / "cluster.toml", *directory.rglob("*.json")]:
        port = r'((?:"port":|^native =|^order_entry =|^drop_copy =|^internal =) )(\d+)'
        moved = re.sub(
            port, lambda m: f"{m[1]}{int(m[2]) - old + new}", path.read_text(), flags=re.M
        )
        path.write_text(moved)
    exchange = object.__new__(Exchange)
    exchange.directory, exchange.layout = directory, Layout(directory)
    return exchange


def test_there_is_a_fixture():
    assert FIXTURES


@pytest.mark.parametrize("fixture", FIXTURES, ids=lambda path: path.name)
def test_a_stored_cluster_carries_on(fixture, tmp_path):
    exchange = unpack_on_free_ports(fixture, tmp_path)
    try:
        events = exchange.up().play(
            [
                order("B", "sweep", "sell", 20, "1.00", tif="ioc"),
                order("A", "second", "buy", 1, "1.00"),
                {"type": "cancel", "firm": "A", "id": "spread"},
            ]
        )
        with FixClient(exchange.credentials("A")["drop_copy"]) as reader:
            copies = [reader.receive(DEADLINE_S)[11] for _ in range(4)]
    finally:
        exchange.down()
    fills = [(e.id, e.qty) for e in events if isinstance(e, Fill) and e.firm == "A"]
    assert fills == [("first", 3), ("second", 5), ("in-the-tail", 5)]
    assert [e.reason for e in events if isinstance(e, Rejected)] == ["duplicate_id"]
    assert ("spread", 3) in [(e.id, e.qty) for e in events if isinstance(e, Cancelled)]
    assert copies == ["first", "first", "second", "in-the-tail"]  # the unread one, then the new
    for name in ("matcher-0-a", "gateway-a"):
        log = (exchange.layout.logs / f"{name}.log").read_text()
        assert "restored the snapshot" in log
        assert "passing over" not in log

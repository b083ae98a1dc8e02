"""A FIX firm through the death of each process that its orders pass."""

import os
import signal
from collections import Counter

import pytest

from cluster.events import Accepted, Rejected
from gateway.client import Client, read_credentials
from tests.gateway.firm import FixFirm, new_order
from tests.harness import DEADLINE_S, Exchange, listing, wait_for

ORDERS = 1_500


@pytest.fixture(scope="module")
def exchange(tmp_path_factory):
    directory = tmp_path_factory.mktemp("failover")
    exchange = Exchange(directory, shards=1, standbys=True, snapshot_every=500).up()
    try:
        exchange.play(listing())
        yield exchange
    finally:
        exchange.down()


@pytest.mark.parametrize(
    "seats", [["gateway"], ["sequencer"], ["sequencer", "gateway"]], ids="+".join
)
def test_no_order_or_report_is_lost_or_doubled(exchange, seats):
    exchange.await_all_ready()
    ids = [f"{'+'.join(seats)}-{number}" for number in range(ORDERS)]
    # Every tenth is refused at the edge. The rest trade in pairs.
    orders = [
        new_order(id, 1 + number % 2, 0 if number % 20 < 2 else 1, "1.00")
        for number, id in enumerate(ids)
    ]
    expected = Counter((id, "8") for number, id in enumerate(ids) if number % 20 < 2)
    good = [id for number, id in enumerate(ids) if number % 20 >= 2]
    expected.update((id, exec_type) for id in good for exec_type in "0F")
    pids = [exchange.active(seat)["pid"] for seat in seats]
    with FixFirm(exchange, "A") as firm:
        firm.say(*orders[:1_000])
        reports = [firm.next()]
        for pid in pids:
            os.kill(pid, signal.SIGKILL)
        firm.say(*orders[1_000:])
        while len(reports) < expected.total():
            try:
                reports.append(firm.next())
            except ConnectionError:
                wait_for(firm.reconnect, "the next gateway")
        assert firm.drain() == []
        assert firm.session.ledger.resets == 1
    assert Counter((report[11], report[150]) for report in reports) == expected
    assert len({report[17] for report in reports}) == len(reports)
    credentials = read_credentials(exchange.layout.firms / "A.json")
    with Client(credentials, DEADLINE_S, positions=[0]) as native:
        answers = [e.id for e in native.sync() if isinstance(e, Accepted | Rejected)]
    assert [id for id in answers if id.rpartition("-")[0] == "+".join(seats)] == good
    exchange.await_all_ready(without_pid=pids[-1])

"""The bridge, the simulator and the sequencer as real processes."""

import pytest

from cluster.fix.client import Client
from dropcopy.broker.records import orders_received
from tests.dropcopy.test_bridge import settled, stock_order
from tests.harness import wait_for


def results(rig):
    return sorted((command.match_id, command.executed) for command in rig.commands)


def books(rig):
    return [(order.status, order.times_received) for order in orders_received(rig.directory)]


def test_each_mode_ends_in_one_sequenced_answer_and_strangers_stay_out(rig):
    rig.start("sequencer-a", "nos-a", "broker")
    modes = ["fill", "reject", "disconnect", "fill"]
    rig.publish(*(stock_order(number, broker_mode=mode) for number, mode in enumerate(modes)))
    wait_for(lambda: len(rig.commands) == 4)
    assert results(rig) == [(f"XYZ-M{n}", mode != "reject") for n, mode in enumerate(modes)]
    assert books(rig) == [("filled", 1), ("rejected", 1), ("filled", 1), ("filled", 1)]
    rig.publish(*map(settled, range(4)))
    wait_for(lambda: rig.metric("nos-a", "pixl_nos_pending_legs") == 0)

    rig.kill("nos-a")
    wait_for(lambda: rig.log("broker").count("disconnected") == 2)
    names = {"sender_comp_id": "PIXLNOS", "target_comp_id": "BROKER", "password": "guess"}
    stranger = Client(rig.topology.simulated_broker._asdict() | names)
    with pytest.raises(ConnectionError, match="Wrong"), stranger:
        pass


def test_both_ends_are_killed_between_the_send_and_the_answer(rig):
    rig.start("sequencer-a", "nos-a", "broker")
    rig.start("nos-b")
    rig.publish(stock_order(broker_mode="delay"))
    wait_for(lambda: books(rig))
    rig.kill("broker")
    rig.kill("nos-a")
    wait_for(lambda: rig.status("nos-b").get("overdue_legs") == 1)
    assert rig.metric("nos-b", "pixl_nos_alerts_total") >= 1
    assert results(rig) == []
    rig.start("broker")
    wait_for(lambda: rig.commands)
    assert (results(rig), books(rig)) == ([("XYZ-M1", True)], [("filled", 1)])

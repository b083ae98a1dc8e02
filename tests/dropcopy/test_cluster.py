"""A stock-option trade through a whole cluster, read from the drop copy."""

from cluster.fix.client import Client
from cluster.fix.reports import fill_in
from dropcopy.broker.records import orders_received
from tests.harness import CALL_50, DEADLINE_S, listing, order, wait_for

LEGS = [
    {"symbol": "XYZ", "side": "buy", "ratio": 100},
    {"symbol": CALL_50, "side": "sell", "ratio": 1},
]
MARKET = [
    {"type": "configure", "pixl_ms": 100},
    *listing(),
    *({"type": "firm", "firm": firm, "stock_agreement": "AGU"} for firm in "AB"),
    {"type": "away", "symbol": "XYZ", "bid": 50, "bid_size": 900, "ask": 50.1, "ask_size": 900},
    order("B", "bid", "buy", 50, "1.00", capacity="firm"),
    order("B", "offer", "sell", 50, "1.20", capacity="firm"),
]
BUY_WRITE = {
    "type": "pixl",
    "firm": "A",
    "id": "agency",
    "legs": LEGS,
    "side": "buy",
    "qty": 20,
    "capacity": "customer",
    "contra_id": "contra",
    "contra_capacity": "firm",
    "stop": "48.95",
}


def test_the_bridge_is_killed_between_its_send_and_the_answer(exchange):
    exchange.play([*MARKET, {"type": "broker", "mode": "delay"}])
    with exchange.client("A") as native, Client(exchange.credentials("A")["drop_copy"]) as fix:
        native.send(BUY_WRITE)
        native.flush()
        wait_for(lambda: orders_received(exchange.directory), "the stock order")
        exchange.kill("nos")
        fills = [fill_in(fix.receive(DEADLINE_S)) for _ in range(2)]
        wait_for(lambda: exchange.active("nos").get("pending_legs") == 0, "the leg to settle")
        exchange.play([order("A", "marker", "buy", 1, "1.20")])
        assert fill_in(fix.receive(DEADLINE_S))["id"] == "marker"
    [stock] = orders_received(exchange.directory)
    assert (stock.status, stock.times_received, stock.shares) == ("filled", 1, 2_000)
    assert sorted((each["id"], each["qty"], each["match_id"]) for each in fills) == [
        ("agency", 20, stock.id),
        ("contra", 20, stock.id),
    ]
    assert {leg["price"] for each in fills for leg in each["legs"] if leg["symbol"] == "XYZ"} == {
        stock.price
    }

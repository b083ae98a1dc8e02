"""Native market data: a snapshot, then a stream with no gap, across gateways."""

import pytest

from cluster.events import AuctionStarted, StrategyListed, Top, Trade
from tests.harness import CALL_50, CALL_55, Exchange, listing, order, wait_for

QUIET = "QQQ300118P00400000"  # on the other shard
LEGS = [
    {"symbol": CALL_50, "side": "buy", "ratio": 1},
    {"symbol": CALL_55, "side": "sell", "ratio": 1},
]


@pytest.fixture(scope="module")
def exchange(tmp_path_factory):
    exchange = Exchange(tmp_path_factory.mktemp("market"), snapshot_every=100).up()
    try:
        exchange.play([*listing(CALL_55), *listing(), *listing(QUIET)])
        exchange.play([order("A", "quiet", "buy", 7, "4.00", QUIET)])
        yield exchange
    finally:
        exchange.down()


def collect(client, is_enough):
    updates = []
    wait_for(lambda: updates.extend(client.market_data(0.05)) or is_enough(updates), "updates")
    return updates


def tops(updates):
    return {each.symbol: (each.bid, each.bid_size) for each in updates if isinstance(each, Top)}


def test_a_subscription_has_only_what_it_names(exchange):
    with exchange.client("B") as client:
        assert tops(client.subscribe("QQQ")) == {QUIET: ("4.00", 7)}
        assert client.subscribe("XYZ   300118C00055000") == []
        exchange.play(
            [
                {"type": "configure", "cola_ms": 50, "legging": False},
                order("A", "other", "sell", 1, "9.00"),
                order("A", "cola", "buy", 1, "0.50", None, legs=LEGS),
            ]
        )
        updates = collect(client, lambda seen: len(seen) >= 3)
    assert {AuctionStarted, StrategyListed} <= set(map(type, updates))
    assert tops(updates) == {}


def test_the_stream_has_no_gap_and_a_new_gateway_has_the_market(exchange):
    def trade(numbers):
        for number in numbers:
            operator.send(*(order("A", f"{s}{number}", s, number, "1.00") for s in ("buy", "sell")))
            operator.flush()

    with exchange.client("B") as client, exchange.client() as operator:
        client.subscribe("XYZ")
        trade(range(1, 200))  # more blocks than the queues hold, while the client is not reading
        wait_for(lambda: list(exchange.layout.data.glob("market-data*/*.snapshot")), "a snapshot")
        exchange.kill("gateway")
        trade(range(200, 210))
        updates = collect(client, lambda seen: sum(isinstance(u, Trade) for u in seen) >= 209)
        assert [each.qty for each in updates if isinstance(each, Trade)] == list(range(1, 210))
        snapshot = client.subscribe()
    assert tops(snapshot)[QUIET] == ("4.00", 7)
    assert [each.qty for each in snapshot if isinstance(each, Trade)] == [209]

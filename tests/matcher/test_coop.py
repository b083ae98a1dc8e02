"""When a strategy may trade, and the COOP. The cPBBO is 0.40 to 0.70, with its midpoint at 0.55."""

import pytest

from cluster.events import StrategyTop
from tests.matcher.exchange import SPREAD, A, B, Exchange, legs, quoted, refusal


def evaluated(*orders):
    """The orders that the evaluation makes COLA-eligible, given each as "NAME side qty price"."""
    x = quoted(opened=False)
    for order in orders:
        name, side, qty, price = order.split()
        x.do("order", **x.entry(name, SPREAD, side, int(qty), None if price == "-" else price))
    x.do("open", underlying="XYZ")
    x.pause(1_000)
    auction = next(iter(x.engine.markets["XYZ"].running.values()), None)
    return [order.member.name for order in auction.orders] if auction else []


@pytest.mark.parametrize(
    ("orders", "eligible"),
    [
        (["CU1 buy 5 0.40", "CU2 sell 5 0.70"], []),
        (["CU1 buy 5 0.45", "CU2 sell 5 0.70"], ["CU1"]),
        (["CU1 buy 5 0.45", "BD1 buy 5 0.50", "CU2 buy 5 0.50"], ["BD1", "CU2"]),
        (["MM1 buy 5 0.60", "CU1 buy 5 0.50"], ["CU1"]),
        (["CU1 buy 5 0.75", "CU2 sell 3 0.40", "CU3 sell 3 0.40"], ["CU2", "CU3"]),
        (["CU1 buy 6 0.75", "CU2 sell 3 0.40", "CU3 sell 3 -"], ["CU2", "CU3"]),
        (["CU2 sell 5 -", "CU1 buy 5 -"], ["CU2"]),
        (["CU1 buy 5 0.58", "CU2 sell 5 0.50"], ["CU2"]),
        (["CU1 buy 5 0.56", "CU2 sell 50 0.60"], ["CU1"]),
        (["CU1 buy 5 0.60", "CU2 sell 6 0.50"], ["CU2"]),
        (["CU1 buy 5 0.60", "CU2 sell 5 0.50"], ["CU1"]),
        (["CU1 buy 5 0.50", "CU2 sell 5 0.60"], []),
    ],
)
def test_the_evaluation_picks_the_cola_eligible_order(orders, eligible):
    assert evaluated(*orders) == eligible


def test_nothing_trades_until_the_timer_and_the_cola_have_run():
    x = quoted(opened=False)
    x.buy("CU1", SPREAD, 10, "0.70")
    x.do("open", underlying="XYZ")
    x.sell("MM1", SPREAD, 4, "0.60", tif="ioc")
    assert refusal(x.pixl(SPREAD, 5, "0.65"))["reason"] == "not_open"
    assert (x.engine.busy(), x.pause(999)) == (True, [])
    assert [event["type"] for event in x.pause(1)] == ["auction_started"]
    assert x.fills()["CU1"] == "4@0.60 6@0.70"


def test_aggregated_orders_are_one_auction_and_fill_in_time_order():
    x = quoted(opened=False, coop_ms=0)
    x.buy("BD1", SPREAD, 10, "0.60")
    x.buy("CU1", SPREAD, 10, "0.60")
    assert x.do("open", underlying="XYZ")[0]["qty"] == 20
    x.sweep("MM1", 15, "0.55")
    assert x.fills() == {"BD1": "10@0.55", "CU1": "5@0.55", "MM1": "15@0.55"}


def test_with_no_cola_eligible_order_those_that_meet_trade_at_the_earlier_price():
    x = quoted(opened=False)
    x.buy("MM1", SPREAD, 10, "0.60")
    x.sell("MM2", SPREAD, 10, "0.50")
    x.do("open", underlying="XYZ")
    assert (x.fills(), x.endings()) == ({"MM1": "10@0.60", "MM2": "10@0.60"}, [])


def test_resting_orders_are_visible_in_a_coop_and_a_cola_shows_nothing():
    def tops(name, price):
        x.step("order", **x.entry(name, SPREAD, "buy", 10, price))
        data = x.engine.drain_market_data()
        return [(top.bid, top.bid_size) for top in data if isinstance(top, StrategyTop)]

    x = quoted(opened=False)
    x.buy("CU1", SPREAD, 10, "0.50")
    x.do("open", underlying="XYZ")
    assert tops("CU2", "0.50") == [("0.50", 20)]
    x.end()
    assert (tops("CU3", "0.60"), x.engine.busy()) == ([], True)


def test_only_a_strategy_with_orders_pending_has_a_coop():
    x = quoted()
    assert x.buy("CU1", SPREAD, 10, "0.60")[-1]["type"] == "auction_started"


def test_timers_are_staggered_beyond_the_limit():
    x = quoted(opened=False, coop_limit=2, cola_ms=5_000)
    for ratio in (1, 2, 3):
        x.buy(f"CU{ratio}", legs((ratio, A), (-1, B)), 1)
    x.do("open", underlying="XYZ")
    assert [len(x.pause(1_000)) for _ in range(3)] == [2, 1, 0]


@pytest.mark.parametrize(
    ("stop", "start", "timer"), [("halt", "resume", True), ("disengage", "engage", False)]
)
def test_a_halt_restarts_with_the_timer_and_disengaging_without(stop, start, timer):
    x = quoted()
    x.do(stop, symbol=B)
    x.buy("CU1", SPREAD, 10, "0.70")
    assert refusal(x.buy("CU2", SPREAD, 10, "0.70", tif="ioc"))["reason"] == "ioc"
    assert (x.fills(), bool(x.do(start, symbol=B))) == ({}, not timer)
    assert x.fills()["CU1"] == "10@0.70"


def test_a_halt_during_the_timer_starts_it_again():
    x = quoted(opened=False)
    x.buy("CU1", SPREAD, 10, "0.70")
    x.do("open", underlying="XYZ")
    x.pause(900)
    x.do("halt", symbol=A)
    assert not x.engine.busy()
    x.do("resume", symbol=A)
    assert (x.pause(999), len(x.pause(1))) == ([], 1)


def test_the_risk_monitor_pauses_a_strategy_until_the_market_maker_is_back():
    x = quoted()
    x.quote("MM1", A, "1.05", "1.15", 10)
    x.do("risk_monitor", firm="MM1", underlying="XYZ", volume=5)
    x.buy("BD1", A, 5)
    x.buy("CU1", SPREAD, 10, "0.70")
    assert "CU1" not in x.fills()
    assert x.quote("MM1", A, "1.05", "1.15", 10)[-1]["type"] == "auction_started"


@pytest.mark.parametrize(("setting", "top"), [(False, "10@1.00 -"), (True, "1@0.99 1@1.21")])
def test_an_exhausted_quote_is_replaced_by_one_lot_if_the_setting_is_on(setting, top):
    x = Exchange(backstop_quotes=setting)
    x.quote("SP1", A, "1.00", "1.20", 10)
    x.buy("BD1", A, 10)
    assert x.top(A) == top


def test_a_backstop_quote_shuts_a_strategy_until_the_specialist_revises_it():
    x = Exchange(backstop_quotes=True)
    x.quote("SP1", A, "1.00", "1.20", 10)
    x.quote("LMM", B, "0.50", "0.60")
    x.buy("BD1", A, 10)
    x.buy("CU1", SPREAD, 1, "0.75")
    assert "CU1" not in x.fills()
    x.quote("SP1", A, "1.00", "1.20", 10)
    assert (x.pause(999), x.fills()["CU1"]) == ([], "1@0.70")

"""The simple book."""

import pytest

from matcher.lifecycle import MAX_ALL_OR_NONE
from tests.matcher.exchange import SPREAD, A, B, Exchange, quoted, refusal


def test_customers_by_time_then_market_makers_by_size_then_the_rest_by_size():
    x = Exchange()
    for name, qty in [("BD1", 30), ("PR1", 10), ("MM1", 10), ("CU1", 5), ("MM2", 30), ("CU2", 5)]:
        x.sell(name, A, qty, "1.10")
    x.buy("BD2/a", A, 7, "1.10")
    assert x.fills() == {"BD2/a": "7@1.10", "CU1": "5@1.10", "CU2": "2@1.10"}
    x.buy("BD2/b", A, 23, "1.10")
    assert (x.fills()["MM1"], x.fills()["MM2"]) == ("5@1.10", "15@1.10")
    x.buy("BD2/c", A, 40, "1.10")
    assert (x.fills()["BD1"], x.fills()["PR1"]) == ("15@1.10", "5@1.10")


def test_leftovers_go_one_each_in_time_order():
    x = Exchange()
    for name in ("BD1", "AM1", "PR1"):
        x.sell(name, A, 10, "1.10")
    x.buy("CU1", A, 11)
    assert x.fills() == {"CU1": "11@1.10", "BD1": "4@1.10", "AM1": "4@1.10", "PR1": "3@1.10"}


def leftover_winner(seed, firms):
    x = Exchange(seed=seed)
    for firm in firms:
        x.quote(firm, A, "1.00", "1.10", 10)
    x.buy("CU1", A, 1)
    return next(name for name in x.fills() if name != "CU1")


def test_market_makers_leftovers_follow_the_days_random_order():
    firms = ["MM1", "MM2", "MM3"]
    winners = [leftover_winner(seed, firms) for seed in range(20)]
    assert winners == [leftover_winner(seed, firms[::-1]) for seed in range(20)]
    assert set(winners) == {"MM1:A", "MM2:A", "MM3:A"}


@pytest.mark.parametrize(
    ("specialist_size", "others", "qty", "expected"),
    [(100, 1, 5, 5), (3, 1, 5, 3), (100, 1, 100, 60), (100, 2, 100, 40), (100, 4, 100, 30),
     (900, 1, 100, 90), (20, 1, 100, 20)],
)  # fmt: skip
def test_specialist_participation(specialist_size, others, qty, expected):
    x = Exchange()
    for number in range(others):
        x.quote(f"MM{number}", A, "1.00", "1.10")
    x.quote("SP1", A, "1.00", "1.10", specialist_size)
    x.buy("CU1", A, qty)
    assert x.fills()["SP1:A"] == f"{expected}@1.10"


def test_a_market_order_walks_the_book_and_its_remainder_is_cancelled():
    x = Exchange()
    x.sell("CU1", A, 5, "1.20")
    x.sell("CU2", A, 5, "1.10")
    x.buy("BD1", A, 20)
    assert (x.fills()["BD1"], x.cancelled()) == ("5@1.10 5@1.20", {"BD1": "no_market"})
    assert x.of("fill")[-2]["average_price"] == "1.15"


def test_an_ioc_never_rests():
    x = Exchange()
    x.sell("CU1", A, 5, "1.10")
    x.buy("BD1", A, 8, "1.10", tif="ioc")
    assert (x.of("cancelled")[0]["qty"], x.top(A)) == (3, "- -")


@pytest.mark.parametrize(
    ("tick", "good", "bad", "hint"),
    [("penny_all", "3.01", "3.005", "3.00 or 3.01"), ("penny", "2.99", "3.01", "3.00 or 3.05"),
     ("standard", "2.95", "2.96", "2.95 or 3.00"), ("standard", "3.10", "3.05", "3.00 or 3.10")],
)  # fmt: skip
def test_ticks(tick, good, bad, hint):
    x = Exchange(tick=tick)
    assert refusal(x.buy("CU1", A, 1, good)) is None
    assert hint in refusal(x.buy("CU2", A, 1, bad))["text"]


def test_all_or_none_is_hidden_and_trades_only_whole():
    x = Exchange()
    x.buy("PR1", A, 10, "1.10", aon=True)
    x.buy("MM1", A, 10, "1.10")
    assert x.top(A) == "10@1.10 -"
    x.sell("BD1", A, 4, "1.10")
    x.sell("BD2", A, 10, "1.10")
    assert (x.fills()["MM1"], x.fills()["PR1"]) == ("4@1.10", "10@1.10")
    assert refusal(x.buy("BD3", A, 10, "1.10", aon=True))["reason"] == "aon_not_allowed"


def test_all_or_none_trades_once_the_other_side_has_grown():
    x = Exchange()
    x.sell("BD1", A, 6, "1.05")
    x.buy("CU1", A, 10, "1.10", aon=True)
    assert x.fills() == {}
    x.sell("BD2", A, 6, "1.08")
    assert x.fills()["CU1"] == "6@1.05 4@1.08"


def test_a_side_holds_only_so_many_all_or_none_orders():
    x = Exchange()
    for number in range(MAX_ALL_OR_NONE + 1):
        x.buy(f"CU1/{number}", A, 10, "1.00", aon=True)
    assert x.rejected() == {f"CU1/{MAX_ALL_OR_NONE}": "too_many_orders"}


def test_a_remainder_is_ranked_at_the_away_price_and_shown_a_tick_back():
    x = Exchange(tick="standard")
    x.sell("BD1", A, 10, "1.20")
    x.away(A, "1.00", "1.10")
    x.buy("CU1", A, 10, "1.20")
    assert (x.fills(), x.top(A)) == ({}, "10@1.05 10@1.20")
    x.sell("BD2", A, 4, "1.05")
    assert x.fills()["CU1"] == "4@1.10"
    x.away(A, "1.00", "1.30")
    assert x.fills()["CU1"] == "4@1.10 6@1.20"


def test_an_away_market_that_crosses_a_resting_order_holds_it_back():
    x = Exchange()
    x.buy("CU1", A, 10, "1.10")
    x.away(A, "1.00", "1.10")
    assert x.top(A) == "10@1.10 -"
    x.away(A, "1.00", "1.05")
    x.sell("BD1", A, 10, "1.00")
    assert x.fills()["CU1"] == "10@1.05"


def test_an_iso_ignores_away_markets_and_never_rests():
    x = quoted()
    x.away(A, "1.00", "1.10")
    x.buy("BD1", A, 120, "1.20", iso=True)
    assert (x.fills()["BD1"], x.cancelled()) == ("100@1.20", {"BD1": "ioc"})
    assert refusal(x.buy("BD2", A, 1, iso=True))["reason"] == "iso_needs_price"


def test_a_quote_replaces_the_last_and_may_trade():
    x = quoted()
    x.sell("CU1", A, 10, "1.15")
    x.quote("LMM/new", A, "1.15", "1.30", 30)
    assert (x.fills()["LMM:A"], x.top(A)) == ("10@1.15", "20@1.15 30@1.30")
    assert refusal(x.quote("LMM", A, "1.30", "1.30"))["reason"] == "crossed_quote"
    assert refusal(x.quote("BD1", A, "1.00", "1.30"))["reason"] == "not_a_market_maker"
    assert [event["qty"] for event in x.cancel("LMM/new")] == [20, 30]


@pytest.mark.parametrize(
    ("qty", "prices", "first"),
    [(5, ["1.10"], "CU1/n0"), (15, ["1.10"], "CU2"), (5, ["1.11", "1.10"], "CU2")],
)
def test_a_replace_keeps_priority_only_when_it_just_lowers_the_size(qty, prices, first):
    x = Exchange()
    x.sell("CU1", A, 10, "1.10")
    x.sell("CU2", A, 10, "1.10")
    for number, price in enumerate(prices):
        x.replace(f"CU1/n{number - 1}" if number else "CU1", f"n{number}", qty, price)
    x.buy("BD1", A, 5)
    assert x.fills() == {"BD1": "5@1.10", first: "5@1.10"}


def test_a_replace_counts_fills_and_is_refused_at_or_below_them():
    x = Exchange()
    x.sell("CU1", A, 10, "1.10")
    x.buy("BD1", A, 6)
    refused = refusal(x.replace("CU1", "n1", 6, "1.10"))
    assert (refused["id"], refused["request_id"], "at least 7" in refused["text"]) == (
        "o",
        "n1",
        True,
    )
    assert x.replace("CU1", "n2", 8, "1.12")[0]["leaves"] == 2
    assert refusal(x.cancel("CU1"))["reason"] == "unknown_order"


def test_mass_cancel_by_series_scope_and_everywhere():
    x = quoted()
    x.buy("LMM/a", A, 1, "0.90")
    x.buy("LMM/b", B, 1, "0.40")
    x.buy("LMM/c", SPREAD, 1, "0.30")
    x.buy("CU1", A, 1, "0.90")
    assert [e["id"] for e in x.do("mass_cancel", firm="LMM", symbol=A, scope="orders")] == [
        "a",
        "c",
    ]
    assert [e["id"] for e in x.do("mass_cancel", firm="LMM")] == ["q1", "q1", "q2", "q2", "b"]
    assert x.top(A) == "1@0.90 -"


@pytest.mark.parametrize("series", [2, 50])
def test_a_quote_is_cancelled_by_its_latest_id_only(series):
    x = Exchange()
    symbols = [f"XYZ310117C{strike:05}000" for strike in range(1, series + 1)]
    for symbol in symbols:
        x.do("list", symbol=symbol)
        x.quote(f"MM1/old-{symbol}", symbol, "1.00", "1.10")
    assert len(x.cancel(f"MM1/old-{symbols[1]}")) == 2  # with many, they are now indexed
    x.quote("MM1/new", symbols[0], "1.01", "1.09")
    for gone in symbols[:2]:
        assert refusal(x.cancel(f"MM1/old-{gone}"))["reason"] == "unknown_order"
    assert [(e["type"], e["qty"]) for e in x.cancel("MM1/new")] == [("cancelled", 100)] * 2
    assert x.top(symbols[0]) == "- -"


def test_a_new_quote_carries_nothing_over_from_the_last():
    x = Exchange()
    x.quote("MM1", A, "1.00", "1.10", 10)
    x.buy("CU1", A, 4, "1.10")
    x.quote("MM1/next", A, "1.00", "1.20", 7)
    (fill,) = (e for e in x.buy("CU2", A, 2, "1.20") if e.get("kind") == "quote")
    fields = ("id", "order_qty", "filled", "leaves", "average_price")
    assert [fill[name] for name in fields] == ["next", 7, 2, 5, "1.20"]


def test_a_series_opens_at_the_price_that_trades_the_most():
    x = Exchange(opened=False)
    x.buy("CU1", A, 10)
    x.buy("BD1", A, 20, "1.10")
    x.buy("BD2", A, 20, "1.00")
    x.sell("CU2", A, 5, "0.95")
    x.quote("MM1", A, "0.90", "1.10", 40)
    assert x.fills() == {}
    x.do("open", underlying="XYZ")
    assert x.fills() == {"CU1": "10@1.10", "BD1": "20@1.10", "CU2": "5@1.10", "MM1:A": "25@1.10"}
    assert x.top(A) == "20@1.00 15@1.10"


@pytest.mark.parametrize(("stop", "start"), [("halt", "resume"), ("disengage", "engage")])
def test_orders_wait_through_a_halt_and_the_series_reopens(stop, start):
    x = quoted()
    x.do(stop, symbol=A)
    x.buy("CU1", A, 10, "1.20")
    x.buy("CU2", B, 10, "0.60")
    assert list(x.fills()) == ["CU2", "LMM:B"]
    x.do(start, symbol=A)
    assert x.fills()["CU1"] == "10@1.20"


def test_the_opening_does_not_trade_through_an_away_market():
    x = Exchange(opened=False)
    x.away(A, "1.00", "1.10")
    x.buy("CU1", A, 10, "1.20")
    x.sell("CU2", A, 10, "1.15")
    x.do("open", underlying="XYZ")
    assert (x.fills(), x.top(A)) == ({}, "10@1.09 10@1.15")


def test_the_close_expires_all_but_gtc_orders():
    x = quoted()
    x.do("open", underlying="XYZ", close_in_ms=5_000)
    x.buy("CU1", A, 10, "1.05", tif="gtc")
    x.buy("CU2", A, 10, "1.06")
    assert not x.engine.busy()
    x.pause(5_000)
    assert x.cancelled() == {"LMM/q1": "expired", "LMM/q2": "expired", "CU2": "expired"}
    x.do("open", underlying="XYZ")
    assert x.top(A) == "10@1.05 -"


def qcc(x, qty, price, symbol=A):
    x.quotes += 1
    return refusal(x.pixl(symbol, qty, kind="qcc", price=price, tag=str(x.quotes)))


def test_a_qcc_crosses_at_once_inside_the_nbbo_and_never_at_a_customers_price():
    x = quoted()
    x.away(A, "1.02", "1.25")
    x.sell("CU1", A, 1, "1.15")
    x.do("list", symbol="XYZ7300118C00050000", underlying="XYZ", multiplier=10)
    assert qcc(x, 999, "1.10")["reason"] == "too_small"
    assert "at least 10000" in qcc(x, 9_999, "1.10", "XYZ7300118C00050000")["text"]
    assert qcc(x, 1_000, "1.01")["reason"] == "bad_cross_price"
    assert "1.02 to 1.14 would be accepted" in qcc(x, 1_000, "1.15")["text"]
    assert qcc(x, 1_000, "1.02") is None
    assert (list(x.fills().values()), x.endings()) == (["1000@1.02"] * 2, [])


@pytest.mark.parametrize("threshold", [{"volume": 60}, {"percent": 60}])
def test_the_risk_monitor_pulls_quotes_after_the_execution_that_trips_it(threshold):
    x = quoted()
    x.do("risk_monitor", firm="LMM", underlying="XYZ", window_ms=1_000, **threshold)
    x.buy("CU1", A, 50)
    x.pause(1_000)
    x.buy("CU2", B, 50)
    assert x.cancelled() == {}
    x.buy("CU3", B, 30)
    assert (x.fills()["CU3"], x.top(A), x.top(B)) == ("30@0.60", "- -", "- -")
    x.quote("LMM", A, "1.00", "1.20")
    assert x.top(A) == "100@1.00 100@1.20"

"""Strategies, the CBOOK, legging and price protection."""

import pytest

from tests.matcher.exchange import (
    LATER,
    PUT,
    SPREAD,
    A,
    B,
    C,
    Exchange,
    legs,
    quoted,
    refusal,
    with_stock,
)


@pytest.mark.parametrize(
    ("parts", "reason"),
    [([(1, A)], "bad_legs"), ([(1, A), (-1, A)], "bad_legs"), ([(1, A), (3, B)], None),
     ([(1, A), (2, C), (-4, B)], "nonconforming_ratio"), ([(100, "XYZ"), (-8, A)], None),
     ([(100, "XYZ"), (-9, A)], "nonconforming_ratio"),
     ([(100, "XYZ"), *[(1, s) for s in (A, B, C, PUT, LATER)]], None)],
)  # fmt: skip
def test_what_makes_a_strategy(parts, reason):
    refused = refusal(with_stock().buy("CU1", legs(*parts), 1, "0", dna=True))
    assert (refused and refused["reason"]) == reason


def test_a_seventh_leg_and_mixed_contract_sizes_are_refused():
    x, mini = with_stock(), "XYZ7300118C00050000"
    x.do("list", symbol=mini, underlying="XYZ", multiplier=10)
    seven = legs(*[(1, s) for s in (A, B, C, PUT, LATER, mini, "XYZ")])
    assert "2 to 6 legs" in refusal(x.buy("CU1/a", seven, 1, "0"))["text"]
    assert "10 and 100" in refusal(x.buy("CU1/b", legs((1, A), (-1, mini)), 1, "0"))["text"]
    assert refusal(x.buy("CU1/c", legs((10, "XYZ"), (-1, mini)), 1, "0")) is None


def test_one_book_however_the_strategy_is_written():
    x = quoted()
    x.buy("CU1", SPREAD, 10, "0.55", dna=True)
    x.buy("CU2", legs((2, B), (-2, A)), 5, "-0.50", dna=True)
    assert x.fills() == {"CU2": "10@-0.55", "CU1": "10@0.55"}
    written = [(leg["symbol"], leg["side"], leg["qty"]) for leg in x.of("fill")[0]["legs"]]
    assert written == [(B, "buy", 10), (A, "sell", 10)]


@pytest.mark.parametrize(("shares", "contracts", "qty"), [(200, 2, 20), (150, 3, 10), (100, 2, 10)])
def test_stock_is_reduced_only_in_whole_multiples_of_the_multiplier(shares, contracts, qty):
    assert with_stock().buy("CU1", legs((shares, "XYZ"), (-contracts, A)), 10, "1")[0]["qty"] == qty


@pytest.mark.parametrize("firm", ["MM1", "SP1", "AM1"])
@pytest.mark.parametrize(("rulebook", "allowed"), [("2018", ["day", "ioc"]), ("2013", ["ioc"])])
def test_a_market_makers_time_in_force(firm, rulebook, allowed):
    x = quoted(rulebook=rulebook)
    for tif in ("day", "gtc", "ioc"):
        x.buy(f"{firm}/{tif}", SPREAD, 1, "0.30", tif=tif)
    assert [event["id"] for event in x.of("accepted")[2:]] == allowed


def test_net_prices_are_whole_cents():
    assert refusal(quoted().buy("CU1", SPREAD, 1, "0.505"))["reason"] == "bad_increment"


def test_the_cbook_has_the_three_tiers_and_trades_at_the_earlier_price():
    x = quoted()
    for name, qty in [("BD1", 30), ("PR1", 10), ("MM1", 10), ("CU1", 5)]:
        x.sell(name, SPREAD, qty, "0.55", dna=True)
    x.buy("BD2", SPREAD, 35, "0.60", dna=True)
    shares = {"CU1": 5, "MM1": 10, "BD1": 15, "PR1": 5, "BD2": 35}
    assert x.fills() == {name: f"{qty}@0.55" for name, qty in shares.items()}


def test_the_legs_trade_first_at_an_equal_price():
    x = quoted()
    x.sell("CU1", SPREAD, 50, "0.70")
    x.buy("BD1", SPREAD, 120, "0.70", dna=True)
    assert x.fills() == {
        "BD1": "120@0.70",
        "LMM:A": "100@1.20",
        "LMM:B": "100@0.50",
        "CU1": "20@0.70",
    }


def test_a_resting_order_legs_when_the_legs_move():
    x = quoted(legging=False)
    x.buy("BD1", legs((1, A), (-2, B)), 10, "0.10", dna=True)
    x.buy("CU1", legs((1, A), (-2, B)), 2, "0.10", dna=True)
    x.buy("BD2", B, 7, "0.56")
    assert x.fills() == {"CU1": "2@0.08", "BD1": "1@0.08", "LMM:A": "3@1.20", "BD2": "6@0.56"}


def test_a_market_maker_who_quotes_every_leg_goes_after_customers_and_before_others():
    x = quoted()
    x.quote("MM1", A, "1.00", "1.20", 500)
    x.sell("CU1", A, 5, "1.20")
    x.buy("BD1", SPREAD, 50, "0.70", dna=True)
    assert x.fills() == {"BD1": "50@0.70", "CU1": "5@1.20", "LMM:A": "45@1.20", "LMM:B": "50@0.50"}


def test_spread_priority_needs_one_leg_improved():
    x, ratio = Exchange(), legs((1, A), (-2, B))
    x.quote("LMM", A, "1.00", "1.20")
    x.buy("CU1", B, 1, "0.50")
    x.sell("BD1", ratio, 5, "0.20", dna=True)
    x.buy("BD2", ratio, 5, "0.20", dna=True)
    assert x.fills() == {}
    x.cancel("CU1")
    assert x.fills() == {"BD1": "5@0.20", "BD2": "5@0.20"}


def test_a_leg_with_no_bid_counts_as_zero_and_cannot_be_sold():
    x = quoted(legging=False)
    x.quote("LMM", B, None, "0.60")
    x.buy("CU1", SPREAD, 5, "1.25", dna=True)
    assert x.fills() == {}
    x.cancel("CU1")
    assert "0.41 to 1.19" in refusal(x.pixl(SPREAD, 5, "1.20", tag="2"))["text"]


def test_all_or_none_orders_in_the_legs_are_not_in_the_cpbbo():
    x = quoted()
    x.sell("CU1", A, 10, "1.05", aon=True)
    x.buy("BD1", SPREAD, 10, "0.70", dna=True)
    assert x.fills()["BD1"] == "10@0.70"


def test_an_all_or_none_complex_order_trades_whole_across_prices():
    x = quoted()
    x.sell("BD1", SPREAD, 20, "0.65", dna=True)
    x.buy("CU1", SPREAD, 130, "0.72", aon=True, dna=True)
    assert x.fills() == {}
    x.quote("MM1", A, "0.90", "1.21", 10)
    x.quote("MM1", B, "0.49", "0.70", 10)
    assert x.fills()["CU1"] == "20@0.65 100@0.70 10@0.72"


def test_a_market_order_that_cannot_trade_rests_and_takes_the_next_price():
    x = Exchange()
    x.buy("CU1", SPREAD, 5, dna=True)
    x.sell("BD1", SPREAD, 5, "0.55", dna=True)
    assert x.fills() == {"BD1": "5@0.55", "CU1": "5@0.55"}


@pytest.mark.parametrize(("away_ask", "trades"), [("1.15", True), ("1.14", False)])
def test_ace_stops_trades_too_far_beyond_the_cnbbo(away_ask, trades):
    x = quoted()
    x.away(A, "1.00", away_ask)
    x.buy("CU1", SPREAD, 10, "0.70")
    assert (bool(x.fills()), x.cancelled()) == (trades, {})
    x.away(A)
    assert x.fills()["CU1"] == "10@0.70"


def test_ace_is_five_percent_of_a_large_net_price():
    x = quoted()
    x.quote("LMM", A, "10.00", "10.40")
    x.away(A, "9.00", "9.90")
    x.buy("CU1", legs((1, A), (1, B)), 10, "11.00", dna=True)
    assert x.fills()["CU1"] == "10@11.00"


@pytest.mark.parametrize(
    ("parts", "price", "trades"),
    [([(1, A), (-1, B)], "5.10", True), ([(1, A), (-1, B)], "5.11", False),
     ([(1, A), (-1, B)], "-0.10", True), ([(1, A), (-1, B)], "-0.11", False),
     ([(1, LATER), (-1, A)], "-0.11", False), ([(1, LATER), (-1, A)], "90", True),
     ([(1, A), (-1, PUT)], "-9", True), ([(1, A), (-2, B)], "9", True)],
)  # fmt: skip
def test_strategy_price_protection(parts, price, trades):
    x = Exchange()
    x.sell("CU1", legs(*parts), 1, price, dna=True)
    x.buy("CU2", legs(*parts), 1, price, dna=True)
    assert (bool(x.fills()), x.rejected(), x.cancelled()) == (trades, {}, {})


def test_the_protections_are_settings_and_check_a_pixl_only_on_entry():
    x = Exchange(spp_tolerance="0.50")
    assert refusal(x.pixl(SPREAD, 1, "5.51", tag="1"))["rule"] == "1098(g)"
    x = quoted()
    x.pixl(SPREAD, 10, "0.65")
    x.away(A, "1.00", "1.05")
    assert list(x.fills().values()) == ["10@0.65"] * 2
    assert refusal(x.pixl(SPREAD, 10, "0.65", tag="2"))["rule"] == "1098(i)"


def test_orders_that_meet_behind_many_that_cannot_trade_are_found():
    x = quoted()
    x.away(A, "1.08", "1.09")  # ACE allows 0.43 to 0.64
    for number in range(40):
        x.buy(f"BD1/{number}", SPREAD, 1, "0.69", dna=True)
        x.sell(f"BD2/{number}", SPREAD, 1, "0.42", dna=True)
    x.buy("CU1", SPREAD, 5, "0.65", dna=True)
    x.sell("CU2", SPREAD, 5, "0.65", dna=True)
    assert x.fills() == {}
    x.away(A, "1.08", "1.10")
    assert x.fills() == {"CU1": "5@0.65", "CU2": "5@0.65"}

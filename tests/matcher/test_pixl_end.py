"""The end of a PIXL and its allocation: 1087(b)(2) to (9)."""

import pytest

from tests.matcher.exchange import AGENCY, CONTRA, SPREAD, A, B, quoted


def auction(responses, qty=100, instrument=A, stop="1.10", rulebook="2018", **terms):
    """The fills of everyone but the agency order, given responses as "NAME qty price"."""
    x = quoted(rulebook=rulebook)
    x.pixl(instrument, qty, stop, **terms)
    for response in responses:
        name, size, price = response.split()
        x.respond(name, instrument, int(size), price)
    fills = x.fills()
    assert x.rejected() == {}
    del fills[AGENCY]
    return fills


def test_single_stop_better_prices_then_customers_then_40_percent_then_the_tiers():
    responses = ["BD1 10 1.09", "PR1 50 1.10", "MM1 10 1.10", "CU1 20 1.10", "MM2 20 1.10"]
    assert auction(responses) == {
        "BD1": "10@1.09",
        "CU1": "20@1.10",
        CONTRA: "28@1.10",
        "MM1": "10@1.10",
        "MM2": "20@1.10",
        "PR1": "12@1.10",
    }


def test_customers_trade_first_and_in_time_order():
    fills = auction(["MM1 100 1.10", "CU1 70 1.10", "CU2 70 1.10"])
    assert fills == {"CU1": "70@1.10", "CU2": "30@1.10"}


def test_the_specialist_has_no_entitlement_in_pixl():
    fills = auction(["SP1 50 1.10", "MM1 100 1.10"])
    assert fills == {CONTRA: "40@1.10", "SP1": "20@1.10", "MM1": "40@1.10"}


def test_one_competitor_means_50_percent_of_what_customers_leave():
    fills = auction(["CU1 20 1.10", "MM1 100 1.10"])
    assert fills == {"CU1": "20@1.10", CONTRA: "40@1.10", "MM1": "40@1.10"}


@pytest.mark.parametrize(
    ("rulebook", "instrument", "stop", "share"),
    [("2018", A, "1.10", 40), ("2013", A, "1.10", 50), ("2018", SPREAD, "0.60", 50)],
)
def test_two_responses_from_one_firm(rulebook, instrument, stop, share):
    fills = auction([f"MM1/a 50 {stop}", f"MM1/b 50 {stop}"], 100, instrument, stop, rulebook)
    assert fills[CONTRA] == f"{share}@{stop}"


def test_auto_match_matches_each_price_until_the_final_one():
    fills = auction(["CU1 5 1.05", "MM1 10 1.05", "MM2 30 1.07", "MM3 10 1.07"], nwt="market")
    assert fills == {
        "CU1": "5@1.05",
        "MM1": "10@1.05",
        "MM2": "30@1.07",
        "MM3": "10@1.07",
        CONTRA: "15@1.05 30@1.07",
    }


@pytest.mark.parametrize(
    ("rulebook", "instrument", "stop", "price", "share"),
    [("2018", A, "1.10", "1.05", 50), ("2013", A, "1.10", "1.05", 40),
     ("2013", A, "1.10", "1.10", 40), ("2013", SPREAD, "0.60", "0.55", 50)],
)  # fmt: skip
def test_a_match_against_one_competitor(rulebook, instrument, stop, price, share):
    fills = auction([f"MM1 100 {price}"], 100, instrument, stop, rulebook, nwt="market")
    assert fills == {CONTRA: f"{share}@{price}", "MM1": f"{100 - share}@{price}"}


def test_stop_and_nwt_matches_only_from_the_nwt_price():
    fills = auction(["MM1 20 1.04", "MM2 10 1.05", "MM3 60 1.10"], nwt="1.05")
    assert fills == {
        "MM1": "20@1.04",
        "MM2": "10@1.05",
        "MM3": "30@1.10",
        CONTRA: "10@1.05 30@1.10",
    }


@pytest.mark.parametrize(("instrument", "stop"), [(A, "1.10"), (SPREAD, "0.60")])
def test_surrender_leaves_the_initiator_only_what_nobody_takes(instrument, stop):
    assert auction([f"MM1 1 {stop}"], 1, instrument, stop, surrender=True) == {"MM1": f"1@{stop}"}
    fills = auction([f"MM1 70 {stop}"], 100, instrument, stop, surrender=True)
    assert fills == {"MM1": f"70@{stop}", CONTRA: f"30@{stop}"}


def test_the_initiator_gets_one_contract_only_if_it_has_nothing_yet():
    assert auction(["BD1 2 1.10", "BD2 2 1.10"], 2) == {CONTRA: "1@1.10", "BD1": "1@1.10"}
    fills = auction(["BD1 2 1.05", "BD2 2 1.10", "BD3 2 1.10"], 6, nwt="market")
    assert fills == {"BD1": "2@1.05", CONTRA: "2@1.05", "BD2": "1@1.10", "BD3": "1@1.10"}


def test_a_complex_pixls_leftovers_go_in_time_order():
    fills = auction([f"MM{n} 10 0.55" for n in (3, 1, 2)], 11, SPREAD, "0.60")
    assert fills == {"MM3": "4@0.55", "MM1": "4@0.55", "MM2": "3@0.55"}


def test_a_professionals_all_or_none_order_is_not_a_customers_in_pixl():
    x = quoted()
    x.pixl(A, 10, "1.10")
    x.sell("PR1", A, 10, "1.08", aon=True)
    x.respond("MM1", A, 4, "1.08")
    assert x.fills() == {AGENCY: "4@1.08 6@1.10", "MM1": "4@1.08", CONTRA: "6@1.10"}


def test_the_legs_count_as_one_competitor_and_trade_last():
    x = quoted()
    x.pixl(SPREAD, 100, "0.60")
    x.sell("CU1", A, 30, "1.10")
    x.sell("BD1", A, 70, "1.10")
    assert x.fills() == {
        AGENCY: "100@0.60",
        CONTRA: "50@0.60",
        "CU1": "30@1.10",
        "BD1": "20@1.10",
        "LMM:B": "50@0.50",
    }


def test_an_unrelated_order_trades_outside_and_its_remainder_takes_part():
    x = quoted()
    x.buy("BD1", A, 5, "1.05")
    x.pixl(A, 20, "1.10")
    x.sell("CU1", A, 15, "1.05")
    assert (x.endings(), x.fills_so_far()["CU1"]) == ([], "5@1.05")
    assert x.fills()[AGENCY] == "10@1.05 10@1.10"


def test_a_dna_order_does_not_join_a_pixl():
    x = quoted()
    x.pixl(SPREAD, 20, "0.60")
    x.sell("CU1", SPREAD, 20, "0.55", dna=True)
    assert x.fills() == {AGENCY: "20@0.60", CONTRA: "20@0.60"}


def test_unexecuted_responses_are_cancelled():
    x = quoted()
    x.pixl(A, 20, "1.10")
    x.respond("MM1", A, 20, "1.05")
    x.respond("MM2", A, 20, "1.06")
    x.end()
    assert x.cancelled() == {CONTRA: "auction_ended", "MM2": "auction_ended"}


@pytest.mark.parametrize(("bid", "endings"), [("1.10", []), ("1.11", ["pixl:crossed"])])
def test_only_a_price_strictly_beyond_the_stop_ends_it_early(bid, endings):
    x = quoted()
    x.pixl(A, 20, "1.10")
    x.respond("MM1", A, 10, "1.05")
    x.quote("MM2", A, bid, "1.20")
    assert (x.endings(), x.fills()[AGENCY]) == (endings, "10@1.05 10@1.10")


@pytest.mark.parametrize(("rulebook", "endings"), [("2018", ["pixl:crossed"]), ("2013", [])])
def test_a_ranked_price_crosses_the_stop_only_in_2018(rulebook, endings):
    x = quoted(rulebook=rulebook)
    x.away(A, "1.00", "1.11")
    x.pixl(A, 20, "1.10")
    x.buy("BD1", A, 5, "1.15")
    assert x.endings() == endings


@pytest.mark.parametrize(("rulebook", "agency"), [("2018", "20@1.10"), ("2013", "10@1.05 10@1.10")])
def test_an_order_through_the_stop_reprices_responses_only_in_2018(rulebook, agency):
    x = quoted(rulebook=rulebook)
    x.pixl(A, 20, "1.10")
    x.respond("MM1", A, 10, "1.05")
    x.buy("BD1", A, 5, "1.12")
    assert (x.endings(), x.fills()[AGENCY]) == (["pixl:crossed"], agency)


@pytest.mark.parametrize(
    ("rulebook", "agency"), [("2018", "10@1.06 10@1.10"), ("2013", "5@1.03 5@1.06 10@1.10")]
)
def test_an_early_end_with_an_order_at_a_responses_price(rulebook, agency):
    x = quoted(rulebook=rulebook)
    x.pixl(A, 20, "1.10")
    x.respond("MM1", A, 5, "1.03")
    x.respond("MM2", A, 5, "1.05")
    x.buy("BD1", A, 5, "1.05")
    x.quote("MM3", A, "1.12", "1.20")
    assert x.fills()[AGENCY] == agency


@pytest.mark.parametrize(("resting", "agency"), [("1.06", "10@1.07 10@1.10"), ("1.10", "20@1.10")])
def test_at_the_timer_a_same_side_order_reprices_interest_at_or_through_it(resting, agency):
    x = quoted()
    x.pixl(A, 20, "1.10")
    x.respond("MM1", A, 10, "1.05")
    x.buy("BD1", A, 5, resting)
    assert (x.fills()[AGENCY], x.endings()) == (agency, ["pixl:timer"])


def test_a_response_that_crosses_the_market_trades_at_its_limit():
    assert auction(["MM1 10 0.98"], 10) == {"MM1": "10@0.98"}


def test_a_complex_response_trades_outside_the_legs_only_if_the_market_moved_through_it():
    x = quoted()
    x.pixl(SPREAD, 20, "0.60")
    x.respond("MM1", SPREAD, 10, "0.50")
    x.respond("MM2", SPREAD, 10, "0.39")
    x.quote("LMM", A, "1.12", "1.20")
    assert x.fills() == {AGENCY: "10@0.50 10@0.60", "MM1": "10@0.50", CONTRA: "10@0.60"}


def test_a_crossed_complex_pixl_prices_legs_outside_by_the_least():
    x = quoted()
    x.pixl(SPREAD, 20, "0.60")
    x.quote("LMM", A, "1.25", "1.35")
    a, b = (round(float(leg["price"]) * 100) for leg in x.of("fill")[0]["legs"])
    assert (a - b, max(0, 125 - a) + max(0, b - 60)) == (60, 5)


@pytest.mark.parametrize(("instrument", "stop", "halted"), [(A, "1.10", A), (SPREAD, "0.60", B)])
def test_a_halt_fills_it_all_from_the_initiator_at_the_stop(instrument, stop, halted):
    x = quoted()
    x.pixl(instrument, 20, stop, surrender=True)
    x.respond("CU1", instrument, 20, f"{float(stop) - 0.05:.2f}")
    x.do("halt", symbol=halted)
    assert x.fills_so_far() == {AGENCY: f"20@{stop}", CONTRA: f"20@{stop}"}
    assert (x.endings(), x.cancelled()) == (["pixl:halt"], {"CU1": "auction_ended"})


def test_a_close_allocates_as_the_timer_would():
    x = quoted()
    x.pixl(A, 20, "1.10")
    x.respond("MM1", A, 5, "1.05")
    x.do("close", underlying="XYZ")
    assert (x.endings(), x.fills_so_far()[AGENCY]) == (["pixl:close"], "5@1.05 15@1.10")


@pytest.mark.parametrize(
    ("rulebook", "rules"),
    [("2018", ["1087(b)(5)(A)", "1087(b)(5)(B)(i)"]),
     ("2013", ["1080(n)(ii)(E)(1)", "1080(n)(ii)(E)(2)(a)"])],
)  # fmt: skip
def test_each_fill_names_its_paragraph(rulebook, rules):
    x = quoted(rulebook=rulebook)
    x.pixl(A, 20, "1.10")
    x.respond("CU1", A, 5, "1.10")
    assert [fill["rule"] for fill in x.end() if fill.get("kind") == "agency"] == rules

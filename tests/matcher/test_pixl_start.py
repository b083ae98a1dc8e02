"""Starting a PIXL: 1087(a), (b)(1) and (f), and their 2013 counterparts."""

import pytest

from tests.matcher.exchange import (
    AGENCY,
    CONTRA,
    SPREAD,
    A,
    B,
    Exchange,
    legs,
    quoted,
    refusal,
)


def accepted_stops(prepare, instrument=A, qty=10, cents=range(95, 126), **pixl):
    """The lowest and highest stops that are accepted."""
    good = [c for c in cents if not refusal(prepare().pixl(instrument, qty, c / 100, **pixl))]
    assert good == list(range(good[0], good[-1] + 1))
    return good[0], good[-1]


def penny_wide(**settings):
    x = Exchange(**settings)
    x.quote("LMM", A, "1.10", "1.11")
    return x


def test_under_50_in_a_penny_wide_market_must_improve_the_far_side():
    assert accepted_stops(penny_wide, qty=49) == (110, 110)
    assert accepted_stops(penny_wide, qty=49, capacity="broker_dealer") == (110, 110)
    assert accepted_stops(penny_wide, qty=49, side="sell") == (111, 111)
    assert accepted_stops(penny_wide, qty=50) == (110, 111)


def test_penny_wide_with_an_order_on_its_own_side_leaves_no_stop():
    x = penny_wide()
    x.buy("BD1", A, 1, "1.10")
    assert "no price would be accepted" in refusal(x.pixl(A, 10, "1.10"))["text"]
    assert x.rejected() == {AGENCY: "bad_stop", CONTRA: "bad_stop"}


def with_order_and_away(**settings):
    x = quoted(**settings)
    x.buy("BD1", A, 1, "1.05")
    x.away(A, "1.02", "1.15")
    return x


def test_a_customers_stop_is_within_the_nbbo_and_better_than_resting_orders():
    assert accepted_stops(quoted) == (100, 120)
    assert accepted_stops(with_order_and_away) == (106, 115)
    assert accepted_stops(quoted, price="1.08") == (100, 108)
    refused = refusal(with_order_and_away().pixl(A, 10, "1.16"))
    assert ("1.06 to 1.15 would be accepted" in refused["text"], refused["rule"]) == (
        True,
        "1087(a)(2)",
    )


@pytest.mark.parametrize("capacity", ["professional", "broker_dealer"])
def test_a_non_customers_stop_improves_its_own_side(capacity):
    assert accepted_stops(quoted, capacity=capacity) == (101, 120)
    assert accepted_stops(quoted, capacity=capacity, side="sell") == (100, 119)


def test_the_reference_bbo_counts_ranked_prices():
    def hidden_offer():
        x = quoted()
        x.away(A, "1.10", "1.25")
        x.sell("BD1", A, 5, "1.05")
        return x

    assert accepted_stops(hidden_offer, qty=50) == (110, 110)


@pytest.mark.parametrize(
    ("capacity", "qty", "stops"),
    [("customer", 50, (100, 120)), ("customer", 49, (100, 119)),
     ("broker_dealer", 50, (101, 120)), ("broker_dealer", 49, (101, 119))],
)  # fmt: skip
def test_stops_in_2013(capacity, qty, stops):
    assert accepted_stops(lambda: quoted(rulebook="2013"), qty=qty, capacity=capacity) == stops


def test_a_stop_that_an_away_market_crosses_is_refused_unless_it_is_an_iso():
    def tight_away():
        x = quoted()
        x.away(A, "1.08", "1.12")
        return x

    assert accepted_stops(tight_away) == (108, 112)
    assert accepted_stops(tight_away, iso=True) == (100, 120)


def test_mini_options_use_the_same_50_contracts():
    x, mini = Exchange(), "XYZ7300118C00050000"
    x.do("list", symbol=mini, underlying="XYZ", multiplier=10)
    x.quote("LMM", mini, "1.10", "1.11")
    assert refusal(x.pixl(mini, 49, "1.11", tag="1"))["rule"] == "1087(a)(1)"
    assert refusal(x.pixl(mini, 50, "1.11")) is None


def test_a_complex_stop_improves_on_the_cpbbo_and_the_complex_book():
    def with_book():
        x = quoted()
        x.buy("CU1", SPREAD, 1, "0.50", dna=True)
        x.sell("CU2", SPREAD, 500, "0.65", dna=True, aon=True)
        return x

    assert accepted_stops(quoted, SPREAD, cents=range(35, 76)) == (41, 69)
    assert accepted_stops(with_book, SPREAD, cents=range(35, 76)) == (51, 64)
    reversed_legs = legs((-1, A), (1, B))
    assert "-0.69 to -0.41 would" in refusal(quoted().pixl(reversed_legs, 1, "-0.70"))["text"]


def test_a_complex_stop_needs_a_conforming_ratio_and_leg_prices():
    x = Exchange()
    x.quote("LMM", A, "1.00", "1.01")
    x.quote("LMM", B, "0.50", "0.51")
    assert (
        refusal(x.pixl(legs((1, A), (4, B)), 1, "3.02", tag="1"))["reason"] == "nonconforming_ratio"
    )
    assert refusal(x.pixl(legs((2, A), (3, B)), 1, "3.51", tag="2"))["text"].endswith(
        "3.52 would be accepted"
    )
    assert refusal(x.pixl(legs((2, A), (3, B)), 1, "3.52")) is None


def test_no_pixl_before_the_open_or_in_a_halt():
    x = quoted(opened=False)
    assert refusal(x.pixl(A, 10, "1.10", tag="1"))["rule"] == "1087(a)(6)"
    x.do("open", underlying="XYZ")
    x.do("halt", symbol=B)
    assert refusal(x.pixl(SPREAD, 10, "0.60"))["reason"] == "not_open"


@pytest.mark.parametrize(("left_ms", "refused"), [(2_001, {}), (2_000, {AGENCY, CONTRA})])
def test_no_pixl_in_the_last_two_seconds(left_ms, refused):
    x = quoted()
    x.do("open", underlying="XYZ", close_in_ms=left_ms)
    x.pixl(A, 10, "1.10")
    assert x.rejected() == dict.fromkeys(refused, "too_late")


@pytest.mark.parametrize(
    ("capacity", "solicited", "refused"),
    [("market_maker", True, True), ("specialist", True, True), ("market_maker", False, False),
     ("away_market_maker", True, False)],
)  # fmt: skip
def test_a_solicited_market_maker_may_not_initiate(capacity, solicited, refused):
    events = quoted().pixl(A, 10, "1.10", contra_capacity=capacity, solicited=solicited)
    assert bool(refusal(events)) == refused


def test_one_auction_at_a_time_in_a_series_or_strategy():
    x = quoted()
    x.pixl(A, 10, "1.10")
    x.pixl(SPREAD, 10, "0.60", tag="1")
    assert x.rejected() == {}
    assert refusal(x.pixl(A, 10, "1.10", side="sell", tag="2"))["reason"] == "auction_running"
    assert (
        refusal(x.pixl(legs((2, B), (-2, A)), 5, "-0.60", tag="3"))["reason"] == "auction_running"
    )


@pytest.mark.parametrize(
    ("prepare", "qty", "stop"),
    [(quoted, 10, "1.20"), (with_order_and_away, 10, "1.15"), (penny_wide, 10, "1.10"),
     (lambda: quoted(rulebook="2013"), 10, "1.19"), (lambda: quoted(rulebook="2013"), 50, "1.20")],
)  # fmt: skip
def test_auto_match_is_stopped_at_the_market(prepare, qty, stop):
    assert prepare().pixl(A, qty, nwt="market")[1]["price"] == stop


@pytest.mark.parametrize(
    ("instrument", "terms", "reason"),
    [(A, {}, "no_stop"), (SPREAD, {"nwt": "market"}, "no_stop"),
     (A, {"stop": "1.10", "nwt": "1.11"}, "bad_nwt"), (A, {"stop": "1.105"}, "bad_increment"),
     (A, {"stop": "1.10", "nwt": "1.05", "surrender": True}, "bad_surrender")],
)  # fmt: skip
def test_terms_that_make_no_sense_are_refused(instrument, terms, reason):
    assert refusal(quoted().pixl(instrument, 10, **terms))["reason"] == reason


def test_2013_has_no_surrender():
    assert (
        refusal(quoted(rulebook="2013").pixl(A, 10, "1.10", surrender=True))["type"] == "rejected"
    )


@pytest.mark.parametrize(
    ("rulebook", "price", "ms"), [("2018", None, 250), ("2013", "1.10", 1_000)]
)
def test_the_notice_and_the_auction_period(rulebook, price, ms):
    x = quoted(rulebook=rulebook, pixl_ms=250)
    notice = x.pixl(A, 10, "1.10", nwt="1.05")[-1]
    assert (notice["side"], notice["qty"], notice.get("price")) == ("buy", 10, price)
    assert (x.pause(ms - 1), x.pause(1)[0]["type"]) == ([], "auction_ended")


def test_terms_may_improve_but_never_worsen_or_be_cancelled():
    x = quoted()
    x.pixl(A, 20, "1.10", nwt="1.08")
    for terms in ({"stop": "1.11"}, {"stop": "1.10"}, {"nwt": "1.09"}, {"stop": "0.99"}):
        assert refusal(x.improve(**terms))
    for name in (AGENCY, CONTRA):
        assert refusal(x.cancel(name))["type"] == "rejected"
        assert refusal(x.replace(name, name[5:] + "2", 10, "1.10"))["type"] == "rejected"
    x.respond("MM1", A, 5, "1.05")
    x.respond("MM2", A, 5, "1.10")
    assert [event["type"] for event in x.improve(stop="1.07", nwt="1.05")] == ["replaced"]
    assert x.fills() == {AGENCY: "10@1.05 10@1.07", "MM1": "5@1.05", CONTRA: "5@1.05 10@1.07"}


def test_2013_announces_an_improved_stop_and_never_the_nwt_price():
    x = quoted(rulebook="2013")
    x.pixl(A, 20, "1.10", nwt="1.08")
    x.improve(nwt="1.05")
    x.improve(stop="1.09")
    assert [event["price"] for event in x.of("auction_updated")] == ["1.09"]


def crossed_at(prepare, instrument=A, cents=range(95, 126)):
    cross = {"contra_capacity": "customer", "surrender": True}
    return [c for c in cents if not refusal(prepare().pixl(instrument, 10, c / 100, **cross))]


def test_two_customers_cross_at_once():
    x = quoted()
    x.pixl(A, 10, "1.10", contra_capacity="customer")
    assert (x.fills_so_far(), x.of("auction_started")) == (
        {AGENCY: "10@1.10", CONTRA: "10@1.10"},
        [],
    )


def test_a_customer_cross_is_on_tick_in_the_nbbo_and_not_at_a_customers_price():
    def standard():
        x = quoted(tick="standard")
        x.away(A, "1.05", "1.25")
        x.sell("CU1", A, 1, "1.20")
        return x

    assert crossed_at(standard) == [105, 110, 115]
    assert crossed_at(penny_wide) == [110, 111]


def test_a_complex_customer_cross_is_inside_the_cpbbo_and_not_at_a_customers_price():
    def with_book():
        x = quoted()
        x.buy("CU1", SPREAD, 1, "0.66", dna=True)
        return x

    assert crossed_at(with_book, SPREAD, range(66, 72)) == [67, 68, 69]


def test_no_customer_cross_during_an_auction():
    x = quoted()
    x.pixl(A, 10, "1.10", tag="1")
    assert refusal(x.pixl(A, 10, "1.10", contra_capacity="customer"))["rule"] == "1087(f)"

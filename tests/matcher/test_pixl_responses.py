"""Responses: 1087(b)(1)(E) to (K), and (c)."""

import pytest

from matcher.auctioning import MAX_ANSWERS_PER_FIRM
from tests.matcher.exchange import AGENCY, CONTRA, SPREAD, A, B, legs, quoted, refusal


@pytest.mark.parametrize(("rulebook", "fate"), [("2018", "cancelled"), ("2013", "rejected")])
@pytest.mark.parametrize(
    ("side", "qty", "price", "reason"),
    [("buy", 5, "1.10", "same_side"), ("sell", 51, "1.10", "too_large"),
     ("sell", 5, "1.16", "outside_nbbo"), ("sell", 5, "1.11", "worse_than_stop")],
)  # fmt: skip
def test_an_invalid_response_is_cancelled_in_2018_and_rejected_in_2013(
    rulebook, fate, side, qty, price, reason
):
    x = quoted(rulebook=rulebook)
    x.away(A, "1.00", "1.15")
    x.pixl(A, 50, "1.10")
    refused = refusal(x.do("response", **x.entry("MM1", A, side, qty, price)))
    assert (refused["type"], refused["reason"]) == (fate, reason)
    assert x.fills() == {AGENCY: "50@1.10", CONTRA: "50@1.10"}


def test_a_response_is_checked_against_the_market_as_it_stands_unless_the_pixl_is_an_iso():
    for iso in (False, True):
        x = quoted()
        x.pixl(A, 50, "1.10", iso=iso)
        x.away(A, "1.00", "1.05")
        assert (refusal(x.respond("MM1", A, 5, "1.08")) is None) == iso


def test_a_complex_response_outside_the_cpbbo_is_rejected():
    x = quoted()
    x.pixl(SPREAD, 50, "0.60")
    refused = refusal(x.respond("MM1", SPREAD, 5, "0.71"))
    assert (refused["type"], refused["reason"]) == ("rejected", "outside_cpbbo")


def test_responses_use_cents_whatever_the_tick():
    x = quoted(tick="standard")
    x.pixl(A, 50, "1.12")
    assert refusal(x.respond("MM1", A, 5, "1.085"))["reason"] == "bad_increment"
    x.respond("CU1", A, 5, "1.08")
    assert x.fills()[AGENCY] == "5@1.08 45@1.12"


def test_a_response_needs_a_running_pixl():
    x = quoted()
    assert refusal(x.respond("MM1", A, 5, "1.08"))["reason"] == "no_auction"
    auction = x.pixl(A, 50, "1.10")[-1]["auction"]
    assert refusal(x.respond("MM2", A, 5, "1.08", auction="XYZ-A9"))["reason"] == "no_auction"
    assert refusal(x.respond("MM3", A, 5, "1.08", auction=auction)) is None


def test_a_firms_total_at_one_price_is_capped():
    x = quoted()
    x.pixl(A, 50, "1.10")
    x.respond("MM1/a", A, 30, "1.08")
    assert "room for 20" in refusal(x.respond("MM1/b", A, 21, "1.08"))["text"]
    x.respond("MM1/c", A, 20, "1.08")
    x.respond("MM1/d", A, 50, "1.09")
    x.respond("MM2", A, 50, "1.08")
    assert x.rejected() == {"MM1/b": "too_large_in_total"}


def test_a_firm_has_only_so_many_responses():
    x = quoted()
    x.pixl(A, 1_000, "1.10")
    for number in range(MAX_ANSWERS_PER_FIRM + 1):
        x.respond(f"MM1/{number}", A, 1, "1.08")
    assert x.rejected() == {f"MM1/{MAX_ANSWERS_PER_FIRM}": "too_many_orders"}


def test_responses_may_be_modified_and_cancelled():
    x = quoted()
    x.pixl(A, 50, "1.10")
    x.respond("MM1", A, 50, "1.08")
    x.respond("MM2", A, 10, "1.05")
    x.cancel("MM2")
    assert refusal(x.replace("MM1", "worse", 50, "1.11"))["type"] == "rejected"
    x.replace("MM1", "better", 20, "1.07")
    assert x.fills() == {AGENCY: "20@1.07 30@1.10", "MM1/better": "20@1.07", CONTRA: "30@1.10"}


def test_a_response_may_write_the_strategy_its_own_way():
    x = quoted()
    x.pixl(SPREAD, 20, "0.60")
    x.buy("MM1", legs((2, B), (-2, A)), 5, "-0.55", "response")
    assert x.fills() == {AGENCY: "10@0.55 10@0.60", "MM1": "10@-0.55", CONTRA: "10@0.60"}


def test_nothing_discloses_responses_the_stop_or_the_nwt_price():
    x = quoted()
    x.engine.drain_market_data()
    seen = x.step("pixl", **x.entry(AGENCY, A, "buy", 50, capacity="customer"), **TERMS)
    seen += x.step("response", **x.entry("MM1", A, "sell", 5, "1.04"))
    seen += x.step("response", **x.entry("MM2", A, "sell", 5, "1.19"))
    seen += x.step("pixl", **x.entry("MM2/p", A, "buy", 5), **TERMS)
    for_mm2 = str([event for event in seen if event.get("firm", "MM2") == "MM2"])
    assert [secret for secret in ("1.13", "1.07", "1.04", "MM1") if secret in for_mm2] == []
    assert x.engine.drain_market_data() == []


TERMS = {"contra_id": "contra", "contra_capacity": "firm", "stop": "1.13", "nwt": "1.07"}


def test_the_initiators_own_response_stands_and_raises_an_alert():
    x = quoted()
    x.pixl(A, 50, "1.10")
    x.respond("INIT/own", A, 5, "1.08")
    assert [(alert["subject"], alert["rule"]) for alert in x.of("alert")] == [("INIT", "1087(c)")]
    assert x.fills()["INIT/own"] == "5@1.08"

"""The COLA. Unless a test says otherwise, the cPBBO is 0.40 to 0.70 and CU0 bids 0.60 for 100."""

import pytest

from tests.matcher.exchange import SPREAD, A, B, legs, quoted, refusal


def cola(qty=100, price="0.60", x=None, **more):
    x = x or quoted()
    x.buy("CU0", SPREAD, qty, price, **more)
    return x


def sellers(x):
    return {name: fills for name, fills in x.fills().items() if name != "CU0"}


@pytest.mark.parametrize(
    ("name", "price", "more", "rulebook", "starts"),
    [("CU1", "0.41", {}, "2018", True), ("CU1", "0.40", {}, "2018", False),
     ("BD1", "0.75", {"tif": "ioc"}, "2018", True), ("CU1", None, {}, "2018", True),
     ("CU1", "0.60", {"dna": True}, "2018", False), ("MM1", "0.60", {}, "2018", False),
     ("AM1", "0.60", {}, "2018", False), ("MM1", "0.60", {"tif": "ioc"}, "2013", True)],
)  # fmt: skip
def test_what_starts_a_cola(name, price, more, rulebook, starts):
    x = quoted(rulebook=rulebook)
    x.buy(name, SPREAD, 10, price, **more)
    assert bool(x.of("auction_started")) == starts


@pytest.mark.parametrize(("left_ms", "starts"), [(10_001, True), (10_000, False)])
def test_no_cola_in_the_last_ten_seconds(left_ms, starts):
    x = quoted()
    x.do("open", underlying="XYZ", close_in_ms=left_ms)
    assert bool(cola(x=x).of("auction_started")) == starts


def test_the_notice_is_blind_and_the_timer_is_500_ms():
    buyer, seller = quoted(), quoted()
    notice = buyer.buy("CU1", SPREAD, 10, "0.60", aon=True)[-1]
    assert notice == seller.buy("CU2", legs((2, B), (-2, A)), 5, "-0.45", aon=True)[-1]
    assert (notice["aon"], "side" in notice, "price" in notice) == (True, False, False)
    assert (buyer.pause(499), buyer.pause(1)[0]["type"]) == ([], "auction_ended")


def test_a_cola_and_a_pixl_exclude_each_other():
    assert refusal(cola().pixl(SPREAD, 10, "0.65"))["reason"] == "auction_running"
    x = quoted()
    x.pixl(SPREAD, 10, "0.65")
    cola(x=x).end()
    assert x.endings() == ["pixl:timer"]


def test_sweeps_on_either_side_are_treated_alike_and_expire():
    x = cola(10)
    assert [event["type"] for event in x.buy("MM1", SPREAD, 10, "0.55", "sweep")] == ["accepted"]
    assert [event["type"] for event in x.sweep("MM2", 30, "0.55")] == ["accepted"]
    assert refusal(x.sweep("MM3", 30, "0.71"))["reason"] == "outside_cpbbo"
    assert sellers(x) == {"MM2": "10@0.55"}
    assert (x.cancelled()["MM1"], x.cancelled()["MM2"]) == ("auction_ended", "auction_ended")
    assert refusal(x.sweep("MM4", 30, "0.55"))["reason"] == "no_auction"


def test_a_sweep_is_resized_without_losing_its_place_or_withdrawn():
    x = cola(11)
    x.sweep("MM1/a", 50, "0.55")
    x.sweep("MM2/a", 10, "0.55")
    x.sweep("MM2/b", 10, "0.50")
    x.sweep("MM1/b", 10, "0.55")
    x.sweep("MM2/c", 0, "0.50")
    assert sellers(x) == {"MM1/b": "6@0.55", "MM2/a": "5@0.55"}


def test_no_complex_order_is_cancelled_while_it_runs():
    x = quoted()
    x.buy("BD1", SPREAD, 5, "0.30")
    cola(x=x)
    for refused in (x.cancel("CU0"), x.cancel("BD1"), x.replace("CU0", "n", 5, "0.60")):
        assert refusal(refused)["reason"] == "auction_running"
    assert x.do("mass_cancel", firm="BD1") == []
    x.end()
    x.cancel("CU0")
    assert x.cancelled() == {"BD1": "requested", "CU0": "requested"}


def test_the_four_tiers():
    x = cola()
    for name, qty in [("BD1", 60), ("PR1", 20), ("MM1", 20), ("CU1", 10)]:
        x.sell(name, SPREAD, qty, "0.55", tif="ioc")
    x.sweep("BD2", 30, "0.55")
    shares = {"CU1": 10, "BD2": 30, "MM1": 20, "BD1": 30, "PR1": 10}
    assert sellers(x) == {name: f"{qty}@0.55" for name, qty in shares.items()}
    assert x.cancelled() == {"BD1": "ioc", "PR1": "ioc"}


def test_sizes_are_capped_for_the_pro_rata_sum_only():
    x = cola()
    x.sweep("MM1", 500, "0.55")
    x.sweep("MM2", 100, "0.55")
    assert sellers(x) == {"MM1": "50@0.55", "MM2": "50@0.55"}
    x = cola(10)
    x.sweep("MM1", 500, "0.55")
    x.buy("CU1", SPREAD, 200, "0.55")
    assert sellers(x) == {"MM1": "210@0.55", "CU1": "200@0.55"}


@pytest.mark.parametrize(("size", "others", "share"), [(50, 3, 40), (30, 3, 30), (100, 1, 50)])
def test_a_sweeping_specialist_gets_the_greater_of_its_share_and_40_percent(size, others, share):
    x = cola()
    for number in range(others):
        x.sweep(f"MM{number}", 100, "0.55")
    x.sweep("SP1", size, "0.55")
    assert sellers(x)["SP1"] == f"{share}@0.55"


def test_same_side_orders_wait_for_the_cola_order_and_then_go_by_price_and_time():
    x = cola(10)
    x.buy("CU2", SPREAD, 10, "0.58")
    x.buy("BD1", SPREAD, 10, "0.65")
    x.buy("CU1", SPREAD, 10, "0.65")
    x.sweep("MM1", 5, "0.50")
    x.sweep("MM2", 20, "0.55")
    fills = x.fills()
    assert (fills["CU0"], fills["BD1"], fills["CU1"]) == ("5@0.50 5@0.55", "10@0.55", "5@0.55")
    assert x.endings() == ["cola:timer"]


def test_same_side_orders_get_nothing_unless_the_cola_order_is_filled():
    x = cola(10)
    x.buy("CU1", SPREAD, 10, "0.65")
    x.sweep("MM1", 10, "0.62")
    assert x.fills() == {}


@pytest.mark.parametrize(
    ("name", "limit", "price"),
    [("CU1", "0.55", "0.55"), ("CU1", "0.50", "0.52"), ("CU1", None, "0.47"),
     ("CU1", "0.35", "0.47"), ("BD1", "0.55", "0.55"), ("BD1", "0.50", "0.50"),
     ("BD1", None, "0.41"), ("BD1", "0.35", "0.41"), ("PR1", "0.50", "0.50"),
     ("CU1", "0.58", "0.58")],
)  # fmt: skip
def test_opposite_side_orders_against_a_best_sweep_of_55(name, limit, price):
    x = cola()
    x.sweep("MM1", 50, "0.55")
    x.sell(name, SPREAD, 10, limit)
    assert sellers(x) == {"MM1": "50@0.55", name: f"10@{price}"}


def test_midpoints_round_in_the_cola_orders_favour_when_it_sells():
    x = quoted()
    x.sell("CU0", SPREAD, 10, "0.50")
    x.buy("MM1", SPREAD, 10, "0.55", "sweep")
    x.buy("CU1", SPREAD, 10, "0.60")
    assert sellers(x) == {"CU1": "10@0.58"}


@pytest.mark.parametrize(("limit", "sweep", "price"), [("0.60", None, "0.55"),
    ("0.60", "0.66", "0.55"), (None, None, "0.60"), ("0.80", None, "0.60")])  # fmt: skip
def test_the_limit_or_the_cpbbo_stands_in_for_the_best_sweep(limit, sweep, price):
    x = cola(10, limit)
    if sweep:
        x.sweep("MM1", 10, sweep)
    x.sell("CU1", SPREAD, 10, "0.50")
    assert sellers(x) == {"CU1": f"10@{price}"}


def test_opposite_side_orders_rank_by_their_own_limit():
    x = cola(10)
    x.sell("BD1", SPREAD, 10, "0.51")
    x.sell("CU1", SPREAD, 10, "0.50")
    assert sellers(x) == {"CU1": "10@0.55"}


def test_an_order_resting_before_the_cola_keeps_its_price():
    x = quoted()
    x.sell("CU1", SPREAD, 10, "0.50")
    x.end()
    assert sellers(cola(x=x)) == {"CU1": "10@0.50"}


def test_a_dna_order_does_not_join():
    x = cola(10)
    x.sell("CU1", SPREAD, 10, "0.50", dna=True)
    x.sweep("MM1", 10, "0.58")
    assert sellers(x) == {"MM1": "10@0.58"}


def test_it_legs_at_the_end_and_the_rest_goes_to_the_cbook():
    x = cola(150, "0.70")
    x.sweep("MM1", 20, "0.65")
    assert x.fills()["CU0"] == "20@0.65 100@0.70"
    assert x.cancel("CU0")[0]["qty"] == 30


def test_complex_interest_goes_before_legs_that_improved_during_the_cola():
    x = cola(10)
    x.sell("CU1", A, 10, "1.05")
    x.sweep("MM1", 10, "0.55")
    assert sellers(x) == {"MM1": "10@0.55"}


def test_complex_interest_does_not_pass_a_customer_already_in_the_legs():
    x = quoted()
    x.sell("CU1", A, 4, "1.20")
    cola(10, "0.70", x).sweep("MM1", 10, "0.70")
    assert sellers(x) == {"CU1": "4@1.20", "LMM:B": "4@0.50", "MM1": "6@0.70"}


@pytest.mark.parametrize(("tif", "fills"), [("ioc", "5@0.66"), ("day", "5@0.66 5@0.70")])
def test_nbbo_protection_lasts_until_the_order_rests(tif, fills):
    x = quoted()
    x.away(A, "1.00", "1.17")
    cola(10, "0.70", x, nbbo_protected=True, tif=tif)
    x.sweep("MM1", 5, "0.66")
    x.sweep("MM2", 5, "0.68")
    assert x.fills()["CU0"] == fills


def test_a_halt_ends_it_with_no_trade():
    x = cola()
    x.sweep("MM1", 100, "0.55")
    x.sell("BD1", SPREAD, 10, "0.55", tif="ioc")
    x.do("halt", symbol=B)
    assert (x.fills(), x.endings()) == ({}, ["cola:halt"])
    assert x.cancelled() == {"MM1": "auction_ended", "BD1": "ioc"}

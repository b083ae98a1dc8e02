"""Stock-option orders. The stock is 50.00 to 50.10, and the buy-write 48.80 to 49.10."""

import pytest

from tests.matcher.exchange import AGENCY, BUY_WRITE, CONTRA, A, legs, refusal, with_stock


def stock_prices(x):
    return [order["price"] for order in x.of("stock_order")]


def test_every_party_needs_an_agreement():
    x = with_stock()
    x.do("firm", firm="BD2", stock_agreement="QSR")
    assert refusal(x.buy("BD2", BUY_WRITE, 1, "48.00")) is None
    assert refusal(x.buy("BD3", BUY_WRITE, 1, "48.00"))["reason"] == "no_stock_agreement"
    x.pixl(BUY_WRITE, 10, "49.00")
    assert refusal(x.respond("MM3", BUY_WRITE, 1, "49.00"))["rule"] == "1087(b)(10)(i)"


def test_a_stock_option_order_never_legs():
    x = with_stock()
    x.pixl(BUY_WRITE, 10, "49.00")
    x.buy("BD1", A, 10, "1.15")
    x.end()
    x.buy("CU1", BUY_WRITE, 10, "49.20")
    assert x.fills() == {AGENCY: "10@49.00", CONTRA: "10@49.00"}


def test_there_is_no_trade_without_the_stocks_nbbo():
    x = with_stock()
    x.away("XYZ")
    x.sell("CU1", BUY_WRITE, 10, "49.00", dna=True)
    x.buy("CU2", BUY_WRITE, 10, "49.00", dna=True)
    assert x.fills() == {}
    x.away("XYZ", "50.00", "50.10")
    assert x.fills() == {"CU1": "10@49.00", "CU2": "10@49.00"}


@pytest.mark.parametrize(("resting", "trades"), [("BD1", True), ("CU3", False)])
def test_option_legs_may_match_the_pbbo_unless_a_customer_is_there(resting, trades):
    x = with_stock()
    x.buy(resting, A, 1, "1.00")
    x.sell("CU1", BUY_WRITE, 10, "49.10", dna=True)
    x.buy("CU2", BUY_WRITE, 10, "49.10", dna=True)
    assert bool(x.fills()) == trades


def test_odd_share_counts_round_the_stock_to_four_decimals():
    x, odd = with_stock(), legs((75, "XYZ"), (-1, A))
    x.sell("CU1", odd, 2, "36.44", dna=True)
    x.buy("CU2", odd, 2, "36.44", dna=True)
    stock, option = x.of("fill")[0]["legs"]
    assert (stock["qty"], stock["price"]) == (150, f"{(36.44 + float(option['price'])) / 0.75:.4f}")
    assert 50.00 <= float(stock["price"]) <= 50.10


def held_match():
    x = with_stock()
    x.sell("CU1", BUY_WRITE, 10, "49.00", dna=True, short="exempt")
    events = x.step("order", **x.entry("CU2", BUY_WRITE, "buy", 4, "49.00", dna=True))
    return x, events[-1]


def test_a_match_holds_its_quantity_until_the_stock_is_executed():
    x, order = held_match()
    assert [order[key] for key in ("buyer", "seller", "shares", "short")] == [
        "CU2",
        "CU1",
        400,
        "exempt",
    ]
    assert (x.of("fill"), x.engine.busy()) == ([], True)
    assert refusal(x.step("cancel", firm="CU2", id="o"))["reason"] == "stock_pending"
    assert x.step("cancel", firm="CU1", id="o")[0]["qty"] == 6
    settled = x.answer_stock(order["match_id"], True)
    assert [event["type"] for event in settled] == ["fill", "fill", "stock_settled"]
    assert x.answer_stock(order["match_id"], True) == x.answer_stock("XYZ-M99", False) == []
    assert not x.engine.busy()


def test_a_rejected_stock_leg_cancels_both_parties_matched_quantity_back():
    x, order = held_match()
    x.answer_stock(order["match_id"], False)
    cancelled = [
        (event["firm"], event["qty"], event.get("leaves", 0)) for event in x.of("cancelled")
    ]
    assert (cancelled, x.of("fill")) == ([("CU2", 4, 0), ("CU1", 4, 6)], [])


def test_a_pixls_last_report_follows_its_fills():
    x = with_stock()
    x.pixl(BUY_WRITE, 20, "49.00")
    x.respond("MM1", BUY_WRITE, 5, "48.95")
    reports = [(e["type"], e.get("leaves", 0)) for e in x.end() if e.get("id") == "contra"]
    assert reports == [("fill", 5), ("cancelled", 0)]


def under_price_test():
    x = with_stock()
    x.do("short_sale_test", underlying="XYZ", on=True)
    return x


@pytest.mark.parametrize(
    ("short", "price", "stock"),
    [("short", "48.81", ["50.01"]), ("short", "48.80", []), ("exempt", "48.80", ["50.00"]),
     (None, "48.80", ["50.00"])],
)  # fmt: skip
def test_a_short_sale_needs_a_stock_price_above_the_bid(short, price, stock):
    x = under_price_test()
    x.buy("CU1", BUY_WRITE, 10, price, dna=True)
    x.sell("CU2", BUY_WRITE, 10, price, dna=True, short=short)
    assert (stock_prices(x), x.cancelled()) == (stock, {} if stock else {"CU2": "short_sale"})


def test_a_short_response_that_cannot_trade_is_cancelled_and_the_pixl_goes_on():
    x = under_price_test()
    x.pixl(BUY_WRITE, 10, "49.00")
    x.respond("MM1", BUY_WRITE, 10, "48.80", short="short")
    assert (x.fills()[CONTRA], x.cancelled()) == ("10@49.00", {"MM1": "short_sale"})


@pytest.mark.parametrize("seller", [{"contra_short": "short"}, {"short": "short", "side": "sell"}])
def test_a_pixl_whose_own_short_sale_cannot_be_made_is_cancelled_back(seller):
    x = under_price_test()
    x.pixl(BUY_WRITE, 10, "48.90", **seller)
    x.away("XYZ", "50.10", "50.20")
    assert (x.fills(), x.cancelled()) == ({}, {AGENCY: "short_sale", CONTRA: "short_sale"})


def test_a_stock_leg_is_never_priced_outside_its_nbbo():
    x = with_stock()
    x.pixl(BUY_WRITE, 10, "49.00")
    x.away("XYZ", "50.30", "50.40")
    assert [leg["price"] for leg in x.of("fill")[0]["legs"]] == ["50.30", "1.30"]
    x = with_stock()
    x.pixl(BUY_WRITE, 10, "49.00")
    x.away("XYZ", "48.00", "48.10")
    assert (x.fills(), x.cancelled()[AGENCY]) == ({}, "no_leg_prices")

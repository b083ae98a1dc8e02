from matcher import snapshot
from tests.matcher.exchange import (
    BUY_WRITE,
    LATER,
    SPREAD,
    A,
    Exchange,
    legs,
    name_of,
    quoted,
    refusal,
    with_stock,
)

EXPIRY = "2030-01-18"


def roll(exchange, **fields):
    events = exchange.do("end_day", **fields)
    exchange.do("open", underlying="XYZ")
    return events


def carried(events):
    return {name_of(event): event["leaves"] for event in events if event["type"] == "carried"}


def test_day_orders_and_quotes_expire_and_gtc_orders_are_carried():
    exchange = quoted()
    exchange.buy("CU1", A, 5, "0.90")
    exchange.buy("CU2", A, 7, "0.90", tif="gtc")
    exchange.buy("CU3", SPREAD, 2, "0.10", tif="gtc")
    events = exchange.do("end_day")
    assert set(exchange.cancelled().values()) == {"expired"} and "CU1" in exchange.cancelled()
    assert carried(events) == {"CU2": 7, "CU3": 2}
    assert [(e["type"], e["day"]) for e in events[-2:]] == [("day_ended", 1), ("day_began", 2)]
    assert events[-2]["date"] == "2026-01-05"


def test_a_gtc_order_keeps_its_priority_id_and_filled_quantity():
    exchange = Exchange()
    exchange.buy("CU1", A, 10, "1.00", tif="gtc")
    exchange.buy("CU2", A, 10, "1.00", tif="gtc")
    before = exchange.sell("BD1", A, 4, "1.00")
    roll(exchange)
    after = exchange.sell("BD1", A, 3, "1.00")
    old, new = (next(e for e in day if e.get("firm") == "CU1") for day in (before, after))
    assert (new["order_id"], new["filled"], new["leaves"]) == (old["order_id"], 7, 3)
    assert new["exec_id"] != old["exec_id"] and new["match_id"] != old["match_id"]
    assert exchange.replace("CU1", "n", 9, "1.00")[0]["leaves"] == 2
    assert exchange.cancel("CU2")[0]["type"] == "cancelled"


def test_every_id_is_freed_but_those_of_live_orders():
    exchange = Exchange()
    for name in ("live", "cancelled", "replaced"):
        exchange.buy(f"CU/{name}", A, 1, "1.00", tif="gtc")
    exchange.buy("CU/day", A, 1, "1.00")
    exchange.cancel("CU/cancelled")
    exchange.replace("CU/replaced", "successor", 2, "1.00")
    roll(exchange)
    for name in ("live", "cancelled", "replaced", "successor", "day"):
        exchange.buy(f"CU/{name}", A, 1, "1.00")
    assert exchange.rejected() == {"CU/live": "duplicate_id", "CU/successor": "duplicate_id"}


def test_an_expired_series_is_delisted_with_every_order_that_involves_it():
    exchange = Exchange()
    exchange.buy("CU1", A, 1, "1.00", tif="gtc")
    exchange.buy("CU2", legs((1, LATER), (-1, A)), 1, "0.10", tif="gtc")
    exchange.buy("CU3", LATER, 1, "1.00", tif="gtc")
    assert set(carried(roll(exchange, date="2030-01-17"))) == {"CU1", "CU2", "CU3"}
    assert set(carried(roll(exchange, date=EXPIRY))) == {"CU3"}
    assert exchange.cancelled() == {"CU1": "expired", "CU2": "expired"}
    market = exchange.engine.markets["XYZ"]
    assert (list(market.series), market.strategies) == ([LATER], {})
    assert refusal(exchange.buy("CU4", A, 1, "1.00"))["reason"] == "unknown_symbol"


def test_a_running_auction_ends_with_the_day():
    exchange = quoted()
    exchange.pixl(A, 10, "1.10")
    events = exchange.do("end_day")
    assert exchange.endings() == ["pixl:close"]
    assert [event["qty"] for event in events if event["type"] == "fill"] == [10, 10]


def test_a_pending_stock_leg_outlives_the_day_and_its_series():
    exchange = with_stock()
    for firm in ("CU1", "BD1"):
        exchange.do("firm", firm=firm, stock_agreement="QSR")
    exchange.sell("BD1", BUY_WRITE, 5, "49.00", dna=True)
    events = exchange.step("order", **exchange.entry("CU1", BUY_WRITE, "buy", 5, "49.00", dna=True))
    [leg] = [event for event in events if event["type"] == "stock_order"]
    assert carried(roll(exchange, date=EXPIRY)) == {"BD1": 5, "CU1": 5}
    exchange.engine = snapshot.load(snapshot.dump(exchange.engine))
    settled = exchange.answer_stock(leg["match_id"], executed=True)
    assert sorted(e["firm"] for e in settled if e["type"] == "fill") == ["BD1", "CU1"]
    assert carried(roll(exchange)) == {}


def test_yesterdays_away_market_does_not_bound_the_opening():
    exchange = Exchange()
    exchange.away(A, "0.50", "0.60")
    exchange.buy("CU1", A, 1, "1.00", tif="gtc")
    roll(exchange)
    assert exchange.top(A).startswith("1@1.00")


def test_the_seed_gives_the_next_days_random_order():
    def first_in_turn(seed):
        exchange = Exchange()
        exchange.quote("MM1", A, "1.00", "1.20")
        roll(exchange, seed=seed)
        for firm in ("MM1", "MM2", "MM3"):
            exchange.quote(firm, A, "1.00", "1.20")
        members = exchange.engine.markets["XYZ"].members.values()
        return min(members, key=lambda member: member.turn).name

    assert {first_in_turn(seed) for seed in range(20)} == {"MM1", "MM2", "MM3"}

"""The engine's contract with the process around it, and how its work grows."""

import sys
import tracemalloc

import msgspec
import pytest

from cluster import commands
from cluster.times import format_time
from matcher.engine import Engine
from tests.matcher.exchange import SPREAD, A, B, C, Exchange, legs, quoted, refusal


def test_timers_fire_in_order_each_at_its_own_time():
    x = quoted(pixl_ms=900)
    x.pixl(A, 10, "1.10")
    x.buy("CU1", SPREAD, 10, "0.60")
    assert x.engine.next_deadline_us() == x.time_us + 500_000
    x.engine.advance(77, x.time_us + 5_000_000)
    ended = [e for e in msgspec.to_builtins(x.engine.drain()) if e["type"] == "auction_ended"]
    assert [(event["kind"], event["seq"], event["time"]) for event in ended] == [
        ("cola", 77, format_time(x.time_us + 500_000)),
        ("pixl", 77, format_time(x.time_us + 900_000)),
    ]
    assert (x.engine.next_deadline_us(), x.engine.busy()) == (None, False)


def test_an_early_end_leaves_no_deadline():
    x = quoted()
    x.pixl(A, 10, "1.10")
    x.do("halt", underlying="XYZ")
    assert x.engine.next_deadline_us() is None


def test_sync_says_whether_its_underlying_is_busy():
    x = quoted()
    x.pixl(A, 10, "1.10")
    answers = [x.do("sync", underlying=name, token="t")[0]["busy"] for name in ("XYZ", "ABC", None)]
    assert answers == [True, False, True]


def test_the_routers_refusals_are_reported_under_the_ids_they_name():
    x = quoted()
    events = x.pixl("ABC300118C00050000", 10, "1.10")
    assert [(e["id"], e["kind"], e["side"], e["underlying"]) for e in events] == [
        ("agency", "agency", "buy", "?"),
        ("contra", "contra", "sell", "?"),
    ]
    assert refusal(x.do("cancel", firm="CU1", id="no", request_id="r"))["request_id"] == "r"
    assert refusal(x.away(A, "1.005"))["command"] == "away"


def test_operators_commands_may_come_in_any_order_and_be_repeated():
    x = quoted()
    assert x.do("open", underlying="ABC") == x.away("ABC", "10.00", "10.01") == []
    x.do("list", symbol="ABC300118C00050000")
    x.do("list", symbol=A)
    x.sell("CU1", "ABC300118C00050000", 1, "1.00")
    x.buy("CU2", "ABC300118C00050000", 1)
    assert (x.of("fill")[0]["match_id"], x.top(A)) == ("ABC-M1", "100@1.00 100@1.20")


def test_market_data_has_prints_strategies_and_one_top_for_each_changed_series():
    x = quoted()
    x.step("order", **x.entry("CU1", SPREAD, "buy", 5, "0.70", dna=True))
    x.step("order", **x.entry("CU2", A, "buy", 5, "1.20"))
    x.step("order", **x.entry("CU3", C, "buy", 5, "0.10", aon=True))
    data = msgspec.to_builtins(x.engine.drain_market_data())
    assert [(item["type"], item.get("symbol")) for item in data] == [
        ("strategy", None),
        *[("trade", symbol) for symbol in (A, B, A)],
        *[("top", symbol) for symbol in (A, B)],
    ]
    assert (data[-2]["ask"], data[-2]["ask_size"], x.engine.drain_market_data()) == ("1.20", 90, [])


def test_finished_orders_and_idle_strategies_are_forgotten():
    x = quoted()
    x.buy("CU1", SPREAD, 100, "0.70")
    x.pixl(A, 10, "1.10")
    x.end()
    x.do("mass_cancel", firm="LMM")
    market = x.engine.markets["XYZ"]
    assert [m.orders | m.quotes for m in market.members.values()] == [{}] * 3
    assert (market.strategies, market.running, x.engine.explanations()) == ({}, {}, {})


def test_a_resting_order_takes_under_600_bytes():
    engine = Engine()
    engine.apply(1, commands.ListSeries(underlying="XYZ", symbol=A))
    fields = {"underlying": "XYZ", "firm": "F", "symbol": A, "side": "buy", "capacity": "firm"}
    tracemalloc.start()
    for number in range(5_000):
        engine.apply(2, commands.Order(id=f"order-{number}", qty=500, price=10_000, **fields))
        engine.drain()
    used, _ = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert used / 5_000 < 600


counts_lines = pytest.mark.checkout  # compiled code cannot be traced


def lines_run(action):
    count = 0

    def trace(frame, event, arg):
        nonlocal count
        count += event == "line"
        return trace if "matcher" in frame.f_code.co_filename else None

    previous = sys.gettrace()
    sys.settrace(trace)
    try:
        action()
    finally:
        sys.settrace(previous)
    assert count, "no line of the matcher was traced"
    return count


def series(number):
    return f"XYZ310117C{number + 1:05}000"


@counts_lines
@pytest.mark.parametrize("firm", ["CU1", "BD1"])
def test_work_grows_only_by_a_search_with_depth_and_the_number_of_series(firm):
    def work(size):
        x = Exchange()
        for number in range(size):
            x.do("list", symbol=series(number))
            x.buy(f"{firm}/top{number}", A, 10, "50.00")
            x.buy(f"{firm}/deep{number}", A, 10, (4_999 - number) / 100)
        return [
            lines_run(lambda: x.cancel(f"{firm}/top{size // 2}")),
            lines_run(lambda: x.cancel(f"{firm}/deep{size // 2}")),
            lines_run(lambda: x.buy("BD2/rests", A, 10, "49.98")),
            lines_run(lambda: x.sell("BD2/trades", A, 5, "50.00")),
        ]

    small, large = work(32), work(1_024)
    assert large[:2] == small[:2]
    # Finding a price among 32 times as many is five more steps, of four lines; a trade finds two.
    assert 0 <= large[2] - small[2] <= 20
    assert 0 <= large[3] - small[3] <= 40


@counts_lines
def test_a_quote_reevaluates_only_the_strategies_resting_in_its_series():
    def work(elsewhere):
        x = quoted()
        x.buy("CU1", SPREAD, 10, "0.65", dna=True)
        for number in range(elsewhere):
            x.do("list", symbol=series(number))
            x.buy(f"CU2/{number}", legs((1, C), (1, series(number))), 1, "0.05", dna=True)
        return lines_run(lambda: x.quote("LMM", A, "1.01", "1.19"))

    assert work(1) == work(300)

"""One event of each shape that becomes a report."""

from cluster.commands import Leg
from cluster.events import Accepted, Cancelled, Fill, LegFill, Rejected, Replaced

CALL = "XYZ300118C00050000"
LEGS = (Leg("XYZ", "buy", 100), Leg(CALL, "sell", 1))
_ORDER = {
    "seq": 7,
    "time": "2026-01-05T14:30:00.123456Z",
    "underlying": "XYZ",
    "firm": "A",
    "id": "o1",
    "order_id": 3,
    "symbol": CALL,
    "side": "buy",
    "capacity": "customer",
}


def fill(number=1, **changes):
    terms = {"qty": 4, "price": "1.05", "order_qty": 10, "leaves": 6, "filled": 4}
    ids = {"exec_id": f"XYZ-E{number}", "match_id": f"XYZ-M{number}", "rule": "1087(b)(5)(B)(i)"}
    return Fill(**_ORDER | terms | ids | {"average_price": "1.05"} | changes)


def complex_fill(number=2, **changes):
    legs = (LegFill("XYZ", "sell", 100, 400, "50.0125"), LegFill(CALL, "buy", 1, 4, "1.10"))
    terms = {"symbol": None, "legs": legs, "price": "-48.9125", "leaves": 0, "order_qty": 4}
    clearing = {"auction": "XYZ-A1", "account": "ACC 1", "clearing_firm": "CLR", "id": "注文=é"}
    return fill(number, **terms | clearing | changes)


def accepted(**changes):
    return Accepted(**_ORDER | {"qty": 10, "price": "1.05"} | changes)


def rejected(**changes):
    why = {"command": "order", "reason": "duplicate_id", "text": "already used", "order_id": 0}
    return Rejected(**_ORDER | why | changes)


def cancelled(**changes):
    return Cancelled(**_ORDER | {"qty": 6, "order_qty": 10, "reason": "requested"} | changes)


def replaced(**changes):
    return Replaced(**_ORDER | {"id": "o2", "old_id": "o1", "qty": 8, "leaves": 8} | changes)


EVENTS = [
    fill(),
    complex_fill(),
    accepted(),
    accepted(symbol=None, legs=LEGS, price=None, tif="ioc", auction="XYZ-A1"),
    accepted(kind="quote", side=None, qty=None, price=None, capacity="specialist"),
    replaced(price="1.06"),
    replaced(id="o1", request_id="r1", filled=2, leaves=6, average_price="1.05"),
    cancelled(request_id="c1", filled=4, average_price="1.05"),
    cancelled(symbol=None, legs=LEGS, leaves=4, text="stock refused", rule="1080.08(i)"),
    rejected(qty=10),
    rejected(underlying="?", symbol=None, side=None, capacity=None, text="a\x0158=b"),
    rejected(command="cancel", request_id="c1", reason="unknown_order"),
    rejected(command="replace", request_id="o2", order_id=3),
]

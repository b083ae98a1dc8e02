"""Order events as ExecutionReports, for order entry and drop copy alike, and fills back again.

Only stock tags are used, so that a firm's engine needs no dictionary of ours. docs/drop-copy.md
has the table.
"""

from collections.abc import Iterable, Iterator, Sequence
from functools import lru_cache
from typing import Any, Final

from cluster.commands import Leg
from cluster.events import Accepted, Cancelled, Event, Fill, LegFill, OrderEvent, Rejected, Replaced
from cluster.fix.message import Fields, Message
from cluster.fix.tags import FIX42, FIX44
from cluster.fix.wire import clean, timestamp_from_iso, timestamp_to_iso, to_bytes
from cluster.prices import format_price
from cluster.symbols import parse_osi

AMENDMENTS: Final = ("cancel", "replace", "improve")  # refused with an OrderCancelReject
NOT_ORDERS: Final = ("quote", "mass_cancel", "risk_monitor", "kill_switch")
STATUS_EXEC_ID: Final = "0"  # as FIX 4.4 has it for a report that tells of no event

_SIDES: Final = {"buy": "1", "sell": "2", None: "7"}  # 7, undisclosed: a quote as a whole
_SIDE_NAMES: Final = {code: name for name, code in _SIDES.items()}
_TIME_IN_FORCE: Final = {"day": "0", "gtc": "1", "ioc": "3"}
# OrderCapacity (528) and OrderRestrictions (529), then FIX 4.2's Rule80A (47).
_CAPACITIES: Final = {
    "customer": ("A", None, "A"),
    "professional": ("I", None, "I"),
    "broker_dealer": ("W", None, "W"),
    "firm": ("G", None, "P"),
    "away_market_maker": ("P", "8", "O"),
    "market_maker": ("P", "4", "E"),
    "specialist": ("P", "5", "S"),
}
_EXECUTING_FIRM: Final = "1"  # PartyRole
_CLEARING_FIRM: Final = "4"
# By the event's `reason`: OrdRejReason (103) and CxlRejReason (102), as both versions have them.
_ORDER_REJECT_CODES: Final = {
    "unknown_symbol": "1",
    "not_open": "2",
    "size_limit": "3",
    "notional_limit": "3",
    "duplicate_id": "6",
}
_CANCEL_REJECT_CODES: Final = {"too_late": "0", "unknown_order": "1"}


def with_exec_ids(entry: Iterable[Event]) -> Iterator[tuple[OrderEvent, str]]:
    """The order events of one whole entry of the execution stream, each with its ExecID.

    A fill has its own. The rest are counted within the record that caused them, so that every
    reader of the stream arrives at the same ids, from any position and for any shard count.
    """
    counts: dict[tuple[str, int], int] = {}
    for event in entry:
        if isinstance(event, Fill):
            yield event, event.exec_id
        elif isinstance(event, OrderEvent):
            cause = (event.underlying, event.seq)
            count = counts[cause] = counts.get(cause, 0) + 1
            yield event, f"{event.underlying}-S{event.seq}.{count}"


def is_cancel_reject(event: OrderEvent) -> bool:
    return isinstance(event, Rejected) and event.command in AMENDMENTS


def report(
    event: OrderEvent, exec_id: str, version: str = FIX44, order: Sequence[OrderEvent] = ()
) -> bytes:
    """The body of the one message that reports the event.

    Where it `is_cancel_reject`, pass what cluster.fix.orders has on the order that it names.
    """
    legs: Sequence[Leg | LegFill] | None
    if isinstance(event, Fill):
        state, legs = _fill(event, version), event.legs
    elif isinstance(event, Accepted):
        state, legs = _accepted(event), event.legs
    elif isinstance(event, Cancelled):
        state, legs = _cancelled(event), event.legs
    elif isinstance(event, Replaced):
        state, legs = _replaced(event, version), event.legs
    else:
        assert isinstance(event, Rejected)
        if event.command in AMENDMENTS:
            return _cancel_reject(event, order[-1] if order else None)
        state, legs = _rejected(event), event.legs
    return _execution_report(event, exec_id, state, legs, version)


def status_report(order: Sequence[OrderEvent], asked_id: str, request_id: str | None) -> bytes:
    """The answer to an OrderStatusRequest, from what cluster.fix.orders has on the order."""
    first, last = order[0], order[-1]
    assert isinstance(first, Accepted | Replaced | Rejected | Cancelled | Fill)
    state = _ids(last.id, asked_id) + _field(790, request_id)
    if isinstance(last, Accepted | Rejected):
        qty = last.qty or 0
        state += _progress("I", _status(last), qty if isinstance(last, Accepted) else 0, 0, None)
    else:
        assert isinstance(last, Replaced | Cancelled | Fill)
        qty = last.qty if isinstance(last, Replaced) else last.order_qty
        state += _progress("I", _status(last), last.leaves, last.filled, last.average_price)
    state += f"38={qty}\x01"
    if isinstance(first, Accepted | Replaced):
        state += _order_type(first.price)
    if isinstance(last, Rejected | Cancelled):
        state += _explanation(last)
    legs = [Leg(leg.symbol, leg.side, leg.ratio) for leg in first.legs or ()]
    return _execution_report(last, STATUS_EXEC_ID, state, legs, FIX44)


def explain(event: Rejected | Cancelled) -> str:
    text = f"{event.reason}: {event.text}" if event.text else event.reason
    return f"{text} [{event.rule}]" if event.rule else text


def _execution_report(
    event: OrderEvent, exec_id: str, state: str, legs: Sequence[Leg | LegFill] | None, version: str
) -> bytes:
    if event.auction:
        state += _field(198, event.auction)
    if event.account:
        state += _field(1, event.account)
    instrument = _strategy(event, legs, version) if legs else _series(event.symbol, version)
    return to_bytes(
        f"35=8\x0137={_order_id(event)}\x0117={clean(exec_id)}\x01{state}"
        f"54={_SIDES[event.side]}\x0160={timestamp_from_iso(event.time)}\x01"
        f"{_parties(event.firm, event.clearing_firm, event.capacity, version)}{instrument}"
    )


def _cancel_reject(event: Rejected, last: OrderEvent | None) -> bytes:
    status = _status(last) if last else "0" if event.order_id else "8"
    reason = "too_late" if status in "24" and event.reason == "unknown_order" else event.reason
    return to_bytes(
        f"35=9\x0137={_order_id(last or event)}\x01{_field(11, event.request_id or event.id)}"
        f"{_field(41, event.id)}39={status}\x01"
        f"60={timestamp_from_iso(event.time)}\x01434={1 if event.command == 'cancel' else 2}\x01"
        f"102={_CANCEL_REJECT_CODES.get(reason, '2')}\x01{_explanation(event)}"
    )


def _status(last: OrderEvent) -> str:
    """The OrdStatus of an order, given the last event that changed it."""
    if not isinstance(last, Replaced | Cancelled | Fill):
        return "8" if isinstance(last, Rejected) else "0"
    if last.leaves:
        return "1" if last.filled else "0"
    return "4" if isinstance(last, Cancelled) else "2"


def _order_type(price: str | None) -> str:
    return "40=1\x01" if price is None else f"40=2\x0144={price}\x01"


def _field(tag: int, value: str | None) -> str:
    return f"{tag}={clean(value)}\x01" if value else ""


def _order_id(event: OrderEvent) -> str:
    return f"{clean(event.underlying)}-{event.order_id}" if event.order_id else "NONE"


def _ids(id_now: str | None, id_before: str) -> str:
    if id_now is None or id_now == id_before:
        return _field(11, id_before)
    return _field(11, id_now) + _field(41, id_before)


def _progress(exec_type: str, status: str, leaves: int, filled: int, average: str | None) -> str:
    return f"150={exec_type}\x0139={status}\x01151={leaves}\x0114={filled}\x016={average or 0}\x01"


def _explanation(event: Rejected | Cancelled) -> str:
    return _field(58, explain(event))


def _fill(event: Fill, version: str) -> str:
    status = "1" if event.leaves else "2"
    exec_type, match_tag = ("F", 527) if version == FIX44 else (status, 376)
    return (
        f"{_field(11, event.id)}"
        f"{_progress(exec_type, status, event.leaves, event.filled, event.average_price)}"
        f"38={event.order_qty}\x0132={event.qty}\x0131={event.price}\x01"
        f"{_field(match_tag, event.match_id)}{_field(58, event.rule)}"
    )


def _accepted(event: Accepted) -> str:
    state = _field(11, event.id) + _progress("0", "0", event.qty or 0, 0, None)
    if event.qty is None:
        return state
    terms = _order_type(event.price)
    return f"{state}38={event.qty}\x01{terms}59={_TIME_IN_FORCE[event.tif]}\x01"


def _replaced(event: Replaced, version: str) -> str:
    untouched = "0" if version == FIX44 else "5"  # FIX 4.4 dropped the status Replaced
    status = untouched if not event.filled else "1" if event.leaves else "2"
    # An improved stop keeps its id, so the answer goes out under the id of the request.
    id_now = event.request_id if event.id == event.old_id else event.id
    return (
        f"{_ids(id_now, event.old_id)}"
        f"{_progress('5', status, event.leaves, event.filled, event.average_price)}"
        f"38={event.qty}\x01{_field(44, event.price)}"
    )


def _cancelled(event: Cancelled) -> str:
    if event.leaves:  # the order lives on, so this is a restatement: a partial decline
        status = "1" if event.filled else "0"
        state = _progress("D", status, event.leaves, event.filled, event.average_price)
        state += f"378=5\x0138={event.filled + event.leaves}\x01"
    else:
        state = _progress("4", "4", 0, event.filled, event.average_price)
        state += f"38={event.order_qty}\x01"
    return _ids(event.request_id, event.id) + state + _explanation(event)


def _rejected(event: Rejected) -> str:
    return (
        f"{_field(11, event.id)}{_progress('8', '8', 0, 0, None)}{_field(38, str(event.qty or ''))}"
        f"103={_ORDER_REJECT_CODES.get(event.reason, '0')}\x01{_explanation(event)}"
    )


@lru_cache(maxsize=4096)
def _parties(firm: str, clearing_firm: str | None, capacity: str | None, version: str) -> str:
    order_capacity, restriction, rule_80a = _CAPACITIES.get(capacity or "", (None, None, None))
    if version == FIX42:  # which also wants an ExecTransType on every report
        return f"20=0\x01{_field(47, rule_80a)}{_field(76, firm)}{_field(439, clearing_firm)}"
    parties = [
        f"{_field(448, name)}447=D\x01452={role}\x01"
        for name, role in ((firm, _EXECUTING_FIRM), (clearing_firm, _CLEARING_FIRM))
        if name
    ]
    group = f"453={len(parties)}\x01{''.join(parties)}" if parties else ""
    return _field(528, order_capacity) + _field(529, restriction) + group


@lru_cache(maxsize=131_072)
def _series(symbol: str | None, version: str) -> str:
    name = _field(55, symbol or "[N/A]")
    osi = parse_osi(symbol or "")
    if osi is None:
        return name
    day = f"541={osi.expiry:%Y%m%d}" if version == FIX44 else f"205={osi.expiry.day}"
    return (
        f"{name}167=OPT\x01200={osi.expiry:%Y%m}\x01{day}\x01"
        f"201={int(osi.is_call)}\x01202={format_price(osi.strike)}\x01"
    )


def _strategy(event: OrderEvent, legs: Sequence[Leg | LegFill], version: str) -> str:
    name = _field(55, event.underlying or "[N/A]") + "442=3\x01"
    if version == FIX42:  # which has no group for legs, so SecurityDesc spells them out
        return name + _field(107, "; ".join([_describe(leg) for leg in legs]))
    group = f"167=MLEG\x01555={len(legs)}\x01"
    for leg in legs:
        group += f"{_field(600, leg.symbol)}623={leg.ratio}\x01624={_SIDES[leg.side]}\x01"
        if isinstance(leg, LegFill):
            group += f"687={leg.qty}\x01637={leg.price}\x01"
    return name + group


def _describe(leg: Leg | LegFill) -> str:
    terms = f"{leg.side} {leg.ratio} {leg.symbol}"
    return f"{terms} {leg.qty}@{leg.price}" if isinstance(leg, LegFill) else terms


def fill_in(message: Message) -> dict[str, Any] | None:
    """The fill that a report tells of, under the event's own field names. None for anything else.

    It lacks the event's `seq` and `kind`, and its `time` stops at milliseconds.
    """
    is_fix44 = message.version == FIX44
    if message.type != "8" or message[150] not in ("F" if is_fix44 else "12"):
        return None
    parties = {party[452]: party[448] for party in message.group(453)}
    legs = [_leg_in(entry) for entry in message.group(555)] or _legs_described(message.get(107))
    fill = {
        "type": "fill",
        "time": timestamp_to_iso(message[60]),
        "underlying": message[37].rpartition("-")[0],
        "firm": parties.get(_EXECUTING_FIRM) or message.get(76),
        "id": message[11],
        "symbol": None if legs else message[55],
        "legs": legs or None,
        "side": _SIDE_NAMES[message[54]],
        "qty": int(message[32]),
        "price": message[31],
        "order_qty": int(message[38]),
        "leaves": int(message[151]),
        "filled": int(message[14]),
        "average_price": message[6],
        "exec_id": message[17],
        "match_id": message[527 if is_fix44 else 376],
        "rule": message.get(58),
        "auction": message.get(198),
        "capacity": _capacity_in(message),
        "account": message.get(1),
        "clearing_firm": parties.get(_CLEARING_FIRM) or message.get(439),
    }
    return {name: value for name, value in fill.items() if value is not None}


def _capacity_in(message: Message) -> str | None:
    for name, codes in _CAPACITIES.items():
        if codes[:2] == (message.get(528), message.get(529)) or codes[2] == message.get(47):
            return name
    return None


def _leg_in(entry: Fields) -> dict[str, Any]:
    return _leg(entry[600], _SIDE_NAMES[entry[624]], entry[623], entry[687], entry[637])


def _legs_described(description: str | None) -> list[dict[str, Any]]:
    legs = []
    for leg in description.split("; ") if description else ():
        side, ratio, symbol, qty, price = leg.replace("@", " ").split(" ")
        legs.append(_leg(symbol, side, ratio, qty, price))
    return legs


def _leg(symbol: str, side: str | None, ratio: str, qty: str, price: str) -> dict[str, Any]:
    return {"symbol": symbol, "side": side, "ratio": int(ratio), "qty": int(qty), "price": price}

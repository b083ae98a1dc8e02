"""Reconciliation from outside: what clients saw, against the journal, and nothing else.

Clients keep evidence (ops.evidence) of what they sent and were told. `reconcile` replays the
journal on an engine of its own and compares. It asks no process of the cluster anything, and reads
none of their logs or counters. The journal and each record are read in step and equal items cancel
out, so memory depends on the number of discrepancies, not on the length of the run.
"""

import itertools
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Literal

import msgspec
from msgspec import Struct, field

from cluster import commands as c
from cluster import journal
from cluster.config import read_config
from cluster.events import Event, Fill, StockOrder, StockSettled, Synced
from cluster.executions import decode_events
from cluster.origin import Opening
from dropcopy.broker.records import BrokerOrder, orders_received
from gateway.router import NOWHERE
from matcher.engine import Engine
from matcher.process.blocks import start_from
from ops.evidence import Evidence, Scope, Spool, fill_line
from ops.history import History

MAX_EXAMPLES = 10
Finding = Literal["lost", "duplicated", "other"]

_encode = msgspec.json.Encoder().encode


class Reconciliation(Struct, kw_only=True):
    lost: int = 0
    duplicated: int = 0
    other: int = 0
    examples: list[str] = field(default_factory=list)
    checked: dict[str, int] = field(default_factory=dict)  # how many of each kind of item

    @property
    def is_clean(self) -> bool:
        return not (self.lost or self.duplicated or self.other)

    def note(self, finding: Finding, example: str, count: int = 1) -> None:
        setattr(self, finding, getattr(self, finding) + count)
        if len(self.examples) < MAX_EXAMPLES:
            self.examples.append(f"{finding}: {example}")

    def __add__(self, other: "Reconciliation") -> "Reconciliation":
        checked = Counter(self.checked)
        checked.update(other.checked)
        return Reconciliation(
            lost=self.lost + other.lost,
            duplicated=self.duplicated + other.duplicated,
            other=self.other + other.other,
            examples=(self.examples + other.examples)[:MAX_EXAMPLES],
            checked=dict(checked),
        )


def reconcile(directory: Path, evidence: Evidence, scope: Scope) -> Reconciliation:
    """The cluster may be running, so long as nothing more happens in the scope's underlyings."""
    is_simulated = read_config(directory).broker_dealer is None
    broker_orders = orders_received(directory) if is_simulated else None
    history = History.of(directory)
    return compare(history.blocks(), broker_orders, evidence, scope, history.opening())


def compare(
    blocks: Iterable[journal.Block],
    broker_orders: Iterable[BrokerOrder] | None,
    evidence: Evidence,
    scope: Scope,
    opening: Opening | None = None,
) -> Reconciliation:
    """`broker_orders` is None where the broker-dealer's books cannot be read."""
    commands = _Balance(lambda: itertools.chain.from_iterable(map(_summarise, evidence.sent)))
    events = _Balance(lambda: _events_told(evidence.told, scope))
    copies = _Balance(evidence.drop_copy.__iter__)
    reports = _Balance(evidence.order_entry.__iter__)
    stock_orders: dict[str, StockOrder] = {}
    executed: dict[str, bool] = {}
    for journalled, replayed in _replay(opening or Opening(), blocks, scope):
        commands.add(_summarise(_encode(journalled)))
        events.add([_encode(event) for event in replayed])
        fills = [event for event in replayed if type(event) is Fill]
        copies.add(_fill_lines(fills, scope.drop_copy_firms))
        reports.add(_fill_lines(fills, scope.order_entry_firms))
        for event in replayed:
            if type(event) is StockOrder:
                stock_orders[event.match_id] = event
            elif type(event) is StockSettled:
                executed[event.match_id] = event.executed

    result = Reconciliation()
    _judge_commands(result, commands, scope)
    _judge_receipts(result, events, "events", "the client")
    _judge_receipts(result, copies, "drop_copies", "the drop-copy client")
    _judge_receipts(result, reports, "order_entry_fills", "the FIX order-entry client")
    if broker_orders is not None:
        ours = [order for order in broker_orders if _covers(scope, order.symbol)]
        _judge_stock_legs(result, stock_orders, executed, ours)
    return result


class _Balance:
    """The journal's items, less a client's."""

    def __init__(self, client_items: Callable[[], Iterator[bytes]]) -> None:
        self.journal_items = 0
        self._client_items = client_items
        self._unread = client_items()
        self._excess: dict[bytes, int] = {}

    def add(self, items: list[bytes]) -> None:
        self.journal_items += len(items)
        self._count(items, 1)
        self._count(itertools.islice(self._unread, len(items)), -1)

    def differences(self) -> Iterator[tuple[str, int, int]]:
        """Each item on which they differ, with how often the journal and the client have it."""
        self._count(self._unread, -1)
        if self._excess:
            at_client = Counter(item for item in self._client_items() if item in self._excess)
            for item, excess in self._excess.items():
                yield item.decode(), at_client[item] + excess, at_client[item]

    def _count(self, items: Iterable[bytes], sign: int) -> None:
        excess = self._excess
        for item in items:
            if count := excess.pop(item, 0) + sign:
                excess[item] = count


class _Summary(Struct, omit_defaults=True, gc=False):
    """The fields that a firm's message and its journalled command spell alike."""

    type: str
    firm: str | None = None
    id: str | None = None
    request_id: str | None = None
    new_id: str | None = None
    side: str | None = None
    qty: int | None = None


_decode_summary = msgspec.json.Decoder(_Summary).decode
_decode_summaries = msgspec.json.Decoder(list[_Summary]).decode


def _summarise(array: bytes) -> list[bytes]:
    """Of the firms' own commands in a JSON array."""
    return [
        _encode(each)
        for each in _decode_summaries(array)
        if each.firm is not None and each.type not in ("firm", "sync", "carry")
    ]


def _events_told(spool: Spool, scope: Scope) -> Iterator[bytes]:
    for array in spool:
        yield from map(_encode, _in_scope(decode_events(array), scope))


def _fill_lines(fills: list[Fill], firms: frozenset[str]) -> list[bytes]:
    return [fill_line(msgspec.structs.asdict(fill)) for fill in fills if fill.firm in firms]


def _covers(scope: Scope, underlying: str) -> bool:
    return scope.underlyings is None or underlying in scope.underlyings


def _in_scope(events: list[Event], scope: Scope) -> list[Event]:
    """What each shard says of itself, with no underlying, depends on how many there are."""
    return [
        e for e in events if e.underlying and _covers(scope, e.underlying) and type(e) is not Synced
    ]


def _replay(
    opening: Opening, blocks: Iterable[journal.Block], scope: Scope
) -> Iterator[tuple[list[c.Command], list[Event]]]:
    """Each block's commands and events, within the scope."""
    engine, lanes = Engine(), None
    if scope.underlyings is not None:
        lanes = frozenset(map(journal.lane_of, [*scope.underlyings, "", NOWHERE]))
    start_from(engine, opening, lanes)
    for block in blocks:
        engine.advance(block.seq, block.time_us)
        commands: list[c.Command] = []
        for seq, command in journal.records_in(block, lanes):
            asked = command.command if type(command) is c.Refuse else command
            is_ours = _covers(scope, command.underlying)
            if is_ours or not command.underlying:
                engine.apply(seq, command)
            elif command.underlying == NOWHERE and scope.id_prefix:
                is_ours = (getattr(asked, "id", None) or "").startswith(scope.id_prefix)
            if is_ours:
                commands.append(asked)
        engine.drain_market_data()
        yield commands, _in_scope(engine.drain(), scope)


def _judge_commands(result: Reconciliation, balance: _Balance, scope: Scope) -> None:
    for item, journalled, sent in balance.differences():
        message = _decode_summary(item)
        if not sent:
            result.note("other", f"the journal holds a command that was never sent: {item}")
        elif journalled > sent:
            text = f"the journal holds {journalled} of the command {item}"
            result.note("duplicated", text, journalled - sent)
        elif (message.request_id or message.new_id or message.id) not in scope.unacknowledged:
            text = f"the journal lacks the acknowledged command {item}"
            result.note("lost", text, sent - journalled)
    result.checked["commands"] = balance.journal_items


def _judge_receipts(result: Reconciliation, balance: _Balance, kind: str, who: str) -> None:
    for item, replayed, received in balance.differences():
        if not replayed:
            result.note("other", f"{who} received what the journal does not give: {item}", received)
        elif received > replayed:
            result.note("duplicated", f"{who} received {received} of {item}", received - replayed)
        else:
            result.note("lost", f"{who} never received {item}", replayed - received)
    result.checked[kind] = balance.journal_items


def _judge_stock_legs(
    result: Reconciliation,
    asked: dict[str, StockOrder],
    executed: dict[str, bool],
    received: list[BrokerOrder],
) -> None:
    result.checked["stock_legs"] = len(asked)
    for order in received:
        leg = asked.pop(order.id, None)
        what = f"the stock leg {order.id}"
        if order.times_received > 1:
            text = f"the broker-dealer received {what} {order.times_received} times"
            result.note("duplicated", text, order.times_received - 1)
        if leg is None:
            result.note("other", f"the broker-dealer has {what}, which the journal does not give")
        elif _terms(leg) != _terms(order):
            result.note("other", f"{what} is {_terms(leg)}, but was sent as {_terms(order)}")
        elif executed.get(order.id) != {"filled": True, "rejected": False}.get(order.status):
            ours = {True: "executed", False: "rejected", None: "unsettled"}[executed.get(order.id)]
            result.note("other", f"{what} is {order.status} at the broker-dealer, but {ours} here")
    for match_id in asked:
        result.note("lost", f"the broker-dealer never received the stock leg {match_id}")


def _terms(order: StockOrder | BrokerOrder) -> str:
    sale = f"{order.short} sale" if order.short else "sale"
    parties = f"{order.seller}'s {sale} to {order.buyer}"
    return f"{parties} of {order.shares} {order.symbol} at {order.price}"

"""Faults are planted in the records of a faultless run, which needs no cluster."""

import msgspec
import orjson
import pytest

from cluster import journal
from cluster.commands import StockResult
from cluster.events import Fill, StockOrder
from cluster.validation import parse_command
from dropcopy.broker.records import BrokerOrder
from gateway.router import Router
from matcher.engine import Engine
from matcher.process.blocks import apply_block
from ops.evidence import Evidence, Scope, fill_line
from ops.load.market import Market
from ops.load.mix import Mix, Weights
from ops.reconcile import compare

MIX = Mix(weights=Weights(quote=5, order=3, marketable=2, cancel=1, stock_option=0.5, pixl=0.2))
EXTRA = {"type": "cancel", "firm": "A", "id": "0A-1", "request_id": "0A-extra"}


class Day:
    def __init__(self, folder):
        self.folder = folder
        self.blocks, self.told, self.broker_orders = [], [], []
        self.router, self.engine = Router(any_firm=True), Engine()
        self.market, other = (Market(1, 3, ["A", "B"], prefix, MIX) for prefix in ("0A", "0B"))
        self.sent = self.send(self.market.setup())
        self.send(other.setup())
        for _ in range(10):
            self.sent += self.send(self.market.next_commands(30).messages())
            self.send(other.next_commands(30).messages())
        self.copies = [event for event in self.told if self.is_own_fill(event)]

    def is_own_fill(self, event):
        return isinstance(event, Fill) and event.underlying in self.market.underlyings

    def send(self, messages):
        self.sequence([self.router.route(parse_command(message)) for message in messages])
        return messages

    def sequence(self, commands):
        seq = self.blocks[-1].last_seq + 1 if self.blocks else 1
        batch = journal.Batch("gateway", 1, 1, *journal.pack_commands(commands))
        self.blocks.append(journal.Block(seq, len(self.blocks) * 20_000, 1, [batch]))
        events = apply_block(self.engine, self.blocks[-1], None)
        self.told += events
        for leg in [event for event in events if isinstance(event, StockOrder)]:
            terms = msgspec.structs.asdict(leg) | {"id": leg.match_id, "status": "filled"}
            self.broker_orders.append(msgspec.convert(terms, BrokerOrder))
            self.sequence(
                [StockResult(underlying=leg.underlying, match_id=leg.match_id, executed=True)]
            )

    def own_stock_leg(self):
        return next(o for o in self.broker_orders if o.symbol in self.market.underlyings)

    def reconcile(self, **scope):
        evidence = Evidence(self.folder)
        evidence.sent.append(orjson.dumps(self.sent))
        evidence.told.append(msgspec.json.encode(self.told))
        for fill in self.copies:
            evidence.drop_copy.append(fill_line(msgspec.structs.asdict(fill)))
        scope = Scope(
            underlyings=self.market.underlyings,
            id_prefix=self.market.id_prefix,
            drop_copy_firms=frozenset("AB"),
            **scope,
        )
        return compare(self.blocks, self.broker_orders, evidence, scope)

    def findings(self, **scope):
        result = self.reconcile(**scope)
        self.examples = "\n".join(result.examples)
        return result.lost, result.duplicated, result.other


@pytest.fixture
def day(tmp_path):
    return Day(tmp_path)


def test_a_faultless_run_is_clean_whatever_others_did(day):
    day.told.remove(next(e for e in day.told if isinstance(e, Fill) and e.underlying[:2] == "0B"))
    result = day.reconcile()
    assert result.is_clean, result.examples
    assert result.checked["commands"] == 300 + 18
    assert result.checked["drop_copies"] == len(day.copies) > 50
    assert result.checked["stock_legs"] > 3


@pytest.mark.parametrize("record", ["told", "copies"])
def test_a_dropped_fill_is_lost(day, record):
    fill = day.copies[7]
    getattr(day, record).remove(fill)
    assert day.findings() == (1, 0, 0)
    assert fill.exec_id in day.examples


@pytest.mark.parametrize("record", ["told", "copies"])
def test_a_doubled_fill_is_duplicated(day, record):
    getattr(day, record).append(day.copies[7])
    assert day.findings() == (0, 1, 0)
    assert day.copies[7].exec_id in day.examples


def test_a_fill_at_another_price_is_caught(day):
    day.copies[7] = msgspec.structs.replace(day.copies[7], price="0.01")
    assert day.findings() == (1, 0, 1)


def test_an_acknowledged_order_that_the_journal_lacks_is_lost(day):
    order = next(message for message in day.sent if message["type"] == "order") | {"id": "0A-x"}
    day.sent += day.send([order | {"price": "0.01", "side": "buy", "tif": "day"}])
    day.blocks.pop()
    assert day.findings() == (1, 0, 1)  # the order, and the `accepted` that nothing explains
    assert "lacks the acknowledged command" in day.examples


def test_a_command_that_was_never_acknowledged_may_be_missing(day):
    day.sent.append(EXTRA)
    assert day.findings(unacknowledged=frozenset(["0A-extra"])) == (0, 0, 0)


def test_a_command_journalled_twice_is_duplicated(day):
    day.send([next(message for message in day.sent if message["type"] == "order")])
    assert day.findings() == (0, 1, 0)


def test_a_command_that_names_nothing_listed_is_still_found(day):
    day.sent += day.send([EXTRA | {"id": "0A-unheard-of"}])
    assert day.findings() == (0, 0, 0)


def test_a_doubled_stock_leg_is_duplicated(day):
    day.own_stock_leg().times_received = 2
    assert day.findings() == (0, 1, 0)


def test_a_stock_leg_that_never_arrived_is_lost(day):
    day.broker_orders.remove(day.own_stock_leg())
    assert day.findings() == (1, 0, 0)


@pytest.mark.parametrize(("name", "value"), [("shares", 1), ("status", "rejected")])
def test_a_stock_leg_that_the_broker_dealer_has_otherwise_is_caught(day, name, value):
    setattr(day.own_stock_leg(), name, value)
    assert day.findings() == (0, 0, 1)

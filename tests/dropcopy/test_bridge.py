"""The bridge against the simulator, joined by hand so that a test can lose any message."""

import pytest

from cluster.events import StockOrder, StockSettled
from cluster.fix.application import SessionConfig
from cluster.fix.link import CLOSING, DOWN
from cluster.fix.parser import stock_parser
from cluster.fix.store import Store
from cluster.fix.wire import Framer, encode
from dropcopy.broker.records import BrokerOrder, orders_received, store_path
from dropcopy.broker.simulator import DELAY_S, Simulator
from dropcopy.nos.bridge import Bridge
from tests.cluster.fix.peer import Time

TERMS = {"symbol": "XYZ", "shares": 400, "price": "50.0125", "buyer": "A", "seller": "B"}


def stock_order(number=1, seq=10**6, **changes):
    return StockOrder(
        seq=seq, time="", underlying="XYZ", match_id=f"XYZ-M{number}", **TERMS | changes
    )


def settled(number=1):
    return StockSettled(seq=1, time="", underlying="XYZ", match_id=f"XYZ-M{number}", executed=True)


class Pair:
    def __init__(self, directory):
        self.directory, self.time = directory, Time()
        self.results, self.messages, self.stores = [], [], {}
        self.is_simulated = True
        self.start_broker()
        self.start_bridge()
        self.connect()

    def _open(self, name, path):
        if name in self.stores:
            self.stores[name].close()
        self.stores[name] = Store(path)
        return self.stores[name]

    def start_bridge(self, file="nos.db"):
        config = SessionConfig("NOS", "BD", reset_if_new=True)
        store, clock = self._open("nos", self.directory / file), self.time.clock
        self.bridge = Bridge(config, store, clock, self.results.append, 2.0, self.is_simulated)
        self.bridge.started_at_seq = 100

    def start_broker(self):
        store = self._open("broker", store_path(self.directory))
        self.broker = Simulator(SessionConfig("BD", "NOS"), store, self.time.clock)

    def connect(self):
        for session in (self.bridge.session, self.broker.session):
            if session.state != DOWN:
                session.disconnect()
            session.connect(initiate=session is self.bridge.session)
        self.talk()

    def take(self, side):
        """What the side writes, after its commit."""
        side.session.outbound.pump()
        for store in self.stores.values():
            store.commit()
        data = bytes(side.session.outbound.buffer)
        side.session.outbound.buffer.clear()
        framer = Framer()
        framer.feed(data)
        self.messages += map(stock_parser("FIX.4.4").parse, iter(framer.next_frame, None))
        return data

    def talk(self):
        for _ in range(6):
            self.broker.session.receive(self.take(self.bridge))
            self.bridge.session.receive(self.take(self.broker))

    def wait(self, seconds):
        self.time.now_s += seconds
        self.broker.tick()
        self.bridge.tick()
        self.talk()

    def tell_bridge(self, *fields):
        base = [(37, "1"), (11, "XYZ-M1"), (17, "1"), (55, "XYZ"), (54, 8), (151, 0), (6, 0)]
        self.broker.session.send(encode("8", [*base, *fields]))
        self.bridge.session.receive(self.take(self.broker))

    @property
    def outcomes(self):
        return [result.executed for result in self.results]

    @property
    def books(self):
        return [(order.status, order.times_received) for order in orders_received(self.directory)]


@pytest.fixture
def pair(tmp_path):
    pair = Pair(tmp_path)
    yield pair
    assert [message for message in pair.messages if message.fault] == []


@pytest.mark.parametrize("short", [None, "short", "exempt"])
def test_a_leg_is_crossed_answered_and_forgotten(pair, short):
    pair.bridge.on_events([stock_order(short=short)])
    pair.talk()
    [result] = pair.results
    assert (result.underlying, result.match_id, result.executed) == ("XYZ", "XYZ-M1", True)
    record = BrokerOrder(id="XYZ-M1", short=short, status="filled", **TERMS)
    assert orders_received(pair.directory) == [record]
    pair.bridge.on_events([settled()])
    pair.wait(60)
    pair.start_bridge()
    assert (pair.bridge.legs, pair.outcomes) == ({}, [True])


def test_a_rejection_is_an_answer(pair):
    pair.bridge.on_events([stock_order(broker_mode="reject")])
    pair.talk()
    assert (pair.outcomes, pair.books) == ([False], [("rejected", 1)])


def test_a_real_broker_dealer_is_never_told_to_misbehave(pair):
    pair.is_simulated = False
    pair.start_bridge()
    pair.connect()
    pair.bridge.on_events([stock_order(broker_mode="reject")])
    pair.talk()
    assert pair.outcomes == [True]


def test_a_late_answer_is_asked_for_and_alerted(pair, caplog):
    pair.bridge.on_events([stock_order(broker_mode="delay")])
    pair.talk()
    pair.wait(2)
    assert (pair.outcomes, pair.bridge.overdue) == ([], {"XYZ-M1"})
    assert "ALERT no answer from the broker-dealer on XYZ-M1" in caplog.text
    assert [message.type for message in pair.messages[2:]] == ["D", "8", "H", "8"]
    pair.wait(1)
    assert (pair.outcomes, pair.books, pair.bridge.overdue) == ([True], [("filled", 1)], set())


def test_silence_is_never_an_answer(pair):
    pair.bridge.session.disconnect()
    pair.bridge.on_events([stock_order()])
    for _ in range(20):
        pair.wait(30)
    assert (pair.outcomes, pair.bridge.alerts) == ([], 20)
    pair.connect()
    assert (pair.outcomes, pair.books) == ([True], [("filled", 1)])


def test_an_execution_that_was_never_reported_is_found_by_asking(pair):
    pair.bridge.on_events([stock_order(broker_mode="disconnect"), stock_order(2)])
    pair.talk()
    assert (pair.outcomes, pair.broker.session.state) == ([], CLOSING)
    pair.connect()
    assert (pair.outcomes, pair.books) == ([True, True], [("filled", 1)] * 2)


@pytest.mark.parametrize("crashes", ["start_bridge", "start_broker"])
@pytest.mark.parametrize("steps", range(4))
def test_a_crash_at_any_step_executes_the_leg_once(pair, crashes, steps):
    pair.bridge.on_events([stock_order()])
    order = pair.take(pair.bridge)
    if steps >= 1:
        pair.broker.session.receive(order)
    report = pair.take(pair.broker) if steps >= 2 else b""
    if steps >= 3:
        pair.bridge.session.receive(report)
        pair.take(pair.bridge)
    getattr(pair, crashes)()
    pair.connect()
    assert (set(pair.outcomes), pair.books) == ({True}, [("filled", 1)])


def test_an_answer_is_given_again_after_a_restart_until_it_is_settled(pair):
    pair.bridge.on_events([stock_order()])
    pair.talk()
    pair.start_bridge()
    assert pair.outcomes == [True, True]


def test_a_delayed_order_survives_the_simulators_crash(pair):
    pair.bridge.on_events([stock_order(broker_mode="delay")])
    pair.talk()
    pair.start_broker()
    pair.connect()
    pair.wait(DELAY_S)
    assert (pair.outcomes, pair.books) == ([True], [("filled", 1)])


def test_even_a_lost_store_sends_no_leg_twice(pair):
    pair.bridge.on_events([stock_order()])
    pair.talk()
    pair.start_bridge("new.db")
    pair.bridge.on_events([stock_order(1, seq=50), stock_order(2, seq=51)])
    pair.connect()
    assert (pair.outcomes, pair.books) == ([True] * 3, [("filled", 1)] * 2)


def test_a_stale_unknown_order_is_not_taken_for_a_refusal(pair):
    pair.bridge.on_events([stock_order(seq=50, broker_mode="delay")])
    pair.wait(2)  # two questions are out before the order is
    assert (pair.outcomes, pair.books) == ([], [("working", 1)])


def test_an_order_lost_to_a_reset_is_cancelled_back_and_not_sent_again(pair):
    pair.bridge.on_events([stock_order()])
    pair.take(pair.bridge)
    pair.broker.session.inbound.jump(pair.bridge.session.ledger.next_out)
    pair.wait(2)
    assert (pair.outcomes, pair.books) == ([False], [])


@pytest.mark.parametrize(
    "fields",
    [[(150, "4"), (39, "4"), (14, 100)], [(150, "8"), (39, "8"), (14, 0), (103, 6)]],
    ids=["part executed", "duplicate"],
)
def test_a_report_that_settles_nothing_leaves_the_match_held(pair, fields):
    pair.bridge.on_events([stock_order()])
    pair.tell_bridge(*fields)
    assert pair.outcomes == []


def test_a_refusals_text_is_made_fit_for_the_journal(pair):
    pair.bridge.on_events([stock_order()])
    pair.tell_bridge((150, "8"), (39, "8"), (14, 0), (58, "caf\udce9\n" + "x" * 999))
    assert pair.results[0].text == "caf??" + "x" * 195


def test_the_simulator_records_a_repeat_and_does_not_execute_it(pair):
    pair.bridge.on_events([stock_order(), stock_order()])
    pair.talk()
    assert pair.books == [("filled", 2)]
    assert [message[150] for message in pair.messages if message.type == "8"] == ["F", "8"]

"""Takes each stock leg from its `stock_order` event to its `stock_settled`, with no I/O of its own.

A leg's order is written to the session's outbox once, in the commit that marks the leg as sent.
From then on the bridge only asks: after every logon, and whenever an answer is late. A status
request follows its order in the same FIX sequence, so "unknown order" means it will never arrive.

A leg sequenced before this process started, and not marked as sent, is asked about first. That
way even the loss of the store does not send a leg twice.
"""

import logging
from collections.abc import Callable

import msgspec
from msgspec import Struct

from cluster.commands import StockResult
from cluster.events import Event, StockOrder, StockSettled
from cluster.executions import pick
from cluster.fix import tags
from cluster.fix.application import Application, SessionConfig
from cluster.fix.clock import Clock
from cluster.fix.message import Message
from cluster.fix.session import Session
from cluster.fix.store import Store
from cluster.fix.wire import encode
from dropcopy import stock_orders as terms

MAX_PATIENCE_S = 30.0
_PREFIX = "leg/"

log = logging.getLogger(__name__)


def stock_events_in(payload: bytes) -> list[Event]:
    """What an entry of the execution stream holds for `Bridge.on_events`."""
    return pick(payload, "stock_order", "stock_settled")


class Leg(Struct):
    order: StockOrder
    is_sent: bool = False
    result: StockResult | None = None


class Bridge(Application):
    """`answer` is given each result, and again after a restart until the leg is settled."""

    def __init__(
        self,
        config: SessionConfig,
        store: Store,
        clock: Clock,
        answer: Callable[[StockResult], None],
        timeout_s: float,
        is_simulated: bool,
    ) -> None:
        self.session = Session(config, self, store, clock)
        self.started_at_seq = 0  # the journal's position when this process took over
        self.legs: dict[str, Leg] = {}  # by match_id, until settled
        self.overdue: set[str] = set()
        self.orders_sent = 0
        self.alerts = 0
        self._store = store
        self._clock = clock
        self._answer = answer
        self._timeout_s = timeout_s
        self._is_simulated = is_simulated
        self._timers: dict[str, tuple[float, float]] = {}  # the deadline, and the wait up to it
        for note in store.notes(_PREFIX):
            leg = msgspec.json.decode(note, type=Leg)
            self.legs[leg.order.match_id] = leg
            if leg.result is None:
                self._wait(leg, timeout_s)
            else:
                answer(leg.result)

    def on_events(self, events: list[Event]) -> None:
        for event in events:
            if isinstance(event, StockOrder):
                leg = self.legs[event.match_id] = Leg(event)
                if event.seq > self.started_at_seq:
                    self._send(leg)
                else:
                    self._save(leg)
                    self._ask(leg)
                    self._wait(leg, self._timeout_s)
            elif isinstance(event, StockSettled):
                self.legs.pop(event.match_id, None)
                self._stop_waiting(event.match_id)
                self._store.delete(_PREFIX + event.match_id)

    def tick(self) -> None:
        now_s = self._clock.monotonic_s()
        for match_id, (deadline_s, waited_s) in list(self._timers.items()):
            if now_s >= deadline_s:
                leg = self.legs[match_id]
                link = "asking again" if self.session.is_logged_on else "it is not logged on"
                self.overdue.add(match_id)
                self._alert(f"no answer from the broker-dealer on {match_id}: {link}")
                self._ask(leg)
                self._wait(leg, min(2 * waited_s, max(MAX_PATIENCE_S, self._timeout_s)))

    def on_logon(self, session: Session) -> None:
        for match_id in self._timers:
            self._ask(self.legs[match_id])

    def on_message(self, session: Session, message: Message) -> None:
        if message.type == tags.BUSINESS_REJECT:
            self.on_reject(session, message)
        elif message.type != "8":
            session.reject_unsupported(message)
        elif message[150] in ("G", "H"):
            self._alert(f"the broker-dealer corrected or busted a trade: {message!r}")
        elif (leg := self.legs.get(message.get(11) or "")) and leg.result is None:
            self._on_report(leg, message)
        elif message[150] == "F" and leg and leg.result and not leg.result.executed:
            self._alert(f"the broker-dealer executed a leg that it had refused: {message!r}")

    def on_reject(self, session: Session, message: Message) -> None:
        """No answer in itself: the status request that follows will get one."""
        self._alert(f"the broker-dealer refused a message: {message!r}")

    def _on_report(self, leg: Leg, report: Message) -> None:
        status, filled, reason = report[39], float(report[14]), report.get(103)
        if status == terms.FILLED and filled == leg.order.shares:
            self._conclude(leg, True, "")
        elif status != terms.FILLED and status not in terms.DEAD:
            pass  # still working
        elif filled or status == terms.FILLED:
            match_id, shares = leg.order.match_id, leg.order.shares
            self._alert(f"{match_id} ended with {report[14]} of {shares} shares, and is held")
        elif reason == terms.DUPLICATE_ORDER:
            self._ask(leg)  # this says nothing of what became of the first
        elif report[150] != "I" or reason != terms.UNKNOWN_ORDER:
            self._conclude(leg, False, report.get(tags.TEXT) or "refused by the broker-dealer")
        elif not leg.is_sent:
            self._send(leg)
        elif report.get(790) == _request_id(leg):  # and not the answer to an earlier question
            self._alert(f"the broker-dealer never took {leg.order.match_id}")
            self._conclude(leg, False, "the broker-dealer has no record of the order")

    def _send(self, leg: Leg) -> None:
        order = leg.order
        mode = terms.MODE_PREFIX + order.broker_mode if self._is_simulated else None
        fields: list[tuple[int, object]] = [
            *_identity(order),
            *[(453, 2), (448, order.buyer), (447, "D"), (452, terms.BUYER_ROLE)],
            *[(448, order.seller), (447, "D"), (452, terms.SELLER_ROLE)],
            *[(21, 1), (38, order.shares), (40, 2), (44, order.price), (59, 4)],  # fill or kill
            *[(60, self._clock.stamp().decode()), (tags.TEXT, mode)],
        ]
        self.session.send(encode("D", fields))
        self.orders_sent += 1
        leg.is_sent = True
        self._save(leg)
        self._wait(leg, self._timeout_s)

    def _ask(self, leg: Leg) -> None:
        if self.session.is_logged_on:  # or else it is asked at the logon
            self.session.send(encode("H", [*_identity(leg.order), (790, _request_id(leg))]))

    def _conclude(self, leg: Leg, executed: bool, text: str) -> None:
        order = leg.order
        # The text reaches the journal and both firms, and a stray byte could stop either.
        text = "".join(char if char.isprintable() else "?" for char in text[:200])
        leg.result = StockResult(
            underlying=order.underlying, match_id=order.match_id, executed=executed, text=text
        )
        self._save(leg)
        self._stop_waiting(order.match_id)
        self._answer(leg.result)

    def _wait(self, leg: Leg, wait_s: float) -> None:
        self._timers[leg.order.match_id] = (self._clock.monotonic_s() + wait_s, wait_s)

    def _stop_waiting(self, match_id: str) -> None:
        self._timers.pop(match_id, None)
        self.overdue.discard(match_id)

    def _save(self, leg: Leg) -> None:
        self._store.put(_PREFIX + leg.order.match_id, msgspec.json.encode(leg))

    def _alert(self, text: str) -> None:
        self.alerts += 1
        log.error("ALERT %s", text)


def _identity(order: StockOrder) -> list[tuple[int, object]]:
    return [(11, order.match_id), (55, order.symbol), (54, terms.CROSS_SIDES[order.short])]


def _request_id(leg: Leg) -> str:
    return f"{leg.order.match_id}/{'after' if leg.is_sent else 'before'}"

"""A broker-dealer that crosses whatever it is sent, or misbehaves as the order asks it to.

An execution, its report and the sequence number of the order are one commit, so a crash neither
forgets nor repeats any of them.
"""

import msgspec

from cluster.fix import admin, tags
from cluster.fix.application import Application, SessionConfig
from cluster.fix.clock import Clock
from cluster.fix.message import Message
from cluster.fix.session import Session
from cluster.fix.store import Store
from cluster.fix.wire import encode
from dropcopy import stock_orders as terms
from dropcopy.broker.records import PREFIX, BrokerOrder

DELAY_S = 3.0  # longer than the bridge waits before it asks
_WORKING = "working/"
_STATUSES = {"working": terms.NEW, "filled": terms.FILLED, "rejected": terms.REJECTED}
_SHORTS = {side: short for short, side in terms.CROSS_SIDES.items()}
_OTHER = 0  # BusinessRejectReason


class Simulator(Application):
    def __init__(self, config: SessionConfig, store: Store, clock: Clock) -> None:
        self.session = Session(config, self, store, clock)
        self.orders = 0
        self._store = store
        self._clock = clock
        due_s = clock.monotonic_s() + DELAY_S
        self._delayed = {note.decode(): due_s for note in store.notes(_WORKING)}

    def tick(self) -> None:
        now_s = self._clock.monotonic_s()
        for order_id in [each for each, due_s in self._delayed.items() if due_s <= now_s]:
            del self._delayed[order_id]
            self._store.delete(_WORKING + order_id)
            order = self._load(order_id)
            assert order is not None
            order.status = "filled"
            self._save(order)
            self._report(order, "F")

    def on_message(self, session: Session, message: Message) -> None:
        if message.type == "D":
            self._on_order(message)
        elif message.type != "H":
            session.reject_unsupported(message)
        elif (order := self._load(message[11])) is not None:
            self._report(order, "I", message.get(790))
        else:
            self._refuse(message, "I", terms.UNKNOWN_ORDER, "unknown order")

    def _on_order(self, message: Message) -> None:
        self.orders += 1
        if (order := self._load(message[11])) is not None:
            order.times_received += 1
            self._save(order)
            self._refuse(message, "8", terms.DUPLICATE_ORDER, "duplicate order")
            return
        if (order := _order_in(message)) is None:
            text = "a cross needs whole shares, a price, a buyer and a seller"
            self.session.send(admin.business_reject(message, _OTHER, text, message[11]))
            return
        mode = (message.get(tags.TEXT) or "").removeprefix(terms.MODE_PREFIX)
        if mode == "delay":
            self._delayed[order.id] = self._clock.monotonic_s() + DELAY_S
            self._store.put(_WORKING + order.id, order.id.encode())
            self._report(order, "0")
        elif mode == "reject":
            order.status = "rejected"
            self._report(order, "8")
        elif mode == "disconnect":  # the worst case: executed, and never reported unless asked
            order.status = "filled"
            self.session.close("a simulated disconnect")
        else:
            order.status = "filled"
            self._report(order, "F")
        self._save(order)

    def _report(self, order: BrokerOrder, exec_type: str, request_id: str | None = None) -> None:
        filled = order.shares if order.status == "filled" else 0
        fields: list[tuple[int, object]] = [
            *[(37, order.id), (11, order.id), (790, request_id)],
            *[(17, "0" if exec_type == "I" else f"{order.id}/{exec_type}"), (150, exec_type)],
            *[(39, _STATUSES[order.status]), (55, order.symbol)],
            *[(54, terms.CROSS_SIDES[order.short]), (38, order.shares), (14, filled)],
            (151, order.shares if order.status == "working" else 0),
            (6, order.price if filled else 0),
        ]
        if exec_type == "F":
            fields += [(32, filled), (31, order.price)]
        if order.status == "rejected":
            fields += [(103, 0), (tags.TEXT, "rejected by the simulated broker-dealer")]
        self.session.send(encode("8", fields))

    def _refuse(self, message: Message, exec_type: str, reason: str, text: str) -> None:
        fields: list[tuple[int, object]] = [
            *[(37, "NONE"), (11, message[11]), (790, message.get(790)), (17, "0")],
            *[(150, exec_type), (39, terms.REJECTED), (103, reason)],
            *[(55, message.get(55) or "[N/A]"), (54, message[54])],
            *[(151, 0), (14, 0), (6, 0), (tags.TEXT, text)],
        ]
        self.session.send(encode("8", fields))

    def _load(self, order_id: str) -> BrokerOrder | None:
        note = self._store.get(PREFIX + order_id) if order_id.isprintable() else None
        return None if note is None else msgspec.json.decode(note, type=BrokerOrder)

    def _save(self, order: BrokerOrder) -> None:
        self._store.put(PREFIX + order.id, msgspec.json.encode(order))


def _order_in(message: Message) -> BrokerOrder | None:
    parties = {party.get(452): party[448] for party in message.group(453)}
    try:
        order = BrokerOrder(
            id=message[11],
            symbol=message[55],
            shares=int(message[38]),
            price=message[44],
            buyer=parties[terms.BUYER_ROLE],
            seller=parties[terms.SELLER_ROLE],
            short=_SHORTS[message[54]],
        )
    except (KeyError, ValueError):
        return None
    return order if (order.id + order.symbol + order.buyer + order.seller).isprintable() else None

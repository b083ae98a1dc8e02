"""The execution stream, as messages to the order-entry session of each firm that has one."""

from typing import Final

from msgspec import msgpack

from cluster.events import Accepted, Cancelled, Event, OrderEvent, Rejected, Synced
from cluster.executions import events_in
from cluster.fix.orders import Orders
from cluster.fix.reports import NOT_ORDERS, is_cancel_reject, report, status_report, with_exec_ids
from cluster.fix.store import Store
from gateway.feed import Feed, naming
from gateway.fix import replies
from gateway.fix.desk import Desk
from gateway.fix.recall import Recall
from gateway.intake import Intake

_FIRMS_SEARCHED_FOR: Final = 4  # with more, decoding an entry is cheaper than searching it


class Reporter:
    def __init__(self, store: Store, feed: Feed, intake: Intake) -> None:
        self.reports = 0
        self.orders = Orders(store)
        self._store = store
        self._shards = len(feed.live.shards)
        self._recall = Recall(store, self.orders, feed, intake)
        self._desks: dict[str, Desk] = {}
        self._patterns: list[bytes] = []

    def serve(self, desks: list[Desk]) -> None:
        self._desks = {desk.firm.name: desk for desk in desks}
        self._patterns = [naming(firm) for firm in self._desks]

    def select(self, payload: bytes) -> list[Event]:
        patterns = self._patterns
        if len(patterns) > _FIRMS_SEARCHED_FOR or any(each in payload for each in patterns):
            return events_in(payload)
        return []

    def on_entry(self, events: list[Event]) -> None:
        numbered = with_exec_ids(events)
        for index, event in enumerate(events):
            if isinstance(event, OrderEvent):
                exec_id = next(numbered)[1]
                desk = self._desks.get(event.firm)
                if desk is not None and event.seq > (desk.since or 0):
                    self._report(desk, event, exec_id)
            elif isinstance(event, Synced):
                desk = self._desks.get(event.firm)
                if desk is not None and event.seq > (desk.since or 0):
                    self._reply(desk, event, events, index)

    def _report(self, desk: Desk, event: OrderEvent, exec_id: str) -> None:
        if isinstance(event, Accepted):
            if event.kind == "quote":
                return  # its acknowledgement is a reply
            if event.kind == "contra":
                desk.translator.note_initiator(event.id, event.id)
        elif isinstance(event, Rejected) and event.command in NOT_ORDERS:
            return
        self.orders.record(event)
        if is_cancel_reject(event):
            self._send(desk, report(event, exec_id, order=self.orders.find(event.firm, event.id)))
        else:
            self._send(desk, report(event, exec_id))

    def _reply(self, desk: Desk, synced: Synced, events: list[Event], index: int) -> None:
        reply = replies.carried_by(synced)
        if reply is None:
            return
        if isinstance(reply, replies.AmendmentRefusal):
            self._report(desk, reply.as_event(synced), "")
            return
        if isinstance(reply, replies.Status):
            order = self.orders.find(synced.firm, reply.id)
            if order:
                self._send(desk, status_report(order, reply.id, reply.request_id))
                return
            again = replies.carry(reply, synced.firm, synced.underlying)
            if self._recall.postpones(again, reply.id, desk.since or 0):
                return
        outcome = self._outcome(synced, reply.commands, events, index)
        if outcome is not None:
            for body in reply.write(synced, outcome):
                self._send(desk, body)

    def _outcome(
        self, synced: Synced, commands: int, events: list[Event], index: int
    ) -> replies.Outcome | None:
        """None while shards are yet to answer. A reply is in the same block as its commands."""
        key = f"outcome/{synced.seq}"
        stored = None if synced.underlying else self._store.get(key)
        outcome = msgpack.decode(stored, type=replies.Outcome) if stored else replies.Outcome()
        while index > 0 and events[index - 1].seq >= synced.seq - commands:
            index -= 1
            event = events[index]
            if isinstance(event, Rejected) and event.command in NOT_ORDERS:
                outcome.refusals.append(event)
            elif isinstance(event, Cancelled) and event.firm == synced.firm:
                outcome.cancelled += event.reason == "requested"
        outcome.shards += 1
        if not synced.underlying and outcome.shards < self._shards:
            self._store.put(key, msgpack.encode(outcome))
            return None
        if stored:
            self._store.delete(key)
        return outcome

    def _send(self, desk: Desk, body: bytes) -> None:
        desk.session.send(body)
        self.reports += 1

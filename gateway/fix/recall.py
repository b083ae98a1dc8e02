"""Orders from before a firm's first FIX logon, read back when it first asks for one's status."""

from cluster.commands import Command, Sync
from cluster.events import OrderEvent
from cluster.executions import decode_events
from cluster.fix.orders import Orders
from cluster.fix.store import Store
from gateway.feed import OWN_TOKEN, Entry, Feed, Subscription, naming
from gateway.intake import Intake

MAX_POSTPONED = 10_000  # requests of one firm; more are answered from what is known so far


class Recall:
    def __init__(self, store: Store, orders: Orders, feed: Feed, intake: Intake) -> None:
        self._store = store
        self._orders = orders
        self._feed = feed
        self._intake = intake
        self._postponed: dict[str, list[Command]] = {}

    def postpones(self, request: Sync, order_id: str, since: int) -> bool:
        """True if the stream up to `since` may know the order. `request` is then sent again."""
        firm = request.firm
        if order_id not in self._intake.router.used_ids.get(firm, ()) or self._store.get(
            _key(firm)
        ):
            return False
        if firm not in self._postponed:
            self._start(firm, since)
        if len(self._postponed[firm]) >= MAX_POSTPONED:
            return False
        self._postponed[firm].append(request)
        return True

    def _start(self, firm: str, since: int) -> None:
        unfinished = set(range(len(self._feed.live.shards)))
        pattern = naming(firm)

        def read(entry: Entry) -> bool:
            if entry.position > since:
                unfinished.discard(entry.shard)
                if not unfinished:
                    self._feed.unsubscribe(reading)
                    self._store.put(_key(firm), b"done")
                    self._intake.take(self._postponed.pop(firm))
            elif pattern in entry.events:
                for event in decode_events(entry.events):
                    if isinstance(event, OrderEvent) and event.firm == firm:
                        self._orders.record(event, is_early=True)
            return True

        self._postponed[firm] = []
        reading = Subscription([0] * len(unfinished), read)
        self._feed.subscribe(reading)
        self._intake.take([Sync(token=OWN_TOKEN)])  # so that every shard has an entry past `since`


def _key(firm: str) -> str:
    return f"recalled/{firm}"

"""Where each order stands, live or finished, kept in the FIX store beside the stream positions.

An order is at most two events: the one that set its terms, and the last that changed its
quantities. Keeping them apart means that recording an event never has to read anything.
"""

from typing import Any, Final

from msgspec import msgpack

from cluster.events import Accepted, Cancelled, Fill, OrderEvent, Rejected, Replaced
from cluster.fix.reports import AMENDMENTS
from cluster.fix.store import Store

MAX_REPLACEMENTS_FOLLOWED: Final = 256

_pack: Final = msgpack.Encoder().encode
_KEPT: Final[Any] = Accepted | Replaced | Rejected | Cancelled | Fill
_unpack: Final = msgpack.Decoder(_KEPT).decode


class Orders:
    def __init__(self, store: Store) -> None:
        self._store = store
        self._unsaved: dict[str, bytes] = {}

    def record(self, event: OrderEvent, is_early: bool = False) -> None:
        """An event that `is_early` comes before all that were not, whenever it is recorded."""
        if event.kind == "quote":
            return
        if isinstance(event, Rejected) and (
            event.command in AMENDMENTS or event.reason == "duplicate_id" or not event.side
        ):
            return  # the order that has this id, if any, is as it was
        if not self._unsaved:
            self._store.save_later(self._save)
        packed = _pack(event)
        era = "0" if is_early else "1"
        part = "last" if isinstance(event, (Fill, Cancelled)) else "first"
        self._unsaved[_prefix(event.firm, event.id) + era + part] = packed
        if isinstance(event, Replaced) and event.old_id != event.id:
            self._unsaved[_prefix(event.firm, event.old_id) + era + "last"] = packed

    def find(self, firm: str, order_id: str) -> list[OrderEvent]:
        """The events of the order that has or had this id, oldest first. Empty if there is none."""
        self._save()
        events: list[OrderEvent] = []
        for _ in range(MAX_REPLACEMENTS_FOLLOWED):
            events = [_unpack(packed) for packed in self._store.notes(_prefix(firm, order_id))]
            if not events or events[-1].id == order_id:
                break
            order_id = events[-1].id
        return events

    def _save(self) -> None:
        self._store.put_many(self._unsaved)
        self._unsaved.clear()


def _prefix(firm: str, order_id: str) -> str:
    """No id can hold the separator, which is not printable."""
    return f"order/{firm}\x1f{order_id}\x1f"

"""Where each order stands, live or finished, kept in the FIX store beside the stream positions.

An order is at most two events: the one that set its terms, and the last that changed its
quantities. Keeping them apart means that recording an event never has to read anything.
"""

from typing import Any, Final

from msgspec import msgpack

from cluster.events import Accepted, Cancelled, Carried, Event, Fill, OrderEvent, Rejected, Replaced
from cluster.fix.reports import AMENDMENTS
from cluster.fix.store import Store

MAX_REPLACEMENTS_FOLLOWED: Final = 256
_SWEPT_PER_STEP: Final = 1_000
# Each holds the seq of a day's end, and the orders that outlived it.
_ENDING_KEY: Final = "day/ending"  # while shards are yet to reach it
_SWEEP_KEY: Final = "day/sweep"
_FIRST_KEY: Final = "order/"
_PAST_LAST_KEY: Final = "order0"

_pack: Final = msgpack.Encoder().encode
_KEPT: Final[Any] = Accepted | Replaced | Rejected | Cancelled | Fill
_unpack: Final = msgpack.Decoder(_KEPT).decode
_unpack_day_end: Final = msgpack.Decoder(tuple[int, list[str]]).decode


class Orders:
    def __init__(self, store: Store) -> None:
        self._store = store
        self._unsaved: dict[str, bytes] = {}
        self._sweep_seq = 0  # none is under way
        self._sweep_key = _FIRST_KEY
        self._carried: set[str] = set()
        self._start_sweep(store.get(_SWEEP_KEY))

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
            began = max([event.seq for event in events if _begins(event, order_id)], default=0)
            events = [event for event in events if event.seq >= began]  # not an earlier day's
            if not events or events[-1].id == order_id:
                break
            order_id = events[-1].id
        return events

    def note_carried(self, events: list[Event], seq: int) -> None:
        """From each shard's last entry of the day."""
        stored = self._store.get(_ENDING_KEY)
        carried = _unpack_day_end(stored)[1] if stored else []
        carried += [_prefix(each.firm, each.id) for each in events if isinstance(each, Carried)]
        self._store.put(_ENDING_KEY, _pack((seq, carried)))

    def end_day(self) -> None:
        stored = self._store.get(_ENDING_KEY)
        if stored:
            self._store.delete(_ENDING_KEY)
            self._store.put(_SWEEP_KEY, stored)
            self._start_sweep(stored)

    def sweep(self) -> bool:
        """Forgets some of the orders that ended with the day. True if there may be more."""
        if not self._sweep_seq:
            return False
        self._save()
        notes = self._store.notes_between(self._sweep_key, _PAST_LAST_KEY, _SWEPT_PER_STEP)
        for key, packed in notes:
            is_carried = key[: key.rindex("\x1f") + 1] in self._carried
            if not is_carried and _unpack(packed).seq <= self._sweep_seq:
                self._store.delete(key)
            self._sweep_key = key
        if not notes:
            self._store.delete(_SWEEP_KEY)
            self._sweep_seq = 0
            self._carried.clear()
        return len(notes) > 0

    def _start_sweep(self, stored: bytes | None) -> None:
        if stored:
            seq, carried = _unpack_day_end(stored)
            self._sweep_seq, self._sweep_key, self._carried = seq, _FIRST_KEY, set(carried)

    def _save(self) -> None:
        self._store.put_many(self._unsaved)
        self._unsaved.clear()


def _begins(event: OrderEvent, order_id: str) -> bool:
    if isinstance(event, Replaced):
        return event.id == order_id and event.old_id != order_id
    return isinstance(event, (Accepted, Rejected))


def _prefix(firm: str, order_id: str) -> str:
    """No id can hold the separator, which is not printable."""
    return f"order/{firm}\x1f{order_id}\x1f"

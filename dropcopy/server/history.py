"""Every firm's fills of today and the day before, for readers that start from the beginning."""

from msgspec import msgpack

from cluster.events import Fill
from cluster.fix.store import Store

PAGE_FILLS = 512
_SWEPT_PER_STEP = 200
_LENGTH_KEY = "history"
_DAYS_KEY = "day/history"

_pack = msgpack.Encoder().encode
_unpack = msgpack.Decoder(list[Fill]).decode


class History:
    def __init__(self, store: Store) -> None:
        self._store = store
        self._unsaved: list[Fill] = []
        self.pages = int(store.get(_LENGTH_KEY) or 0)
        # The first page that is kept, and the first of today.
        self.first, self._today = map(int, (store.get(_DAYS_KEY) or b"0 0").split())
        self._is_swept = False

    def add(self, fill: Fill) -> None:
        self._unsaved.append(fill)
        if len(self._unsaved) >= PAGE_FILLS:
            self.end_page()

    def end_page(self) -> None:
        if self._unsaved:
            self._store.put(_key(self.pages), _pack(self._unsaved))
            self.pages += 1
            self._store.put(_LENGTH_KEY, b"%d" % self.pages)
            self._unsaved.clear()

    def end_day(self, pages_awaited: list[int]) -> None:
        self.end_page()
        self.first, self._today = max(self.first, min([self._today, *pages_awaited])), self.pages
        self._store.put(_DAYS_KEY, b"%d %d" % (self.first, self._today))
        self._is_swept = False

    def sweep(self) -> bool:
        """Deletes some of the pages before the first. True if there may be more."""
        if not self._is_swept:
            old = self._store.notes_between("history/", _key(self.first), _SWEPT_PER_STEP)
            for key, _ in old:
                self._store.delete(key)
            self._is_swept = not old
        return not self._is_swept

    def page(self, number: int) -> list[Fill]:
        return _unpack(self._store.get(_key(number)) or b"")


def _key(page: int) -> str:
    return f"history/{page:012}"

"""Every fill of every firm, in the order read, for readers that start from the beginning."""

from msgspec import msgpack

from cluster.events import Fill
from cluster.fix.store import Store

PAGE_FILLS = 512
_LENGTH_KEY = "history"

_pack = msgpack.Encoder().encode
_unpack = msgpack.Decoder(list[Fill]).decode


class History:
    def __init__(self, store: Store) -> None:
        self._store = store
        self._unsaved: list[Fill] = []
        self.pages = int(store.get(_LENGTH_KEY) or 0)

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

    def page(self, number: int) -> list[Fill]:
        return _unpack(self._store.get(_key(number)) or b"")


def _key(page: int) -> str:
    return f"history/{page:012}"

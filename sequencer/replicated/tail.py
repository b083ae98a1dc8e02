"""The journal's tail in etcd, and who may add to it.

    leader          names the one process that may write, and its epoch
    head            the journal's position. The leader rewrites it when idle, to show that it lives
    blocks/AFTER/N  the Nth piece of the block that follows position AFTER
    held/HOST       how far that host's own files reach
    trimmed         blocks up to here are gone from etcd: a majority of hosts hold them

Every write of the leader's is conditional on `leader` and `head`. So a deposed leader adds
nothing, and a write that is tried again, or arrives late, is applied at most once.
"""

import struct
import time
from collections.abc import Iterator
from typing import NamedTuple

from cluster.errors import DeposedError, FatalError
from sequencer.replicated.etcd import (
    Etcd,
    Operation,
    Pair,
    UnavailableError,
    delete,
    get,
    holds,
    put,
    unchanged,
)

VERSION = 1
PIECE_BYTES = 1 << 20  # etcd refuses a request over 1.5 MiB
GIVE_UP_S = 3.0
_PAGE_PIECES = 64
_FIRST_PIECE = struct.Struct("<QH")  # the block's position, and how many pieces it has


class View(NamedTuple):
    revision: int  # of `head`, or 0 in an etcd that has never had a leader
    head: int
    trimmed: int
    leader: str


class Tail:
    def __init__(self, etcd: Etcd, prefix: str) -> None:
        self.head = 0
        self._etcd = etcd
        self._prefix = f"{prefix}/v{VERSION}/"
        self._token = b""
        self._trimmed = 0

    def look(self) -> View:
        gets = [get(self._key(name)) for name in ("head", "trimmed", "leader")]
        return self._view(self._etcd.transact([], gets).found)

    def take_over(self, seen: View, token: str, head: int) -> bool:
        """Succeeds only if the leader has written nothing since `seen`."""
        writes = [put(self._key("leader"), token.encode()), put(self._key("head"), b"%d" % head)]
        if head != seen.head:  # a journal that began outside this etcd
            writes.append(put(self._key("trimmed"), b"%d" % head))
        is_quiet = unchanged(self._key("head"), seen.revision)
        outcome = self._insist([is_quiet], writes)
        self._token, self.head = token.encode(), head
        return outcome is None or outcome.leader == token

    def append(self, position: int, payload: bytes) -> None:
        pieces = [payload[at : at + PIECE_BYTES] for at in range(0, len(payload), PIECE_BYTES)]
        for index, piece in enumerate(pieces[1:], 1):
            self._write([put(self._block_key(self.head, index), piece)], self.head)
        first = _FIRST_PIECE.pack(position, len(pieces)) + pieces[0]
        self._write([put(self._block_key(self.head, 0), first)], position)

    def pulse(self) -> None:
        self._write([], self.head)

    def blocks_after(self, position: int) -> Iterator[tuple[int, bytes]]:
        pieces: dict[str, bytes] = {}
        start = self._block_key(position, 0)
        while position < self.head:
            first = pieces.get(self._block_key(position, 0), b"")
            following, count = _FIRST_PIECE.unpack_from(first) if first else (0, 1)
            keys = [self._block_key(position, index) for index in range(count)]
            if all(key in pieces for key in keys):
                yield following, b"".join(map(pieces.pop, keys))[_FIRST_PIECE.size :]
                position = following
                continue
            page = self._read_page(start)
            if not page:
                raise FatalError(f"etcd lacks the block after seq {position}")
            pieces.update((pair.key, pair.value) for pair in page)
            start = page[-1].key + "\0"
            self.pulse()

    def report_held(self, host: str, position: int) -> None:
        self._etcd.transact([], [put(self._key(f"held/{host}"), b"%d" % position)])

    def trim(self, hosts: list[str]) -> int:
        """Deletes what a majority of `hosts` hold, and frees its space. Returns how far."""
        outcome = self._etcd.transact([], [get(self._key(f"held/{host}")) for host in hosts])
        held = sorted([int(pair.value) for pair in outcome.found] + [0] * len(hosts), reverse=True)
        position = held[len(hosts) // 2]
        if position > self._trimmed:
            old = delete(self._block_key(0, 0), self._block_key(position, 0))
            self._write([old, put(self._key("trimmed"), b"%d" % position)], self.head)
            self._trimmed = position
        self._etcd.call("/kv/compaction", {"revision": outcome.revision}, timeout_s=0.25)
        return self._trimmed

    def _write(self, operations: list[Operation], head: int) -> None:
        conditions = [
            holds(self._key("leader"), self._token),
            holds(self._key("head"), b"%d" % self.head),
        ]
        view = self._insist(conditions, [*operations, put(self._key("head"), b"%d" % head)])
        # The conditions also fail when an earlier try, which seemed to time out, was committed.
        if view is not None and (view.leader, view.head) != (self._token.decode(), head):
            raise DeposedError(f"deposed: {view.leader.partition(' ')[0]} leads now")
        self.head = head

    def _insist(self, conditions: list[Operation], writes: list[Operation]) -> View | None:
        """None if it was applied; otherwise what etcd held when the conditions failed."""
        reads = [get(self._key("head")), get(self._key("leader"))]
        started = time.monotonic()
        while True:
            waited_s = time.monotonic() - started
            try:
                outcome = self._etcd.transact(conditions, writes, reads, max(0.15, waited_s / 2))
            except UnavailableError as error:
                if waited_s > GIVE_UP_S:
                    raise DeposedError(no_majority(error)) from None
                time.sleep(0.01)
            else:
                return None if outcome.succeeded else self._view(outcome.found)

    def _read_page(self, start: str) -> list[Pair]:
        page = get(start, self._key("blocks0"), _PAGE_PIECES)  # "0" is the character after "/"
        try:
            return self._etcd.transact([], [page], timeout_s=GIVE_UP_S).found
        except UnavailableError as error:
            raise DeposedError(no_majority(error)) from None

    def _view(self, found: list[Pair]) -> View:
        pairs = {pair.key.removeprefix(self._prefix): pair for pair in found}
        head, trimmed, leader = (
            pairs.get(name, Pair(name, b"0", 0)) for name in ("head", "trimmed", "leader")
        )
        return View(head.revision, int(head.value), int(trimmed.value), leader.value.decode())

    def _key(self, name: str) -> str:
        return self._prefix + name

    def _block_key(self, after: int, index: int) -> str:
        return self._key(f"blocks/{after:020}/{index:04}")


def no_majority(error: UnavailableError) -> str:
    return f"no majority of etcd can be reached from this host ({error})"

"""One session's part of the store: its sequence numbers, what it sent, and what it has yet to."""

from typing import Final

from msgspec import msgpack

from cluster.fix.store import Store
from cluster.fix.wire import as_possible_resend

# The most messages in a row of the store, and so the most that are read into memory at once.
RUN_MESSAGES: Final = 256
_UNWOUND_PER_STEP: Final = 2_000  # messages
_REPORTS: Final = (b"35=8\x01", b"35=9\x01")

_pack: Final = msgpack.Encoder().encode
_unpack: Final = msgpack.Decoder(list[bytes]).decode


class Ledger:
    def __init__(self, store: Store, name: str) -> None:
        self._store = store
        store.write("INSERT OR IGNORE INTO sessions VALUES (NULL, ?, 1, 1, 0)", name)
        row = store.row("SELECT id, next_in, next_out, resets FROM sessions WHERE name = ?", name)
        self._id: int = row[0]
        self.next_in: int = row[1]
        self.next_out: int = row[2]
        self.resets: int = row[3]  # with a sequence number, it names a message for good
        self.waiting: int = store.row(
            "SELECT coalesce(sum(count), 0) FROM outbox WHERE session = ?", self._id
        )[0]
        self.refusals = int(store.get(f"refusals/{self._id}") or 0)  # Logons in a row
        day = (store.get(f"day/{self._id}") or b"0 0 0").split()
        self.delivered = int(day[0])  # the peer is known to have every message up to this one
        self.is_daily = day[1] == b"1"  # its numbers start again each day
        self.is_roll_due = day[2] == b"1"
        self.stale_from = int(store.get(f"stale/{self._id}") or 0)  # `next_in` at the last roll
        self._saved_numbers = (self.next_in, self.next_out, self.resets)
        self._sent: list[bytes] = []  # consecutive frames, the last of them `next_out - 1`
        self._queued: list[bytes] = []
        self._is_saved = True

    def set_next_in(self, seq: int) -> None:
        self.next_in = seq
        self._touch()

    def set_refusals(self, count: int) -> None:
        if count != self.refusals:
            self.refusals = count
            self._store.put(f"refusals/{self._id}", b"%d" % count)

    def set_day(self, delivered: int, is_daily: bool, is_roll_due: bool) -> None:
        if (delivered, is_daily, is_roll_due) != (self.delivered, self.is_daily, self.is_roll_due):
            self.delivered, self.is_daily, self.is_roll_due = delivered, is_daily, is_roll_due
            self._store.put(f"day/{self._id}", b"%d %d %d" % (delivered, is_daily, is_roll_due))

    def set_stale_from(self, seq: int) -> None:
        self.stale_from = seq
        self._store.put(f"stale/{self._id}", b"%d" % seq)

    def make_daily(self) -> None:
        self.set_day(self.delivered, True, self.is_roll_due)

    def record(self, frame: bytes) -> None:
        """Keeps the frame numbered `next_out` for resending."""
        self._sent.append(frame)
        self.next_out += 1
        self._touch()
        if len(self._sent) >= RUN_MESSAGES:
            self._save_sent()

    def skip(self, count: int = 1) -> None:
        """Uses up numbers that a resend will fill with a SequenceReset."""
        self._save_sent()
        self.next_out += count
        self._touch()

    def sent_from(self, seq: int) -> tuple[int, list[bytes]]:
        """The next run of kept frames at or after `seq`, and the number of its first."""
        self._save_sent()
        row = self._store.row(
            "SELECT last_seq, frames FROM sent WHERE session = ? AND last_seq >= ?"
            " ORDER BY last_seq LIMIT 1",
            self._id,
            seq,
        )
        if row is None:
            return self.next_out, []
        frames = _unpack(row[1])
        first: int = row[0] - len(frames) + 1
        return max(first, seq), frames[max(seq - first, 0) :]

    def enqueue(self, body: bytes) -> None:
        self._queued.append(body)
        self.waiting += 1
        self._touch()
        if len(self._queued) >= RUN_MESSAGES:
            self._save_queued()

    def dequeue(self) -> list[bytes]:
        """Removes the oldest run from the outbox. The caller must `record` it in this pass."""
        row = self._store.row(
            "SELECT id, bodies FROM outbox WHERE session = ? ORDER BY id LIMIT 1", self._id
        )
        if row is None:
            bodies, self._queued = self._queued, []
        else:
            self._store.write("DELETE FROM outbox WHERE id = ?", row[0])
            bodies = _unpack(row[1])
        self.waiting -= len(bodies)
        return bodies

    def unwind(self) -> bool:
        """Drops some of what was sent, the newest first. True once none is left.

        A report that may not have arrived goes back to the front of the outbox.
        """
        self._save_sent()
        work = 0
        while work < _UNWOUND_PER_STEP:
            sql = (
                "SELECT last_seq, frames FROM sent WHERE session = ? ORDER BY last_seq DESC LIMIT 1"
            )
            row = self._store.row(sql, self._id)
            if row is None:
                return True
            last_seq: int = row[0]
            frames = _unpack(row[1])
            work += len(frames) + 4
            self._store.write(
                "DELETE FROM sent WHERE session = ? AND last_seq = ?", self._id, last_seq
            )
            doubtful = frames[max(0, len(frames) - last_seq + self.delivered) :]
            bodies = [body for body in map(as_possible_resend, doubtful) if body[:5] in _REPORTS]
            if bodies:
                sql = "INSERT INTO outbox VALUES ((SELECT min(id) - 1 FROM outbox), ?, ?, ?)"
                self._store.write(sql, self._id, len(bodies), _pack(bodies))
                self.waiting += len(bodies)
        return False

    def reset(self) -> None:
        """Starts both sequences again from 1. The outbox has no numbers yet, and stays."""
        self._sent.clear()
        self._store.write("DELETE FROM sent WHERE session = ?", self._id)
        self.next_in = self.next_out = 1
        self.resets += 1
        self.set_day(0, self.is_daily, False)
        self._touch()

    def _touch(self) -> None:
        if self._is_saved:
            self._is_saved = False
            self._store.save_later(self._save)

    def _save(self) -> None:
        self._save_sent()
        self._save_queued()
        numbers = (self.next_in, self.next_out, self.resets)
        if numbers != self._saved_numbers:  # a pass that only holds messages needs no sync
            self._saved_numbers = numbers
            sql = "UPDATE sessions SET next_in = ?, next_out = ?, resets = ? WHERE id = ?"
            self._store.write(sql, self.next_in, self.next_out, self.resets, self._id)
        self._is_saved = True

    def _save_sent(self) -> None:
        if self._sent:
            row = (self._id, self.next_out - 1, _pack(self._sent))
            self._store.write("INSERT INTO sent VALUES (?, ?, ?)", *row)
            self._sent.clear()

    def _save_queued(self) -> None:
        if self._queued:
            row = (self._id, len(self._queued), _pack(self._queued))
            self._store.write("INSERT INTO outbox VALUES (NULL, ?, ?, ?)", *row)
            self._queued.clear()

"""The durable side of a process's FIX sessions: one SQLite file, one transaction a loop pass.

Sequence numbers, sent messages, outboxes and the application's own notes (stream positions, say)
change together or not at all. Nothing that depends on a change may reach a socket before `commit`.
"""

import os
import sqlite3
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, Final

from cluster.errors import FatalError

VERSION: Final = 1
_APPLICATION_ID: Final = int.from_bytes(b"PXFX")
_ROWS_PER_STATEMENT: Final = 256

# Messages are stored in runs, many to a row, since a row costs more than a message does.
_SCHEMA: Final = f"""
BEGIN;
CREATE TABLE owner (generation INTEGER NOT NULL);
INSERT INTO owner VALUES (0);
CREATE TABLE sessions (
    id INTEGER PRIMARY KEY, name TEXT NOT NULL UNIQUE,
    next_in INTEGER NOT NULL, next_out INTEGER NOT NULL, resets INTEGER NOT NULL);
CREATE TABLE sent (
    session INTEGER NOT NULL, last_seq INTEGER NOT NULL, frames BLOB NOT NULL,
    PRIMARY KEY (session, last_seq));
CREATE TABLE outbox (
    id INTEGER PRIMARY KEY, session INTEGER NOT NULL, count INTEGER NOT NULL, bodies BLOB NOT NULL);
CREATE INDEX outbox_by_session ON outbox (session, id, count);
CREATE TABLE notes (key TEXT PRIMARY KEY, value BLOB NOT NULL) WITHOUT ROWID;
PRAGMA application_id = {_APPLICATION_ID};
PRAGMA user_version = {VERSION};
COMMIT;
"""


class StoreError(FatalError):
    """The store cannot be used. The text names the file and says why."""


class Store:
    """Opening a store takes it over: whoever had it open before can write no more.

    Without a path it is a scratch file that nobody else can open and that is never synced.
    """

    def __init__(self, path: Path | None = None) -> None:
        self._path = path
        self._unsaved: list[Callable[[], None]] = []
        if path is not None:
            path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
            # SQLite gives its side files the permissions of this one.
            os.close(os.open(path, os.O_CREAT | os.O_RDWR, 0o600))
        self._db = sqlite3.connect(path or "", isolation_level=None)
        try:
            self._prepare()
        except (sqlite3.DatabaseError, StoreError) as error:
            self._db.close()
            raise StoreError(f"{path}: {error}") from error

    def _prepare(self) -> None:
        is_new = self.row("SELECT 1 FROM sqlite_master") is None
        if not is_new:
            check_version(self._db)
        self._db.execute("PRAGMA journal_mode = WAL")
        self._db.execute(f"PRAGMA synchronous = {'FULL' if self._path else 'OFF'}")
        if is_new:
            self._db.executescript(_SCHEMA)
        takeover = "UPDATE owner SET generation = generation + 1 RETURNING generation"
        self._owner = self._db.execute(takeover).fetchall()[0]

    def close(self) -> None:
        """Whatever was not committed is discarded."""
        self._db.close()

    def save_later(self, save: Callable[[], None]) -> None:
        """Has `save` write its changes just before the next commit."""
        self._unsaved.append(save)

    @property
    def has_changes(self) -> bool:
        return bool(self._unsaved) or self._db.in_transaction

    def commit(self) -> None:
        """Returns once everything is on disk. Costs nothing if nothing changed."""
        while self._unsaved:
            self._unsaved.pop()()
        if self._db.in_transaction:
            self._db.execute("COMMIT")

    def write(self, sql: str, *values: object) -> None:
        if not self._db.in_transaction:
            self._db.execute("BEGIN IMMEDIATE")
            if self.row("SELECT generation FROM owner") != self._owner:
                self._db.execute("ROLLBACK")
                raise StoreError(f"{self._path}: another process has taken this store over")
        self._db.execute(sql, values)

    def row(self, sql: str, *values: object) -> Any:
        """The first row of a query, or None."""
        return self._db.execute(sql, values).fetchone()

    def get(self, key: str) -> bytes | None:
        row = self.row("SELECT value FROM notes WHERE key = ?", key)
        return None if row is None else bytes(row[0])

    def put(self, key: str, value: bytes) -> None:
        self.write("INSERT OR REPLACE INTO notes VALUES (?, ?)", key, value)

    def put_many(self, notes: dict[str, bytes]) -> None:
        """Several times faster than a `put` for each."""
        values = [part for note in notes.items() for part in note]
        start = 0
        while left := (len(values) - start) // 2:
            # Powers of two, so that SQLite has few statements to prepare.
            rows = min(_ROWS_PER_STATEMENT, 1 << (left.bit_length() - 1))
            sql = "INSERT OR REPLACE INTO notes VALUES (?, ?)" + ", (?, ?)" * (rows - 1)
            self.write(sql, *values[start : start + 2 * rows])
            start += 2 * rows

    def delete(self, key: str) -> None:
        self.write("DELETE FROM notes WHERE key = ?", key)

    def notes_between(self, after: str, before: str, most: int) -> list[tuple[str, bytes]]:
        """Keys and values, in key order."""
        query = "SELECT key, value FROM notes WHERE key > ? AND key < ? ORDER BY key LIMIT ?"
        return self._db.execute(query, (after, before, most)).fetchall()

    def notes(self, prefix: str) -> list[bytes]:
        """The values of the keys that start with `prefix`, in key order."""
        return list(_notes(self._db, prefix))


def check_version(db: sqlite3.Connection) -> None:
    if db.execute("PRAGMA application_id").fetchone()[0] != _APPLICATION_ID:
        raise StoreError("not a FIX session store")
    version = db.execute("PRAGMA user_version").fetchone()[0]
    if version != VERSION:
        raise StoreError(f"the store is version {version}, and this build reads only {VERSION}")


def read_notes(path: Path, prefix: str) -> Iterator[bytes]:
    """`Store.notes` for an onlooker, who does not take the store over."""
    db = sqlite3.connect(f"{path.resolve().as_uri()}?mode=ro", uri=True)
    try:
        check_version(db)
        yield from _notes(db, prefix)
    finally:
        db.close()


def _notes(db: sqlite3.Connection, prefix: str) -> Iterator[bytes]:
    query = "SELECT value FROM notes WHERE key >= ? AND key < ? ORDER BY key"
    return (row[0] for row in db.execute(query, (prefix, prefix + "\U0010ffff")))

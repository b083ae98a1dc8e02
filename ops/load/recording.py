"""A cluster's first day as a load: its commands again, at their own intervals or a multiple."""

import zlib
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import msgspec
import orjson

from cluster import commands as c
from cluster import journal
from cluster.config import FILE_NAME, read_config
from cluster.errors import InputError
from cluster.events import Event
from cluster.prices import format_price
from cluster.validation import MAX_TEXT
from ops.history import read_journal
from ops.load.batch import NO_TICKET, Batch
from ops.scenario import PRICES

_IDS = ("id", "new_id", "contra_id")
_ROUTED = (c.Quote, c.Entry, c.Amendment, c.Away)  # the gateway wrote their `underlying`


class Recording:
    """Both a source of messages and their pace. It reads the journal as it goes.

    Time starts at the first command that is not a firm's admission, since a cluster may have stood
    idle for long after that. Ids are led by a number for their firm, so that each is a ticket.
    """

    underlyings = None
    id_prefix = ""

    def __init__(self, directory: Path, speed: float | None) -> None:
        self._speed = speed
        self._records = self._read(directory)
        self._next = next(self._records, None)
        if self._next is None:
            raise InputError(f"{directory} holds no journal with commands in it")
        self._batch = Batch()
        self._firm_numbers: dict[str, int] = {}
        self._listed: dict[str, None] = {}

    def setup(self) -> list[dict[str, Any]]:
        return []

    def teardown(self) -> list[dict[str, Any]]:
        return [{"type": "close", "underlying": name} for name in self._listed]

    def observe(self, events: Iterable[Event]) -> None:
        """A recording does not react."""

    def take(self, now_us: int, limit: int) -> list[int]:
        planned: list[int] = []
        while self._next is not None and self._next[0] <= now_us and len(planned) < limit:
            due_us, seq, command = self._next
            planned.append(due_us if self._speed else now_us)
            self._add(seq, command)
            self._next = next(self._records, None)
        return planned

    def next_commands(self, count: int) -> Batch:
        """Those that `take` has just timed."""
        batch, self._batch = self._batch, Batch()
        return batch

    def next_due_us(self, now_us: int) -> int | None:
        return None if self._next is None else self._next[0]

    def backlog(self, now_us: int) -> int:
        return 0  # a recording is sent to its end, however late

    def _read(self, directory: Path) -> Iterator[tuple[int, int, c.Command]]:
        first_us = None
        is_scheduled = (directory / FILE_NAME).exists() and read_config(directory).schedule
        for block in read_journal(directory):
            for seq, command in journal.records_in(block):
                if isinstance(command, c.Refuse):
                    command = command.command
                elif isinstance(command, c.EndDay):
                    return  # playing it would end the day of the cluster under test
                if isinstance(command, (c.Sync, c.EndDay, *c.INTERNAL)):
                    continue
                if first_us is None and not isinstance(command, c.Firm):
                    first_us = block.time_us
                elapsed_us = block.time_us - (first_us or block.time_us)
                due_us = int(elapsed_us / self._speed) if self._speed else 0
                yield due_us, seq, command
                if is_scheduled and isinstance(command, c.ListSeries):
                    yield due_us, seq, c.Open(underlying=command.underlying)

    def _add(self, seq: int, command: c.Command) -> None:
        message = msgspec.to_builtins(command)
        for name in PRICES:
            if isinstance(message.get(name), int):
                message[name] = format_price(message[name])
        if isinstance(command, _ROUTED):
            message.pop("underlying", None)
        elif isinstance(command, c.ListSeries):
            self._listed[command.underlying] = None
        ticket = NO_TICKET
        if isinstance(command, c.Quote | c.Entry | c.Amendment):
            for name in _IDS:
                if name in message:
                    message[name] = self._unique(command.firm, message[name])
            ticket = message["id"]
            if isinstance(command, c.Amendment):
                ticket = message["request_id"] = f"request-{seq}"
            elif isinstance(command, c.Order) and (command.tif == "ioc" or command.price is None):
                self._batch.takers.append(ticket)
        self._batch.lines.append(orjson.dumps(message).decode())
        self._batch.tickets.append(ticket)

    def _unique(self, firm: str, order_id: str) -> str:
        unique = f"{self._firm_numbers.setdefault(firm, len(self._firm_numbers))}.{order_id}"
        if len(unique) > MAX_TEXT:
            return f"{unique[: MAX_TEXT - 8]}{zlib.crc32(unique.encode()):08x}"
        return unique

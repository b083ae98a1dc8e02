"""Order entry over FIX, with one session for each firm."""

import time
from collections import Counter
from collections.abc import Callable, Sequence
from typing import Any

import orjson

from cluster.errors import FatalError
from cluster.fix.application import Application
from cluster.fix.message import Message
from cluster.fix.reports import fill_in
from cluster.fix.session import Session
from cluster.fix.wire import format_timestamp
from ops.evidence import Evidence, fill_line
from ops.load.batch import Batch
from ops.load.firms import FirmFile
from ops.load.fix_messages import Writer
from ops.load.meter import Meter
from ops.load.native import NativeSession
from ops.load.sessions import Sessions

_OSI_TAIL = 15  # characters after the root
_ACKNOWLEDGEMENTS = ("0", "4", "5")  # ExecTypes: new, cancelled, replaced
_QUOTE_REJECTED = "5"


class FixEntry(Application):
    """What is the operator's, or a firm's that has no session, goes natively."""

    def __init__(
        self,
        sessions: Sessions,
        files: Sequence[FirmFile],
        native: NativeSession,
        evidence: Evidence,
        underlyings: frozenset[str],
        now_us: Callable[[], int],
        meter: Meter,
    ) -> None:
        self.sessions = {file.firm: sessions.open(file.order_entry, self) for file in files}
        self.fills: Counter[str] = Counter()  # by firm
        self._native = native
        self._evidence = evidence
        self._underlyings = underlyings
        self._now_us = now_us
        self._meter = meter
        self._writer = Writer()

    @property
    def has_room(self) -> bool:
        return self._native.has_room and not any(
            session.outbound.has_backlog for session in self.sessions.values()
        )

    def submit(self, batch: Batch) -> None:
        now = format_timestamp(time.time_ns() // 1_000_000)
        over_fix: list[dict[str, Any]] = []
        natively: list[dict[str, Any]] = []
        for message in batch.messages():
            session = self.sessions.get(message.get("firm", ""))
            if session is not None:
                session.send(self._writer.body(message, now))
            (natively if session is None else over_fix).append(message)
        self._evidence.sent.append(orjson.dumps(over_fix))
        if natively:
            self._native.send(orjson.dumps(natively), len(natively))

    def on_reject(self, session: Session, message: Message) -> None:
        raise FatalError(f"the gateway rejected a FIX message of the load: {message.get(58)}")

    def on_message(self, session: Session, message: Message) -> None:
        if message.type == "8":
            self._on_report(message)
        elif message.type == "AI" and 131 not in message:
            is_refused = message.get(297) == _QUOTE_REJECTED
            self._answer(message[117], message[55][:-_OSI_TAIL], message if is_refused else None)
        elif message.type == "9":
            self._answer(message[11], message[37].rpartition("-")[0], message)
        elif message.type == "j":
            self.on_reject(session, message)

    def _on_report(self, report: Message) -> None:
        ticket, exec_type, symbol = report[11], report[150], report[55]
        underlying = symbol[:-_OSI_TAIL] or symbol
        if underlying not in self._underlyings and exec_type != "8":
            return
        if report.get(151) == "0":
            self._writer.forget(ticket)
        if exec_type == "8":
            self._answer(ticket, underlying, report)
        elif exec_type in _ACKNOWLEDGEMENTS:
            self._answer(ticket, underlying, None)
            if exec_type == "4" and report.get(14) == "0":
                self._meter.forget_taker(ticket)
        elif fill := fill_in(report):
            self.fills[fill["firm"]] += 1
            self._evidence.order_entry.append(fill_line(fill))
            self._meter.on_fill("fill", ticket, self._now_us())

    def _answer(self, ticket: str, underlying: str, refusal: Message | None) -> None:
        if refusal is not None:
            self._meter.on_reject(ticket, (refusal.get(58) or "unexplained").partition(":")[0])
        self._meter.on_answers([ticket], self._native.shard_of(underlying), self._now_us())

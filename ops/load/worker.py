"""One worker process: set up, send, wait for what is owed, and reconcile."""

import gc
import itertools
import logging
import os
import time
from collections.abc import Callable, Sequence
from operator import attrgetter
from typing import Any

import orjson

from cluster.errors import FatalError
from cluster.events import Cancelled, Event, Fill, Rejected
from gateway.client import read_credentials
from gateway.protocol import MAX_COMMANDS
from ops.evidence import Evidence, Scope, fill_line
from ops.load.batch import ticket_of
from ops.load.board import Slot, Stage, open_row
from ops.load.drop_copy import DropCopyReader
from ops.load.firms import made_up_firms
from ops.load.fix import FixEntry
from ops.load.job import Job, choose_source
from ops.load.meter import Meter
from ops.load.native import NativeSession
from ops.load.results import WorkerResult
from ops.load.sender import Sender
from ops.load.sessions import Sessions
from ops.load.told import Acceptance
from ops.load.watch import Watch
from ops.reconcile import reconcile

_ID = attrgetter("id")

log = logging.getLogger(__name__)


class TimedOutError(FatalError):
    pass


def work(job: Job) -> WorkerResult:
    worker = Worker(job)
    try:
        result = worker.run()
    finally:
        worker.close()
    if job.target.directory is not None:
        worker.row[Slot.STAGE] = Stage.RECONCILING
        result.reconciliation = reconcile(job.target.directory, worker.evidence, result.scope)
    result.save(job.folder)
    return result


class Worker:
    def __init__(self, job: Job) -> None:
        self.row = open_row(job.folder)
        self.row[Slot.PID] = os.getpid()
        self.evidence = Evidence(job.folder, compress=not job.plan.is_brief)
        self._job = job
        self._parent_pid = os.getppid()
        self._source, self._pace = choose_source(job)
        self._watch = Watch(self._source.underlyings)
        self._meter = Meter(expects_drop_copies=bool(job.cast.files))
        self._zero_ns = 0  # the start of the flow, on the monotonic clock
        self._arrivals = 0
        self._loop = read_credentials(job.target.operator_file).new_loop()
        self._native = NativeSession(
            self._loop, job.target.operator_file, self.evidence, self._on_events
        )
        self._sessions = Sessions(self._loop, job.folder)
        through_views = job.cast.is_shared or not job.target.is_throwaway
        self._readers = [
            DropCopyReader(
                self._sessions, file, through_views, self._source.underlyings, self._on_copy
            )
            for file in job.cast.files
        ]
        self._copied_firms = frozenset(reader.firm for reader in self._readers)
        self._fix = FixEntry(
            self._sessions,
            job.cast.files if job.plan.over_fix else (),
            self._native,
            self.evidence,
            self._source.underlyings or frozenset(),
            self._now_us,
            self._meter,
        )
        self._loop.every(100, self._post)

    def run(self) -> WorkerResult:
        self._set_up()
        sender = Sender(
            self._pace,
            self._job.plan.is_open_loop,
            self._source.next_commands,
            self._fix if self._fix.sessions else self._native,
            self._meter,
        )
        self.row[Slot.STAGE] = Stage.SENDING
        cpu_before_s = time.process_time()
        while (wait_ms := sender.step(self._now_us())) is not None and not self.row[Slot.STOP]:
            self._loop.run_once(wait_ms)
        sending_us, cpu_s = self._now_us(), time.process_time() - cpu_before_s
        self.row[Slot.STAGE] = Stage.DRAINING
        trouble = None
        try:
            self._drain()
        except TimedOutError as error:
            log.warning("worker %d: %s", self._job.number, error)
            trouble = str(error)
        meter = self._meter
        meter.finish(self._now_us())
        return WorkerResult(
            plan=self._job.plan,
            number=self._job.number,
            scope=self._scope(),
            started_us=meter.started_us,
            sending_s=sending_us / 1e6,
            last_ack_s=meter.last_ack_us / 1e6,
            cpu_s=cpu_s,
            sent=meter.sent,
            unsent=self._pace.backlog(sending_us),
            acknowledged=meter.acknowledged,
            unanswered=len(meter.unanswered),
            rejects=dict(meter.rejects),
            fills=self._watch.fills.total(),
            auctions=self._watch.auctions_ended,
            sessions=len(self._fix.sessions),
            pushed_back_s=sender.pushed_back_us / 1e6,
            at_limit_s=sender.at_limit_us / 1e6,
            longest_gap_ms=meter.longest_gap_us / 1_000,
            longest_gap_from_ms=(meter.started_us + meter.longest_gap_from_us) // 1_000,
            histograms={name: each.encode() for name, each in meter.histograms.items()},
            timeline=meter.timeline,
            trouble=trouble,
        )

    def close(self) -> None:
        self._sessions.close()
        self._native.connection.close()
        self._loop.close()
        self.evidence.close()

    def _set_up(self) -> None:
        self._await(lambda: "" if self._native.connection.logged_on else "a native logon")
        self._await(lambda: (why := self._sessions.not_logged_on()) and f"a FIX logon ({why})")
        job, made_up = self._job, made_up_firms(self._job.prefix)
        admissions = [] if job.cast.files else [{"type": "firm", "firm": f} for f in made_up]
        self._operate([*admissions, *self._source.setup()], "set-up")
        if (refusal := self._watch.first_refusal) is not None:
            raise FatalError(f"the cluster refused the load's set-up: {refusal.text}")
        gc.freeze()
        self.row[Slot.STAGE] = Stage.READY
        while not self.row[Slot.START]:
            self._loop.run_once(1)
        self._meter.start(time.time_ns() // 1_000)
        self._zero_ns = time.monotonic_ns()

    def _drain(self) -> None:
        meter, watch = self._meter, self._watch
        self._await(lambda: _counted(len(meter.unanswered), "acknowledgements"))
        self._await(lambda: _counted(len(watch.auctions), "auctions to end"))
        self._await(lambda: _counted(len(watch.stock_legs), "stock legs"))
        self._await(self._reports_owed)
        # Only now, or closing so many books would delay the last answers.
        self.row[Slot.STAGE] = Stage.CLOSING
        self._operate(self._source.teardown(), "close")
        self._await(lambda: _counted(len(watch.stock_legs), "stock legs") or self._reports_owed())

    def _reports_owed(self) -> str:
        fills = self._watch.fills
        owed = sum(max(0, fills[reader.firm] - reader.received) for reader in self._readers)
        unreported = sum(max(0, fills[firm] - self._fix.fills[firm]) for firm in self._fix.sessions)
        return _counted(owed, "drop copies") or _counted(unreported, "fills over order entry")

    def _operate(self, messages: Sequence[dict[str, Any]], what: str) -> None:
        """Sends the operator's commands, and waits until every shard has carried them out."""
        token = f"{self._job.prefix}-{what}"
        messages = [*messages, {"type": "sync", "token": token}]
        for start in range(0, len(messages), MAX_COMMANDS):
            self._await(lambda: "" if self._native.has_room else f"room for the {what}")
            part = messages[start : start + MAX_COMMANDS]
            self._native.send(orjson.dumps(part), len(part))
        syncs = self._watch.syncs
        self._await(lambda: "" if syncs[token] >= self._native.shards else f"the {what}")

    def _await(self, awaited: Callable[[], str]) -> None:
        """`awaited` names what is missing. Patience starts anew whenever anything of ours comes."""
        patience_s, deadline_s, progress = self._job.plan.patience_s, 0.0, None
        while what := awaited():
            latest = (what, self._arrivals, self._native.connection.sequenced)
            if latest != progress:
                deadline_s, progress = time.monotonic() + patience_s, latest
            elif time.monotonic() > deadline_s:
                raise TimedOutError(f"waited {patience_s:g} s in vain for {what}")
            self._loop.run_once(20)

    def _on_events(self, accepted: list[Acceptance], events: list[Event], shard: int) -> None:
        now_us, meter, ours = self._now_us(), self._meter, self._source.underlyings
        self._arrivals += ours is None or any(
            event.underlying in ours for each in (accepted, events) for event in each
        )
        timed = events
        if over_fix := self._fix.sessions:
            accepted = [each for each in accepted if each.firm not in over_fix]
            timed = [event for event in events if getattr(event, "firm", None) not in over_fix]
        for event in timed:
            if type(event) is Fill:
                meter.on_fill("fill", event.id, now_us)
                if event.firm not in self._copied_firms:
                    meter.forget_taker(event.id)
            elif type(event) is Cancelled and not event.filled:
                meter.forget_taker(event.id)
            elif type(event) is Rejected:
                meter.on_reject(event.request_id or event.id, event.reason)
        meter.on_answers([*map(_ID, accepted), *map(ticket_of, timed)], shard, now_us)
        if deadlines_us := self._watch.observe(events):
            wall_us = time.time_ns() // 1_000
            meter.sample("auction_lateness", [wall_us - each for each in deadlines_us])
        self._source.observe(events)

    def _on_copy(self, fill: dict[str, Any]) -> None:
        self._arrivals += 1
        self.evidence.drop_copy.append(fill_line(fill))
        self._meter.on_fill("drop_copy", fill["id"], self._now_us())

    def _now_us(self) -> int:
        return (time.monotonic_ns() - self._zero_ns) // 1_000

    def _post(self) -> None:
        if os.getppid() != self._parent_pid:
            os._exit(1)  # nobody is left to stop the load, or to take its result
        row, meter = self.row, self._meter
        row[Slot.SENT], row[Slot.ACKNOWLEDGED] = meter.sent, meter.acknowledged
        if meter.timeline and (p99_ms := meter.timeline[-1].p99_ms):
            row[Slot.P99_US] = int(p99_ms * 1_000)

    def _scope(self) -> Scope:
        connection, unanswered = self._native.connection, self._meter.unanswered
        # Natively, the gateway also says what it has sequenced. Over FIX only the answer does.
        in_doubt = None if self._fix.sessions else connection.numbered - connection.sequenced
        return Scope(
            underlyings=self._source.underlyings,
            id_prefix=self._source.id_prefix,
            drop_copy_firms=self._copied_firms,
            order_entry_firms=frozenset(self._fix.sessions),
            unacknowledged=frozenset(itertools.islice(reversed(unanswered), in_doubt)),
        )


def _counted(count: int, what: str) -> str:
    return f"{count:,} {what}" if count else ""

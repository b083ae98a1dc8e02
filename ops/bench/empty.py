"""The least that a durable pipeline can do: a producer, a sequencer that group-commits, and a
consumer that answers each message with two events. Three processes, over ZeroMQ on loopback.

It is paced and timed by the code of `pixl load`, and its messages are the steady profile's, made
beforehand.
"""

import contextlib
import itertools
import math
import os
import tempfile
import time
from collections.abc import Iterator

import orjson
import zmq

from cluster.config import LOOPBACK
from cluster.errors import FatalError
from ops.load.batch import Batch
from ops.load.market import Market
from ops.load.meter import Meter
from ops.load.pace import FlatOut, Scheduled
from ops.load.plan import Phase
from ops.load.sender import Sender
from ops.running.ports import free_ports
from ops.workers import worker_pool

_MESSAGES = 50_000  # sent round and round; far more than are ever unanswered
_MAX_GROUP = 64  # frames in one commit
_SILENCE_MS = 60_000
_END = b""


def run(seconds: float, rate: float | None) -> Meter:
    """Flat out where there is no `rate`."""
    to_sequencer, to_consumer, to_producer = (f"tcp://{LOOPBACK}:{p}" for p in free_ports(3))
    with worker_pool(2) as pool:
        stages = [
            pool.submit(_sequence, to_sequencer, to_consumer),
            pool.submit(_consume, to_consumer, to_producer),
        ]
        with _stage(to_producer, to_sequencer) as (inbox, outbox):
            meter = _Producer(inbox, outbox).run(seconds, rate)
            outbox.send(_END)
            for stage in stages:
                stage.result()
    return meter


@contextlib.contextmanager
def _stage(source: str, sink: str) -> Iterator[tuple[zmq.Socket[bytes], zmq.Socket[bytes]]]:
    context = zmq.Context()
    try:
        inbox, outbox = context.socket(zmq.PULL), context.socket(zmq.PUSH)
        inbox.rcvtimeo = outbox.sndtimeo = _SILENCE_MS
        inbox.bind(source)
        outbox.connect(sink)
        yield inbox, outbox
    except zmq.Again:
        raise FatalError("the empty pipeline fell silent") from None
    finally:
        context.destroy(linger=1_000)


def _sequence(source: str, sink: str) -> None:
    with _stage(source, sink) as (inbox, outbox), tempfile.TemporaryFile(buffering=0) as journal:
        frames = [b"start"]
        while frames[-1] != _END:
            frames = [inbox.recv()]
            while len(frames) < _MAX_GROUP and inbox.poll(0):
                frames.append(inbox.recv())
            journal.write(b"".join(frames))
            os.fdatasync(journal.fileno())
            for frame in frames:
                outbox.send(frame)


def _consume(source: str, sink: str) -> None:
    seq = 0
    with _stage(source, sink) as (inbox, outbox):
        while (frame := inbox.recv()) != _END:
            events = []
            for message in orjson.loads(frame):
                seq += 1
                ticket = message.get("request_id") or message.get("new_id") or message["id"]
                events.append({"type": "accepted", "seq": seq, "id": ticket})
                events.append({"type": "fill", "seq": seq, "id": ticket, "qty": 1, "price": "1.00"})
            outbox.send(orjson.dumps(events))


class _Producer:
    has_room = True

    def __init__(self, inbox: zmq.Socket[bytes], outbox: zmq.Socket[bytes]) -> None:
        self._inbox = inbox
        self._outbox = outbox
        flow = Market(1, 100, ["A", "B", "C", "D"], "0").next_commands(_MESSAGES)
        self._lines, self._tickets = itertools.cycle(flow.lines), itertools.cycle(flow.tickets)

    def submit(self, batch: Batch) -> None:
        self._outbox.send(batch.array())

    def run(self, seconds: float, rate: float | None) -> Meter:
        def now_us() -> int:
            return (time.monotonic_ns() - zero_ns) // 1_000

        def receive() -> None:
            accepted = orjson.loads(self._inbox.recv())[::2]
            meter.on_answers([event["id"] for event in accepted], 0, now_us())

        self.submit(self._next_commands(1))  # so that connecting is not timed
        self._inbox.recv()
        meter = Meter()
        meter.start(time.time_ns() // 1_000)
        zero_ns = time.monotonic_ns()
        pace = FlatOut(seconds) if rate is None else Scheduled([Phase(seconds, rate)])
        sender = Sender(pace, rate is not None, self._next_commands, self, meter)
        while (wait_ms := sender.step(now_us())) is not None:
            while self._inbox.poll(math.ceil(wait_ms)):
                receive()
                wait_ms = 0
        while meter.unanswered:
            receive()
        meter.finish(now_us())
        return meter

    def _next_commands(self, count: int) -> Batch:
        batch = Batch()
        batch.lines += itertools.islice(self._lines, count)
        batch.tickets += itertools.islice(self._tickets, count)
        return batch

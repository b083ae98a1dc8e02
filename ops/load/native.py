"""A worker's native session, as the operator."""

import secrets
from collections.abc import Callable
from pathlib import Path
from random import Random

from cluster.errors import FatalError
from cluster.events import Event, Rejected
from cluster.journal import shard_of
from cluster.runtime import Runtime
from gateway.client import Client, read_credentials
from gateway.connection import Connection
from gateway.protocol import Error
from ops.evidence import Evidence
from ops.load.batch import Batch
from ops.load.listings import base36
from ops.load.told import Acceptance, decode_told

_PREFIXES = 10 * 36 * 36  # those that start with a digit, as no real ticker does


class NativeSession:
    """Keeps as evidence all that it sends and receives.

    `on_events` gets the acceptances, the other events, and their shard.
    """

    def __init__(
        self,
        runtime: Runtime,
        operator_file: Path,
        evidence: Evidence,
        on_events: Callable[[list[Acceptance], list[Event], int], None],
    ) -> None:
        self._evidence = evidence
        self._on_events = on_events
        credentials = read_credentials(operator_file)
        self.connection = Connection(
            runtime, credentials, secrets.token_hex(8), self._on_array, _raise_refusal
        )

    @property
    def shards(self) -> int:
        return len(self.connection.positions or ())

    @property
    def has_room(self) -> bool:
        return self.connection.has_room

    def shard_of(self, underlying: str) -> int:
        return shard_of(underlying, self.shards)

    def submit(self, batch: Batch) -> None:
        self.send(batch.array(), len(batch))

    def send(self, array: bytes, count: int) -> None:
        self.connection.send(array, count)
        self._evidence.sent.append(array)

    def _on_array(self, array: bytes) -> None:
        told = decode_told(array)
        accepted = [each for each in told if type(each) is Acceptance]
        others = [each for each in told if type(each) is not Acceptance]
        underlying = next((each.underlying for each in told if each.underlying), "")
        self._on_events(accepted, others, self.shard_of(underlying))
        self._evidence.told.append(array)


def _raise_refusal(error: Error) -> None:
    raise FatalError(f"the gateway refused the load: {error.reason}: {error.text}")


def unused_prefix(client: Client, random: Random, worker: int, workers: int) -> str:
    """One whose first underlying is not listed. No two workers of a run can draw the same."""
    candidates = list(range(worker, _PREFIXES, workers))
    random.shuffle(candidates)
    for prefix in map(base36, candidates):
        client.send({"type": "engage", "symbol": prefix + base36(0)})  # changes nothing
        for event in client.sync():
            if isinstance(event, Rejected) and event.text.startswith(prefix + base36(0)):
                return prefix
    raise FatalError("earlier loads have used up every made-up underlying of this cluster")

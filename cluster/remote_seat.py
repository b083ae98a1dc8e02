"""Leadership across hosts, for every role but the sequencer: the sequencer hands out the seats.

Each twin reports several times a second, and is told who holds its seat. That only decides who
should lead. What keeps a deposed twin harmless is that it acts through the journal, where its
successor's claim has fenced it off.
"""

import secrets
import threading
import time

import msgspec

from cluster.config import Address
from cluster.errors import DeposedError
from cluster.fix.replica import StoreReplica
from cluster.loop import Loop
from cluster.network import Network

REPORT_MS = 50
STANDBY_REPORT_MS = 150
CUT_OFF_S = 2.0  # a holder that hears no sequencer for this long steps down
HUNG_S = 30.0
_FIT_S = 0.2
NO_SEQUENCER = "it cannot reach a sequencer that leads"


class Presence(msgspec.Struct, array_like=True, gc=False):
    """Answered with the holder's token."""

    seat: str
    token: str  # names one life of one process
    holds: bool


class RemoteSeat:
    """It reports from a thread, so that a busy process is not taken for a dead one."""

    def __init__(
        self, name: str, arbiter: Address, key: bytes, network: Network, store: StoreReplica | None
    ) -> None:
        self.held = False
        self._presence = Presence(name, secrets.token_hex(8), holds=False)
        self._store = store
        self._deposed = False
        self._wanted_at = self._heard_at = -HUNG_S
        self._loop = Loop(key, network)
        self._link = self._loop.connect(arbiter, self._on_ruling, self._report)
        self._report_and_wait()
        threading.Thread(target=self._loop.run, daemon=True).start()

    @property
    def problem(self) -> str | None:
        return NO_SEQUENCER if time.monotonic() - self._heard_at > CUT_OFF_S else None

    def beat(self) -> None:
        self._wanted_at = time.monotonic()
        if self._deposed:
            raise DeposedError(f"another host has taken over as {self._presence.seat}")
        if self.problem:
            raise DeposedError(f"stepping down: {self.problem}")

    def try_take(self) -> bool:
        if self._store is None or self._store.caught_up:
            self._wanted_at = time.monotonic()
        if self._presence.holds:
            self.beat()
            self.held = self._store is None or self._store.take_over(while_waiting=self.beat)
        return self.held

    def _report_and_wait(self) -> None:
        self._report()
        wait_ms = REPORT_MS if self._presence.holds else STANDBY_REPORT_MS
        self._loop.call_later(wait_ms, self._report_and_wait)

    def _report(self) -> None:
        quiet_s = time.monotonic() - self._wanted_at
        presence = self._presence
        if self._deposed or quiet_s > (HUNG_S if presence.holds else _FIT_S):
            presence = Presence(presence.seat, "", holds=False)  # only asking
        self._link.send(msgspec.msgpack.encode(presence))

    def _on_ruling(self, holder: bytes) -> None:
        self._heard_at = time.monotonic()
        if holder == self._presence.token.encode():
            self._presence.holds = True
        elif self._presence.holds:
            self._deposed = True

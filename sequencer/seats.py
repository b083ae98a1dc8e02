"""Across hosts, the leading sequencer says which twin holds each other seat."""

import logging
from typing import NamedTuple

import msgspec

from cluster.config import Address
from cluster.remote_seat import Presence
from cluster.runtime import Runtime

# Silence is counted in ticks, which stop while the sequencer itself is held up.
TICK_MS = 25
SILENT_TICKS = 14
FIRST_WORD_TICKS = 3  # for a holder to report to a new sequencer
CANDIDATE_TICKS = 10  # how long a standby's offer stands
MAX_SEATS = 64

_decode = msgspec.msgpack.Decoder(Presence).decode
log = logging.getLogger(__name__)


class _Heard(NamedTuple):
    token: str
    peer: bytes
    tick: int


class Seats:
    def __init__(self, runtime: Runtime, address: Address) -> None:
        self._ticks = 0
        self._holders: dict[str, _Heard] = {}
        self._candidates: dict[str, _Heard] = {}  # the fit standby that was heard last
        self._listener = runtime.listen(address, self._on_presence)
        runtime.every(TICK_MS, self._tick)

    def _tick(self) -> None:
        self._ticks += 1
        for seat, candidate in list(self._candidates.items()):
            if self._ticks - candidate.tick > CANDIDATE_TICKS:
                del self._candidates[seat]
            elif self._is_vacant(seat):
                log.info("giving the seat of %s to a standby", seat)
                self._holders[seat] = self._candidates.pop(seat)._replace(tick=self._ticks)
                self._listener.send(candidate.peer, candidate.token.encode())

    def _is_vacant(self, seat: str) -> bool:
        holder = self._holders.get(seat)
        if holder is None:
            return self._ticks > FIRST_WORD_TICKS
        return self._ticks - holder.tick > SILENT_TICKS

    def _on_presence(self, peer: bytes, message: bytes) -> None:
        try:
            twin = _decode(message)
        except msgspec.DecodeError:
            return
        holder = self._holders.get(twin.seat)
        has_room = len(self._holders.keys() | self._candidates.keys()) < MAX_SEATS
        if twin.token and (holder is not None or has_room):
            heard = _Heard(twin.token, peer, self._ticks)
            if twin.holds if holder is None else twin.token == holder.token:
                holder = self._holders[twin.seat] = heard
            elif not twin.holds:
                self._candidates[twin.seat] = heard
        self._listener.send(peer, holder.token.encode() if holder else b"nobody")

"""Across hosts, the leading sequencer says which twin holds each other seat."""

import logging

import msgspec

from cluster.config import Address
from cluster.remote_seat import Presence
from cluster.runtime import Runtime

# Silence is counted in ticks, which stop while the sequencer itself is held up.
TICK_MS = 25
SILENT_TICKS = 14
FIRST_WORD_TICKS = 5  # for a holder to report to a new sequencer
MAX_SEATS = 64

_decode = msgspec.msgpack.Decoder(Presence).decode
log = logging.getLogger(__name__)


class Seats:
    def __init__(self, runtime: Runtime, address: Address) -> None:
        self._ticks = 0
        self._holders: dict[str, tuple[str, int]] = {}  # its token, and the tick it was last heard
        self._listener = runtime.listen(address, self._on_presence)
        runtime.every(TICK_MS, self._tick)

    def _tick(self) -> None:
        self._ticks += 1

    def _on_presence(self, peer: bytes, message: bytes) -> None:
        try:
            twin = _decode(message)
        except msgspec.DecodeError:
            return
        holder, heard_at = self._holders.get(twin.seat, ("", 0))
        if holder:
            is_its = twin.token == holder or self._ticks - heard_at > SILENT_TICKS
        else:
            has_room = len(self._holders) < MAX_SEATS
            is_its = has_room and (twin.holds or self._ticks > FIRST_WORD_TICKS)
        if is_its and twin.token:
            if not twin.holds and twin.token != holder:
                log.info("giving the seat of %s to a standby", twin.seat)
            holder = twin.token
            self._holders[twin.seat] = (holder, self._ticks)
        self._listener.send(peer, holder.encode() or b"nobody")

"""One journal block through one shard's engine. The matcher and `pixl verify` share this."""

from typing import Final

from cluster.commands import Sync
from cluster.events import Event, Synced
from cluster.executions import pack_entry
from cluster.journal import Block, decode_command, lane_of
from cluster.origin import Opening
from cluster.times import format_time
from matcher import snapshot
from matcher.engine import Engine

# Compiled, a Final is read directly, where a global is looked up each time.
_SYNC: Final = Sync
_decode: Final = decode_command


def start_from(engine: Engine, opening: Opening, lanes: frozenset[int] | None = None) -> None:
    """Puts a new engine where it would be, had it applied `lanes` up to the opening."""
    if not opening.position:
        return
    whole = snapshot.load(opening.engine)
    venue = whole.venue
    venue.explain = engine.venue.explain
    markets = {n: m for n, m in whole.markets.items() if lanes is None or lane_of(n) in lanes}
    venue.timers.pending = [timer for timer in venue.timers.pending if timer[1] in markets]
    venue.unfinished = sum(market.unfinished for market in markets.values())
    engine.venue, engine.markets = venue, markets


def apply_block(engine: Engine, block: Block, lanes: frozenset[int] | None) -> list[Event]:
    """Every shard sees every block's time, so a timer fires at the same `seq` in any sharding."""
    engine.advance(block.seq, block.time_us)
    events: list[Event] = []
    seq = block.seq
    for batch in block.batches:  # journal.records_in, spelt out so that it is compiled
        lines: list[bytes] = batch.lines.split(b"\n")
        for index, lane in enumerate(batch.lanes):
            if lanes is None or lane in lanes:
                command = _decode(lines[index])
                if type(command) is _SYNC and not command.underlying:
                    events += engine.drain()
                    events.append(_answer_for_shard(engine, command, seq, block.time_us))
                else:
                    engine.apply(seq, command)
            seq += 1
    return events + engine.drain()


def entry_for(engine: Engine, events: list[Event]) -> bytes | None:
    """What to publish for the block just applied, if anything."""
    market_data = engine.drain_market_data()
    return pack_entry(events, market_data) if events or market_data else None


def _answer_for_shard(engine: Engine, sync: Sync, seq: int, time_us: int) -> Synced:
    time = format_time(time_us)
    return Synced(
        seq=seq, time=time, underlying="", firm=sync.firm, token=sync.token, busy=engine.busy()
    )

"""One journal block through one shard's engine. The matcher and `pixl verify` share this."""

from cluster.commands import Sync
from cluster.events import Event, Synced
from cluster.executions import pack_entry
from cluster.journal import Block, records_in
from cluster.times import format_time
from matcher.engine import Engine


def apply_block(engine: Engine, block: Block, lanes: frozenset[int] | None) -> list[Event]:
    """Every shard sees every block's time, so a timer fires at the same `seq` in any sharding."""
    engine.advance(block.seq, block.time_us)
    events: list[Event] = []
    for seq, command in records_in(block, lanes):
        if type(command) is Sync and not command.underlying:
            events += engine.drain()
            events.append(_answer_for_shard(engine, command, seq, block.time_us))
        else:
            engine.apply(seq, command)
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

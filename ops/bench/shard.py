"""A matcher's work with nothing around it: journal blocks in, encoded events out."""

import gc
from collections.abc import Sequence
from time import process_time
from typing import Any

from cluster import journal
from cluster.commands import Command, StockResult
from cluster.events import AuctionEnded, Event, StockOrder
from cluster.validation import parse_command
from gateway.router import Router
from matcher.engine import Engine
from matcher.process.blocks import apply_block, entry_for
from ops.load.market import Market
from ops.load.mix import Mix
from ops.replay import START_US

BLOCK_COMMANDS = 200
_US_PER_COMMAND = 20  # on the journal's clock: 50,000 a second


def collect_as_a_matcher_does() -> None:
    gc.disable()


class BareShard:
    """Only decoding, matching and encoding are timed, and in CPU time."""

    def __init__(self) -> None:
        self.cpu_s = 0.0
        self._engine = Engine()
        self._seq = 1

    def apply(self, commands: Sequence[Command]) -> list[Event]:
        batch = journal.Batch("bench", 1, 1, *journal.pack_commands(commands))
        block = journal.Block(self._seq, START_US + self._seq * _US_PER_COMMAND, 1, [batch])
        self._seq = block.last_seq + 1
        began_s = process_time()
        events = apply_block(self._engine, block, None)
        entry_for(self._engine, events)
        self.cpu_s += process_time() - began_s
        return events


class MarketOnShard:
    """A load's market, trading on one shard."""

    def __init__(self, underlyings: int, mix: Mix) -> None:
        self.market = Market(1, underlyings, ["A", "B", "C", "D"], "0", mix)
        self.auctions = 0
        self._shard = BareShard()
        self._router = Router(any_firm=True)
        self._stock_results: list[Command] = []
        setup = self.market.setup()
        for start in range(0, len(setup), BLOCK_COMMANDS):
            self._send(setup[start : start + BLOCK_COMMANDS])

    def cost_s(self, messages: int) -> float:
        """Of each of the next so many, on average."""
        blocks, before_s = max(1, messages // BLOCK_COMMANDS), self._shard.cpu_s
        for _ in range(blocks):
            self._send(self.market.next_commands(BLOCK_COMMANDS).messages())
        return (self._shard.cpu_s - before_s) / (blocks * BLOCK_COMMANDS)

    def _send(self, messages: list[dict[str, Any]]) -> None:
        commands = [self._router.route(parse_command(message)) for message in messages]
        events = self._shard.apply(self._stock_results + commands)
        self.market.observe(events)
        self.auctions += sum(type(event) is AuctionEnded for event in events)
        self._stock_results = [
            StockResult(underlying=event.underlying, match_id=event.match_id, executed=True)
            for event in events
            if type(event) is StockOrder
        ]

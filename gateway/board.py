"""The market as it stands, and each subscriber's way from a snapshot of it into the stream.

The board folds the execution stream's market data into tables, and knows its position in each
shard. A subscriber gets the tables and then the stream from exactly those positions, so nothing is
missed or repeated. The board is saved now and then, so a new gateway reads only the stream's tail.
"""

from collections.abc import Callable, Iterable, Iterator

import msgspec

from cluster import journal
from cluster.commands import Sync
from cluster.events import (
    AuctionEnded,
    AuctionStarted,
    AuctionUpdated,
    StrategyListed,
    StrategyTop,
    Top,
    Trade,
)
from cluster.executions import mentions
from cluster.runtime import Runtime
from cluster.storage.folder import Folder
from cluster.storage.segments import Format
from cluster.storage.snapshots import Snapshots
from gateway.feed import RETRY_MS, Entry, Feed, Subscription
from gateway.intake import Intake
from gateway.protocol import Update

FORMAT = Format(b"PIXLMRKT", 1, ".snapshot")
MAX_STRATEGIES = 100_000  # the one listed longest ago is forgotten first
_MESSAGES_PER_PASS = 512  # of one snapshot


class _Saved(msgspec.Struct):
    positions: list[int]
    state: list[Update]


class Board:
    """Without a folder it keeps nothing, and reads the stream only once it has a subscriber."""

    def __init__(
        self, runtime: Runtime, feed: Feed, intake: Intake, folder: Folder | None, every: int
    ) -> None:
        self.runtime = runtime
        self.feed = feed
        self.auctions: dict[str, AuctionStarted] = {}  # those running
        self._tops: dict[str, Top] = {}
        self._last_trades: dict[str, Trade] = {}
        self._strategies: dict[str, StrategyListed] = {}
        self._strategy_tops: dict[str, StrategyTop] = {}  # of those with orders resting
        self._intake = intake
        self._reading = Subscription([0] * len(feed.live.positions), self._on_entry)
        self._has_synced = False
        self._snapshots = None if folder is None else Snapshots(runtime, folder, FORMAT, every)
        if self._snapshots is not None:
            self._snapshots.restore(self._load)
            feed.subscribe(self._reading)

    @property
    def positions(self) -> list[int]:
        return list(self._reading.positions)

    def state(self) -> list[Update]:
        tables = (
            self._tops,
            self._last_trades,
            self._strategies,
            self._strategy_tops,
            self.auctions,
        )
        return [update for table in tables for update in table.values()]

    def catch_up(self) -> bool:
        """True if it has. A quiet shard is made to publish, or its end could not be told."""
        if not self._has_synced:
            self._has_synced = True
            if self._snapshots is None:
                self.feed.subscribe(self._reading)
            if self._reading.own_readers:
                self._intake.take([Sync(token="market data")])
        return not self._reading.own_readers

    def _on_entry(self, entry: Entry) -> bool:
        self._apply(entry.updates)
        if mentions(entry.payload, "day_ended"):
            self._forget_day(entry.shard)
        positions = self._reading.positions
        positions[entry.shard] = entry.position
        is_live = not self._reading.own_readers
        if is_live and self._snapshots is not None and self._snapshots.is_due(max(positions)):
            self._snapshots.write(
                max(positions), lambda: journal.encode(_Saved(positions, self.state()))
            )
        return True

    def _forget_day(self, shard: int) -> None:
        """The next day begins by stating what still stands."""
        shards = len(self._reading.positions)
        for table in (self._tops, self._last_trades, self._strategies, self._strategy_tops):
            for name, update in list(table.items()):
                if journal.shard_of(update.underlying, shards) == shard:
                    del table[name]

    def _apply(self, updates: Iterable[Update]) -> None:
        for update in updates:
            if isinstance(update, Top):
                self._tops[update.symbol] = update
            elif isinstance(update, Trade):
                self._last_trades[update.symbol] = update
            elif isinstance(update, AuctionStarted):
                self.auctions[update.auction] = update
            elif isinstance(update, AuctionEnded):
                self.auctions.pop(update.auction, None)
            elif isinstance(update, AuctionUpdated):
                if notice := self.auctions.get(update.auction):  # its start may be archived
                    notice = msgspec.structs.replace(notice, price=update.price)
                    self.auctions[update.auction] = notice
            elif isinstance(update, StrategyTop):
                self._strategy_tops[update.strategy] = update
                if not update.bid_size and not update.ask_size:
                    del self._strategy_tops[update.strategy]
            else:
                self._strategies.pop(update.strategy, None)
                self._strategies[update.strategy] = update
                if len(self._strategies) > MAX_STRATEGIES:
                    del self._strategies[next(iter(self._strategies))]

    def _load(self, _position: int, data: bytes) -> None:
        saved = msgspec.msgpack.decode(data, type=_Saved)
        if len(saved.positions) != len(self._reading.positions):
            raise ValueError("it is for another number of shards")
        self._reading.positions = saved.positions
        self._apply(saved.state)


class Watch:
    """One subscription. A protocol says how to write and send; this paces it by the reader.

    `symbols` are series and underlyings, and none means all. A strategy matches by any leg.
    """

    def __init__(self, board: Board, symbols: Iterable[str]) -> None:
        self.on_archived: Callable[[], None] = lambda: None  # as a Subscription's
        self._board = board
        self._symbols = frozenset(symbols)
        self._auctions: set[str] = set()  # those whose start matched by series
        self._stream: Subscription | None = None
        self._is_stopped = False

    def write_snapshot(self, state: list[Update], positions: list[int]) -> Iterator[bytes]:
        raise NotImplementedError

    def send(self, message: bytes) -> bool:
        """False if there is no room, and the message is offered again."""
        raise NotImplementedError

    def send_updates(self, entry: Entry, updates: list[Update]) -> bool:
        raise NotImplementedError

    def after_snapshot(self, positions: list[int]) -> None:
        self.follow(positions)

    def start(self) -> None:
        board = self._board
        if self._is_stopped:
            return
        if not board.catch_up():
            board.runtime.call_later(RETRY_MS, self.start)
            return
        positions = board.positions
        messages = self.write_snapshot(self._select(board.state()), positions)
        self._send_snapshot(next(messages, None), messages, positions)

    def follow(self, positions: list[int]) -> None:
        self._stream = Subscription(positions, self._deliver)
        self._stream.on_archived = self.on_archived
        self._board.feed.subscribe(self._stream)

    def stop(self) -> None:
        self._is_stopped = True
        if self._stream is not None:
            self._board.feed.unsubscribe(self._stream)

    def _send_snapshot(
        self, message: bytes | None, rest: Iterator[bytes], positions: list[int]
    ) -> None:
        if self._is_stopped:
            return
        for _ in range(_MESSAGES_PER_PASS):
            if message is None:
                self.after_snapshot(positions)
                return
            if not self.send(message):
                break
            message = next(rest, None)
        self._board.runtime.call_later(
            RETRY_MS, lambda: self._send_snapshot(message, rest, positions)
        )

    def _deliver(self, entry: Entry) -> bool:
        updates = self._select(entry.updates)
        if updates and not self.send_updates(entry, updates):
            return False
        if self._auctions:
            self._auctions -= {each.auction for each in updates if isinstance(each, AuctionEnded)}
        return True

    def _select(self, updates: list[Update]) -> list[Update]:
        return [update for update in updates if self._wants(update)] if self._symbols else updates

    def _wants(self, update: Update) -> bool:
        symbols = self._symbols
        if update.underlying in symbols:
            return True
        if isinstance(update, Top | Trade):
            return update.symbol in symbols
        if isinstance(update, AuctionEnded):
            return update.auction in self._auctions
        if isinstance(update, StrategyListed | StrategyTop):  # its name spells out its legs
            return not symbols.isdisjoint(update.strategy.replace(",", "").split())
        if update.symbol in symbols or any(leg.symbol in symbols for leg in update.legs or ()):
            self._auctions.add(update.auction)
        return update.auction in self._auctions

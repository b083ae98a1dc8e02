"""The gateway's parts, put together on any runtime."""

from collections.abc import Callable

from cluster.commands import Firm
from cluster.config import Config
from cluster.runtime import Callback, Runtime
from cluster.storage.folder import Folder
from cluster.topology import Topology
from gateway.board import Board
from gateway.days import Days
from gateway.disconnects import Disconnects
from gateway.feed import Feed
from gateway.intake import Intake
from gateway.native import NativeServer

MAX_BACKLOG = 20_000  # journal records
_SILENT_SHARD_MS = 2_000


class Gateway:
    def __init__(
        self,
        runtime: Runtime,
        topology: Topology,
        config: Callable[[], Config],
        snapshot_folder: Folder,
        journal_folder: Folder,
        board_folder: Folder | None = None,
    ) -> None:
        self.intake = Intake(runtime, topology, snapshot_folder, journal_folder)
        self.feed: Feed | None = None
        self.board: Board | None = None
        self.days: Days | None = None
        self.disconnects: Disconnects | None = None
        self.native: NativeServer | None = None
        self._board_folder = board_folder
        self._runtime = runtime
        self._topology = topology
        self._config = config

    def activate(self, on_open: Callback = lambda: None) -> None:
        def open_doors() -> None:
            runtime, topology, intake = self._runtime, self._topology, self.intake
            self.admit_firms(self._config())
            self.feed = Feed(runtime, topology.executions, intake.position)
            every = topology.config.snapshot_every
            self.board = Board(runtime, self.feed, intake, self._board_folder, every)
            self.days = Days(runtime, intake, self.feed, self._config())
            self.disconnects = Disconnects(runtime, intake, self._config())
            self.native = NativeServer(
                runtime, topology.native, self._config, intake, self.board, self.disconnects
            )
            runtime.after_pass(self._watch_matchers)
            on_open()

        self.intake.activate(open_doors)

    def _watch_matchers(self) -> None:
        """The journal takes commands faster than matchers apply them, so they too push back. A
        shard that is down does not, or it would stop the others."""
        assert self.feed is not None
        since_ms = self._runtime.elapsed_ms() - _SILENT_SHARD_MS
        self.intake.matchers_are_behind = any(
            self.intake.position - max(shard.position, shard.source_reached or 0) > MAX_BACKLOG
            for shard in self.feed.live.shards
            if shard.heard_ms > since_ms
        )

    def admit_firms(self, config: Config) -> None:
        """Applies the firms' settings, and journals each firm that is new."""
        self.intake.limiter.configure(config)
        if self.days is not None:
            self.days.configure(config)
        if self.disconnects is not None:
            self.disconnects.configure(config)
        if self.native is not None:
            self.native.end_stale_sessions(config)
        if self.intake.is_open:
            known = self.intake.router.firms
            self.intake.take([Firm(firm=f.name) for f in config.firms if f.name not in known])

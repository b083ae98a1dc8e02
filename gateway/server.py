"""The gateway's parts, put together on any runtime."""

from collections.abc import Callable

from cluster.commands import Firm
from cluster.config import Config
from cluster.runtime import Callback, Runtime
from cluster.storage.folder import Folder
from cluster.topology import Topology
from gateway.feed import Feed
from gateway.intake import Intake
from gateway.native import NativeServer


class Gateway:
    def __init__(
        self,
        runtime: Runtime,
        topology: Topology,
        config: Callable[[], Config],
        snapshot_folder: Folder,
    ) -> None:
        self.intake = Intake(runtime, topology, snapshot_folder)
        self.feed: Feed | None = None
        self.native: NativeServer | None = None
        self._runtime = runtime
        self._topology = topology
        self._config = config

    def activate(self, on_open: Callback = lambda: None) -> None:
        def open_doors() -> None:
            self.admit_firms(self._config())
            self.feed = Feed(self._runtime, self._topology.executions, self.intake.position)
            self.native = NativeServer(
                self._runtime, self._topology.native, self._config, self.intake, self.feed
            )
            on_open()

        self.intake.activate(open_doors)

    def admit_firms(self, config: Config) -> None:
        """Journals each firm that is new in the config, since the journal is the only truth."""
        if self.intake.is_open:
            known = self.intake.router.firms
            self.intake.take([Firm(firm=f.name) for f in config.firms if f.name not in known])

"""The gateway's process."""

from cluster.config import Config
from cluster.metrics import Status
from cluster.process import Process, Service, run
from cluster.storage.folder import DiskFolder
from gateway.server import Gateway


class GatewayService(Service):
    def __init__(self, process: Process) -> None:
        self._process = process
        snapshots = DiskFolder(process.layout.snapshots(process.member, process.config.shards))
        gateway = Gateway(process.loop, process.topology, self._fresh_config, snapshots)
        self._gateway = gateway
        process.on_config(gateway.admit_firms)
        intake = gateway.intake
        gauge, counter = process.metrics.gauge, process.metrics.counter
        gauge("pixl_journal_position", "The last seq known to it.", lambda: intake.position)
        gauge("pixl_gateway_native_sessions", "Sessions logged on.", self._native_sessions)
        gauge("pixl_gateway_pushing_back", "1 while it reads no input.", self._pushing_back)
        counter("pixl_gateway_commands", "Commands submitted.", lambda: intake.commands_taken)
        counter(
            "pixl_gateway_refusals",
            "Native messages refused at the edge.",
            lambda: gateway.native.refusals if gateway.native else 0,
        )

    def can_lead(self) -> bool:
        return self._gateway.intake.caught_up

    def activate(self) -> None:
        self._gateway.activate()

    def ready(self) -> bool:
        gateway = self._gateway
        if not self._process.active:
            return gateway.intake.caught_up
        return gateway.feed is not None and gateway.feed.live.sources_reached(0)

    def status(self) -> Status:
        return {"position": self._gateway.intake.position, "sessions": self._native_sessions()}

    def _fresh_config(self) -> Config:
        self._process.reload_config()
        return self._process.config

    def _native_sessions(self) -> int:
        return len(self._gateway.native.sessions) if self._gateway.native else 0

    def _pushing_back(self) -> bool:
        return self._gateway.intake.is_open and self._gateway.intake.full


if __name__ == "__main__":
    run(GatewayService)

"""The gateway's process."""

from prometheus_client import Histogram

from cluster.config import Config
from cluster.fix.status import list_sessions
from cluster.fix.tls import server_context
from cluster.metrics import Status
from cluster.process import Process, Service, run
from cluster.storage.folder import DiskFolder
from gateway.fix.server import OrderEntry
from gateway.server import Gateway

_ACK_BUCKETS_S = [step * 10.0**power for power in range(-4, 1) for step in (1, 2.5, 5)]


class GatewayService(Service):
    def __init__(self, process: Process) -> None:
        self._process = process
        layout, shards = process.layout, process.config.shards
        snapshots = DiskFolder(layout.snapshots(process.member, shards))
        board = DiskFolder(layout.data / f"market-data-of-{shards}")  # the active twin's
        journal = DiskFolder(layout.journal)
        gateway = Gateway(
            process.loop, process.topology, self._fresh_config, snapshots, journal, board
        )
        self._gateway = gateway
        self._tls = server_context(layout.directory, process.config.fix.tls)
        self._fix: OrderEntry | None = None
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
        counter("pixl_gateway_over_limit", "Refused by a limit.", lambda: intake.limiter.refusals)
        counter(
            "pixl_snapshot_failures",
            "Snapshots not written or not readable.",
            lambda: intake.snapshots.failures,
        )
        intake.observe_wait = Histogram(
            "pixl_gateway_ack_seconds",
            "From sending a batch of commands to hearing that it is durable.",
            buckets=[round(bound, 6) for bound in _ACK_BUCKETS_S],
        ).observe

    def can_lead(self) -> bool:
        return self._gateway.intake.caught_up

    def activate(self) -> None:
        self._gateway.activate(self._open_fix)

    def ready(self) -> bool:
        gateway = self._gateway
        if not self._process.active:
            return gateway.intake.caught_up
        return (
            self._fix is not None
            and gateway.feed is not None
            and gateway.feed.live.sources_reached(0)
        )

    def status(self) -> Status:
        sessions = self._native_sessions() + (self._fix.engine.logged_on if self._fix else 0)
        intake, desks = self._gateway.intake, self._fix.desks.values() if self._fix else ()
        return {
            "position": intake.position,
            "sessions": sessions,
            "fix_sessions": list_sessions(desk.session for desk in desks),
            "killed": sorted(intake.router.killed),
            "day": {
                "number": intake.router.days + 1,
                "last_opened": intake.router.last_opened or None,
                "last_ended": intake.router.last_ended or None,
                "rolling": intake.router.lapsing is not None,
            },
        }

    def stop(self) -> None:
        if self._fix is not None:
            self._fix.stop()

    def _open_fix(self) -> None:
        process, store = self._process, self._process.open_store()
        fix = self._fix = OrderEntry(
            process.loop, process.topology, store, self._gateway, self._fresh_config, self._tls
        )
        process.on_config(fix.configure)
        gauge, counter = process.metrics.gauge, process.metrics.counter
        gauge("pixl_gateway_fix_sessions", "FIX sessions logged on.", lambda: fix.engine.logged_on)
        gauge("pixl_gateway_fix_waiting", "Reports in outboxes, not yet sent.", fix.waiting)
        counter("pixl_gateway_fix_reports", "Reports and replies.", lambda: fix.reporter.reports)
        counter("pixl_gateway_fix_refusals", "Connections refused.", lambda: fix.acceptor.refused)

    def _fresh_config(self) -> Config:
        self._process.reload_config()
        return self._process.config

    def _native_sessions(self) -> int:
        return len(self._gateway.native.sessions) if self._gateway.native else 0

    def _pushing_back(self) -> bool:
        return self._gateway.intake.is_open and self._gateway.intake.full


if __name__ == "__main__":
    run(GatewayService)

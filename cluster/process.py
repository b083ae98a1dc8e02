"""How every supervised process starts, takes its seat, reports and stops.

Start-up, recovery and standing by are one path: a process builds its Service, which follows the
streams with its output off, and calls `activate` once it holds its seat.
"""

import argparse
import contextlib
import gc
import logging
import os
import resource
import signal
import sys
from collections.abc import Callable
from pathlib import Path
from typing import NoReturn

from cluster.config import FILE_NAME, Config, ConfigError, read_config
from cluster.errors import DeposedError, FatalError
from cluster.fix.replica import StoreReplica
from cluster.fix.store import Store
from cluster.logs import log_to
from cluster.loop import Loop
from cluster.metrics import Readings, Status, serve_http
from cluster.network import Network
from cluster.orphans import take_name
from cluster.remote_seat import RemoteSeat
from cluster.seat import TICK_MS, LocalSeat, Seat
from cluster.topology import Layout, Topology

CONFIG_POLL_MS = 250
_ROLES_WITH_STORES = ("gateway", "dropcopy", "nos")

log = logging.getLogger(__name__)


class Service:
    """A role, as its process drives it. `ready` and `status` are called from another thread."""

    def own_seat(self) -> Seat | None:
        """For a role that has its own way of choosing a leader."""
        return None

    def can_lead(self) -> bool:
        """Whether this twin is fit to take the seat now."""
        return True

    def activate(self) -> None:
        """This twin holds the seat and the other is dead: bind the ports, open shared stores."""
        raise NotImplementedError

    def ready(self) -> bool:
        """Whether it is doing its job, as the active twin or as the standby."""
        return True

    def status(self) -> Status:
        """More fields for `pixl status`."""
        return {}

    def stop(self) -> None:
        """An orderly end. Nothing may depend on it, since a process can be killed."""


class Process:
    def __init__(self, directory: Path, name: str, host: str | None) -> None:
        self.layout = Layout(directory, host)
        self._config_stamp = self._stamp()
        self.config = read_config(directory)
        self.topology = Topology(self.config, host)
        members = {member.name: member for member in self.topology.members()}
        if name not in members:
            raise FatalError(f"{FILE_NAME} no longer describes a process {name}")
        self.member = members[name]
        self._key = self.layout.key.read_bytes().strip()
        self._network = Network(self.topology.hosts_by_port()) if host else None
        self.loop = Loop(self._key, self._network)
        self._store_path = self.layout.store(self.member.role)
        self._store_replica: StoreReplica | None = None
        self.metrics = Readings()
        self.active = False
        self.stood_by = False  # so taking the seat is a failover, not a start
        self._config_watchers: list[Callable[[Config], None]] = []

    def open_store(self) -> Store:
        """The seat's FIX store, as the last active twin left it. Only for the active twin."""
        return self._store_replica or Store(self._store_path)

    def on_config(self, callback: Callable[[Config], None]) -> None:
        """Calls back when cluster.toml changes, as it does when a firm is added."""
        self._config_watchers.append(callback)

    def reload_config(self) -> None:
        """Cheap when nothing changed. Call it before refusing a logon for an unknown name."""
        try:
            if (stamp := self._stamp()) == self._config_stamp:
                return
            self._config_stamp = stamp
            self.config = read_config(self.layout.directory)
        except ConfigError as error:
            log.error("keeping the config in use: %s", error)
            return
        for callback in self._config_watchers:
            callback(self.config)

    def serve(self, service: Service) -> None:
        if self._network:
            for address, public in self.topology.served_by(self.member):
                self.loop.reserve(address, public)
        seat = service.own_seat() or self._seat()

        def is_ready() -> bool:
            return not seat.problem and service.ready()

        def tick() -> None:
            if seat.held:
                seat.beat()
            elif not self.loop.stopping and service.can_lead() and seat.try_take():
                log.info("taking the seat of %s", self.member.seat)
                _set_scheduling(standby=False)
                service.activate()
                self.active = True

        def status() -> Status:
            common = {"name": self.member.name, "pid": os.getpid(), "parent": os.getppid()}
            return (
                common
                | {"active": self.active, "ready": is_ready(), "problem": seat.problem}
                | service.status()
            )

        self.metrics.gauge("pixl_active", "1 if this twin is the active one.", lambda: self.active)
        self.metrics.gauge("pixl_ready", "1 if it is doing its job.", is_ready)
        serve_http(self.member.metrics, status)
        for number in (signal.SIGTERM, signal.SIGINT):
            signal.signal(number, lambda *_: self.loop.stop())
        self.loop.every(TICK_MS, tick)
        self.loop.every(CONFIG_POLL_MS, self.reload_config)
        # The default would walk a million resting orders again and again as a book grows.
        gc.freeze()
        gc.set_threshold(50_000, 20, 100)
        _set_scheduling(standby=True)
        tick()
        self.stood_by = not self.active
        self.loop.run()
        service.stop()

    def _seat(self) -> Seat:
        member = self.member
        if self._network is None or not member.has_twins:
            return LocalSeat(self.layout.seat(member.seat))
        if member.role in _ROLES_WITH_STORES:
            sender, private_loop = f"{member.role} store", Loop(self._key, self._network)
            self._store_replica = StoreReplica(
                self._store_path, sender, self.topology, self.loop, private_loop
            )
        return RemoteSeat(
            member.seat, self.topology.seats, self._key, self._network, self._store_replica
        )

    def _stamp(self) -> tuple[int, int, int] | None:
        with contextlib.suppress(OSError):
            stat = (self.layout.directory / FILE_NAME).stat()
            return stat.st_ino, stat.st_mtime_ns, stat.st_size
        return None


def run(build: Callable[[Process], Service]) -> NoReturn:
    """The `main` of every role."""
    parser = argparse.ArgumentParser(description="One process of a cluster; `pixl up` starts it.")
    parser.add_argument("name")
    parser.add_argument("--dir", type=Path, default=Path())
    parser.add_argument("--host")
    args = parser.parse_args()
    layout = Layout(args.dir.resolve(), args.host)
    os.umask(0o077)
    with contextlib.suppress(ValueError, OSError):  # each session is a file descriptor or several
        _, most_files = resource.getrlimit(resource.RLIMIT_NOFILE)
        resource.setrlimit(resource.RLIMIT_NOFILE, (most_files, most_files))
    log_to(layout.logs / f"{args.name}.log")
    try:
        take_name(layout, args.name)
        log.info("%s starting, pid %d", args.name, os.getpid())
        process = Process(layout.directory, args.name, args.host)
        process.serve(build(process))
    except DeposedError as error:
        log.warning("%s; starting again as a standby", error)
        _exit(1)
    except Exception as error:
        expected = isinstance(error, FatalError | OSError)
        reason = str(error) if expected else f"{type(error).__name__}: {error}"
        log.critical("stopping: %s", reason, exc_info=not isinstance(error, FatalError))
        with contextlib.suppress(OSError):
            layout.last_words(args.name).write_text(reason)
        _exit(1)
    log.info("stopped")
    _exit(0)


def _set_scheduling(standby: bool) -> None:
    """A standby keeps its share of the cores, but does not interrupt an active twin to take it."""
    if sys.platform == "linux":
        with contextlib.suppress(OSError):
            policy = os.SCHED_BATCH if standby else os.SCHED_OTHER
            os.sched_setscheduler(0, policy, os.sched_param(0))


def _exit(code: int) -> NoReturn:
    """Skips freeing a large heap, during which the standby would wait for the seat."""
    logging.shutdown()
    sys.stderr.flush()
    os._exit(code)

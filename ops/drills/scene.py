"""A cluster under load, and the things that a drill can do to it."""

import contextlib
import signal
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from random import Random
from typing import Any, NamedTuple

import psutil
from msgspec import Struct

from cluster.errors import FatalError
from ops.drills.lab import Lab
from ops.load.mix import Mix, Weights
from ops.load.runner import LoadRun
from ops.reconcile import Reconciliation
from ops.running import control
from ops.running.failover import Seats, await_true
from ops.running.status import Report

# Rich in whatever spans processes or time: fills, auctions and stock legs.
MIX = Mix(
    weights=Weights(
        quote=45,
        order=20,
        marketable=12,
        cancel=12,
        replace=3,
        complex=4,
        stock_option=2,
        pixl=1,
        complex_pixl=0.5,
        cola=0.5,
    )
)


class Step(Struct):
    time_ms: int  # on the wall clock
    what: str


class Scene(Seats):
    def __init__(
        self, directory: Path, load: LoadRun, random: Random, is_throwaway: bool, lab: Lab | None
    ) -> None:
        super().__init__(directory)
        self.directory = directory
        self.load = load
        self.random = random
        self.steps: list[Step] = []
        self.own_checks = Reconciliation()  # of a client that the drill itself ran
        self._is_throwaway = is_throwaway
        self._lab = lab

    @property
    def lab(self) -> Lab:
        assert self._lab is not None
        return self._lab

    def note(self, what: str) -> None:
        self.steps.append(Step(time.time_ns() // 1_000_000, what))

    def require(self, holds: object, otherwise: str) -> None:
        if not holds:
            raise FatalError(otherwise)

    def let_it_trade(self, seconds: float) -> None:
        time.sleep(seconds)

    def await_trading(self) -> None:
        """Until what is being sent now has been acknowledged."""
        sent = self.load.progress().sent
        await_true(lambda: self.load.progress().acknowledged > sent, "acknowledgements to resume")

    def active(self, role: str) -> Report:
        """The active twin of one of the role's seats."""
        seat = self.random.choice(sorted({m.seat for m in self.members if m.role == role}))
        return self.await_twin(seat, active=True)

    def kill(self, twin: Report) -> None:
        self.signal(twin, signal.SIGKILL)
        self.note(f"kill {twin['name']}")

    @contextlib.contextmanager
    def frozen(self, twin: Report) -> Iterator[None]:
        process = psutil.Process(twin["pid"])
        self.signal(twin, signal.SIGSTOP)
        self.note(f"freeze {twin['name']}")
        try:
            yield
        finally:
            with contextlib.suppress(psutil.NoSuchProcess):
                process.resume()

    def await_takeover(self, old: Report) -> Report:
        new = self.await_twin(old["seat"], active=True, but_not=old["pid"])
        self.note(f"{new['name']} is active")
        return new

    def kill_everything(self, host: str | None = None) -> None:
        processes = control.processes_of(self.directory, host)
        for process in processes:
            with contextlib.suppress(psutil.NoSuchProcess):
                process.kill()
        self.note(f"kill all {len(processes)} processes{f' of host {host}' if host else ''}")
        await_true(lambda: not control.processes_of(self.directory, host), "them to die", 0.01)

    def start(self, host: str | None = None) -> None:
        self.note(f"pixl up{f' --host {host}' if host else ''}")
        wrapper = self.lab.enter_command(host) if host else ()
        control.start(self.directory, self._is_throwaway, host, wrapper)


class Drill(NamedTuple):
    story: Callable[[Scene], None]
    summary: str
    needs_standbys: bool = True
    across_hosts: bool = False
    only_throwaway: bool = False
    config: dict[str, Any] = {}  # noqa: RUF012  # keys of cluster.toml, for a throwaway cluster
    mix: Mix = MIX
    firms: int = 4

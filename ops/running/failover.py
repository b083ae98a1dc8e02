"""Waiting on a running cluster, and handing a seat over on purpose."""

import os
import signal
import time
from collections.abc import Callable
from pathlib import Path
from typing import TypeVar

from cluster.config import read_config
from cluster.errors import FatalError, InputError
from cluster.locks import holder_of
from cluster.topology import Layout, Member, Topology
from ops.running.status import Report, process_status

PATIENCE_S = 60
Found = TypeVar("Found")


def await_true(condition: Callable[[], Found | None], what: str, poll_s: float = 0.05) -> Found:
    deadline = time.monotonic() + PATIENCE_S
    while not (found := condition()):
        if time.monotonic() > deadline:
            raise FatalError(f"waited {PATIENCE_S} s for {what}")
        time.sleep(poll_s)
    return found


class Seats:
    def __init__(self, directory: Path) -> None:
        self.layout = Layout(directory)
        self.members = Topology(read_config(directory)).members()

    def named(self, role: str) -> list[str]:
        """A seat such as `matcher-1`, or every seat of a role, or `all`."""
        seats = {m.seat: m.role for m in self.members if m.has_twins}
        found = [seat for seat, its_role in seats.items() if role in (seat, its_role, "all")]
        if not found:
            known = ", ".join(dict.fromkeys([*seats.values(), *seats, "all"]))
            raise InputError(f"there is no role {role!r}; choose from {known}")
        return found

    def status(self, member: Member) -> Report:
        return process_status(self.layout.of(member), member)

    def twins(self, seat: str) -> list[Report]:
        return [self.status(member) for member in self.members if member.seat == seat]

    def await_twin(self, seat: str, active: bool, but_not: int | None = None) -> Report:
        def find() -> Report | None:
            fit = (t for t in self.twins(seat) if t["ready"] and t["pid"] != but_not)
            return next((twin for twin in fit if twin["active"] == active), None)

        return await_true(find, f"{'an active' if active else 'a standby'} {seat}")

    def await_all_ready(self) -> None:
        waiting = list(self.members)

        def all_are() -> bool:
            while waiting and self.status(waiting[-1])["ready"]:
                waiting.pop()
            return not waiting

        try:
            await_true(all_are, "every process to be ready")
        except FatalError as error:
            report = self.status(waiting[-1])
            why = report.get("problem") or report.get("error") or report["state"]
            raise FatalError(f"{error}; {report['name']} is not: {why}") from None

    def signal(self, twin: Report, number: signal.Signals) -> None:
        """Only a process of this cluster, on this machine."""
        lock = Layout(self.layout.directory, twin["host"]).process_lock(twin["name"])
        if holder_of(lock) != twin["pid"]:
            where = f"run this on host {twin['host']}" if twin["host"] else "it has just restarted"
            raise FatalError(f"cannot signal {twin['name']}: {where}")
        os.kill(twin["pid"], number)

    def switch(self, seat: str) -> tuple[Report, Report]:
        """Restarts the active twin. Returns it and its successor once it is back as a standby."""
        twins = self.twins(seat)
        old = next((twin for twin in twins if twin["active"]), None)
        if old is None:
            raise FatalError(f"no {seat} is active")
        if not any(twin["ready"] and not twin["active"] for twin in twins):
            raise FatalError(f"{seat} has no standby that is ready; nothing was changed")
        self.signal(old, signal.SIGTERM)
        new = self.await_twin(seat, active=True, but_not=old["pid"])
        await_true(
            lambda: all(twin["ready"] for twin in self.twins(seat) if twin["name"] == old["name"]),
            f"{old['name']} to come back",
        )
        return old, new

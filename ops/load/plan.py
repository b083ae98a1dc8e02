"""What to send, how fast, and where."""

from pathlib import Path
from typing import NamedTuple

from msgspec import Struct

from cluster.topology import Layout
from ops.load.mix import STEADY, Mix


class Phase(Struct, frozen=True):
    seconds: float
    rate: float


class Plan(Struct, frozen=True, kw_only=True):
    """Rates and underlyings are totals, which the workers of all the shares divide."""

    rate: float | None = None  # messages a second; None for as many as the cluster will take
    seconds: float = 5
    phases: tuple[Phase, ...] = ()  # in place of `rate` and `seconds`
    profile: str = "steady"  # what reports call the mix
    mix: Mix = STEADY
    seed: int = 1
    underlyings: int = 2_000
    firms: tuple[str, ...] = ()  # default: all that have a file
    over_fix: bool = False  # one order-entry session for each firm
    workers: int = 1  # on this host
    share: int = 0  # this host's, from 0
    shares: int = 1
    journal: str | None = None  # the directory of a cluster whose day is sent, not a market
    speed: float | None = 1  # of that day; None for as fast as the cluster will take it
    patience_s: float = 30  # how long to wait for an answer while nothing at all arrives

    @property
    def all_workers(self) -> int:
        return self.workers * self.shares

    @property
    def is_open_loop(self) -> bool:
        return bool(self.speed if self.journal else self.schedule())

    @property
    def is_brief(self) -> bool:
        seconds = sum(phase.seconds for phase in self.phases) or self.seconds
        return self.journal is None and seconds <= 20

    def schedule(self) -> tuple[Phase, ...]:
        """Empty where there is no rate."""
        if self.phases or self.rate is None:
            return self.phases
        if self.mix.burst == 1:
            return (Phase(self.seconds, self.rate),)
        burst = Phase(0.2 * self.seconds, self.mix.burst * self.rate)
        return burst, Phase(0.8 * self.seconds, self.rate)


class Target(NamedTuple):
    """A cluster's directory or, from another host, a copy of its operator.json.

    Firms' files are looked for in `firms/` beside that. Only on a throwaway cluster does a run log
    on to their own drop-copy sessions, or change their stock agreements.
    """

    directory: Path | None
    is_throwaway: bool = False
    credentials: Path | None = None

    @property
    def operator_file(self) -> Path:
        if self.credentials is not None:
            return self.credentials
        assert self.directory is not None
        return Layout(self.directory).operator

"""The processes that a config describes, their addresses, and where their files live."""

from pathlib import Path
from typing import NamedTuple

from cluster.config import LOOPBACK, Address, Config

# Offsets from `ports.internal`. Shards come last, so that adding one moves nothing.
_SUBMIT, _JOURNAL, _BROKER = 0, 1, 2
_METRICS = {"broker": 3, "sequencer": 4, "gateway": 6, "dropcopy": 8, "nos": 10}
_FIRST_SHARD = 16
_PORTS_PER_SHARD = 3  # its execution stream, and each twin's metrics

_MODULES = {
    "sequencer": "sequencer.process",
    "matcher": "matcher.process",
    "gateway": "gateway.process",
    "dropcopy": "dropcopy.server",
    "nos": "dropcopy.nos",
    "broker": "dropcopy.broker",
}


class Member(NamedTuple):
    """One process. Twins share a `seat`, and the one that holds it is active."""

    name: str
    role: str
    seat: str
    shard: int | None
    metrics: Address

    @property
    def module(self) -> str:
        return _MODULES[self.role]


def internal_port_count(shards: int) -> int:
    return _FIRST_SHARD + _PORTS_PER_SHARD * shards


class Topology:
    def __init__(self, config: Config) -> None:
        self.config = config
        self.submit = self._internal(_SUBMIT)
        self.journal = self._internal(_JOURNAL)
        self.executions = [self._internal(internal_port_count(n)) for n in range(config.shards)]
        self.simulated_broker = self._internal(_BROKER)
        self.native = Address(LOOPBACK, config.ports.native)
        self.order_entry = Address(config.fix.host, config.ports.order_entry)
        self.drop_copy = Address(config.fix.host, config.ports.drop_copy)

    def members(self) -> list[Member]:
        members = self._twins("sequencer", "sequencer", None, _METRICS["sequencer"])
        for shard in range(self.config.shards):
            offset = internal_port_count(shard) + 1
            members += self._twins("matcher", f"matcher-{shard}", shard, offset)
        for role in ("gateway", "dropcopy", "nos"):
            members += self._twins(role, role, None, _METRICS[role])
        if self.config.broker_dealer is None:
            metrics = self._internal(_METRICS["broker"])
            members.append(Member("broker", "broker", "broker", None, metrics))
        return members

    def _twins(self, role: str, seat: str, shard: int | None, offset: int) -> list[Member]:
        return [
            Member(f"{seat}-{letter}", role, seat, shard, self._internal(offset + index))
            for index, letter in enumerate("ab" if self.config.standbys else "a")
        ]

    def _internal(self, offset: int) -> Address:
        return Address(LOOPBACK, self.config.ports.internal + offset)


class Layout:
    """A cluster's directory."""

    def __init__(self, directory: Path) -> None:
        self.directory = directory
        self.key = directory / "cluster.key"  # admits a process to the internal sockets
        self.operator = directory / "operator.json"
        self.firms = directory / "firms"
        self.journal = directory / "journal"
        self.data = directory / "data"  # FIX stores, and what the journal can rebuild
        self.logs = directory / "logs"
        self.run = directory / "run"  # locks and the like, meaningless once all is stopped

    def events(self, member: Member, shards: int) -> Path:
        return self.data / f"{member.name}-of-{shards}" / "events"

    def snapshots(self, member: Member, shards: int) -> Path:
        folder = member.name if member.shard is None else f"{member.name}-of-{shards}"
        return self.data / folder / "snapshots"

    def process_lock(self, name: str) -> Path:
        return self.run / f"{name}.lock"

    def seat(self, seat: str) -> Path:
        return self.run / f"{seat}.seat"

    def last_words(self, name: str) -> Path:
        """Why the process last stopped, if it failed."""
        return self.run / f"{name}.error"

"""The processes that a config describes, their addresses, and where their files live."""

from pathlib import Path
from typing import NamedTuple

from cluster.config import LOOPBACK, Address, Config, Host
from cluster.errors import InputError

# Offsets from `ports.internal`. Shards come last, so that adding one moves nothing.
_SUBMIT, _JOURNAL, _BROKER = 0, 1, 2
_METRICS = {"broker": 3, "sequencer": 4, "gateway": 6, "dropcopy": 8, "nos": 10}
_METRICS |= {"etcd": 15, "console": 16, "archiver": 17}
_SEATS, _ETCD_CLIENTS, _ETCD_PEERS = 12, 13, 14
_FIRST_SHARD = 20
_PORTS_PER_SHARD = 3  # its execution stream, and each twin's metrics

_MODULES = {
    "etcd": "ops.hosts.etcd_member",
    "sequencer": "sequencer.process",
    "matcher": "matcher.process",
    "gateway": "gateway.process",
    "dropcopy": "dropcopy.server",
    "nos": "dropcopy.nos",
    "broker": "dropcopy.broker",
    "console": "ops.console",
    "archiver": "ops.archive",
}
_WITHOUT_TWINS = ("etcd", "broker", "console", "archiver")


class Member(NamedTuple):
    """One process. Twins share a `seat`, and the one that holds it is active."""

    name: str
    role: str
    seat: str
    shard: int | None
    metrics: Address
    host: str | None = None  # None in a cluster on one machine

    @property
    def module(self) -> str:
        return _MODULES[self.role]

    @property
    def has_twins(self) -> bool:
        return self.role not in _WITHOUT_TWINS


def internal_port_count(shards: int) -> int:
    return _FIRST_SHARD + _PORTS_PER_SHARD * shards


class Topology:
    """Every host uses the same ports. The addresses here are `host`'s, or else the first host's."""

    def __init__(self, config: Config, host: str | None = None) -> None:
        self.config = config
        self._host = find_host(config, host) if host else next(iter(config.hosts), None)
        ip = self._host.address if self._host else LOOPBACK
        self.submit = self._internal(_SUBMIT, self._host)
        self.journal = self._internal(_JOURNAL, self._host)
        self.seats = self._internal(_SEATS, self._host)
        self.executions = [
            self._internal(internal_port_count(shard), self._host) for shard in range(config.shards)
        ]
        self.simulated_broker = self._internal(_BROKER, next(iter(self.hosts_of("broker")), None))
        self.native = Address(ip, config.ports.native)
        fix_host = ip if self._host else config.fix.host
        self.order_entry = Address(fix_host, config.ports.order_entry)
        self.drop_copy = Address(fix_host, config.ports.drop_copy)

    def members(self) -> list[Member]:
        members = []
        for role in _MODULES:
            if role == "matcher":
                for shard in range(self.config.shards):
                    offset = internal_port_count(shard) + 1
                    members += self._twins(role, f"matcher-{shard}", shard, offset)
            elif self._runs(role):
                members += self._twins(role, role, None, _METRICS[role])
        return members

    def hosts_of(self, role: str) -> list[Host]:
        role = "sequencer" if role == "archiver" else role  # where the journal is
        return [host for host in self.config.hosts if role in host.roles or role == "console"]

    @property
    def console(self) -> Address | None:
        """Always on loopback. Hosts that share a machine each have their own address there."""
        if (port := self.config.ports.console) is None:
            return None
        own = Address(self.native.host, port)
        return own if own.is_loopback else Address(LOOPBACK, port)

    def served_by(self, member: Member) -> list[tuple[Address, bool]]:
        """The ZeroMQ addresses of the member's seat, and whether each is public."""
        if member.shard is not None:
            return [(self.executions[member.shard], False)]
        if member.role == "sequencer":
            return [(self.submit, False), (self.journal, False), (self.seats, False)]
        return [(self.native, True)] if member.role == "gateway" else []

    def hosts_by_port(self) -> dict[int, list[str]]:
        return {
            address.port: [host.address for host in self.hosts_of(member.role)]
            for member in self.members()
            for address, _ in self.served_by(member)
        }

    def etcd_client_url(self, host: Host) -> str:
        return f"https://{self._internal(_ETCD_CLIENTS, host)}"

    def etcd_peer_url(self, host: Host) -> str:
        return f"https://{self._internal(_ETCD_PEERS, host)}"

    def etcd_endpoints(self) -> list[str]:
        """This host's own member first."""
        hosts = sorted(self.hosts_of("etcd"), key=lambda host: host != self._host)
        return list(self.config.etcd.endpoints) or [self.etcd_client_url(host) for host in hosts]

    def _runs(self, role: str) -> bool:
        if role == "etcd":
            return bool(self.config.hosts) and not self.config.etcd.endpoints
        if role == "console":
            return self.console is not None
        if role == "archiver":
            return self.config.schedule is not None or self.config.archive is not None
        return role != "broker" or self.config.broker_dealer is None

    def _twins(self, role: str, seat: str, shard: int | None, offset: int) -> list[Member]:
        if self.config.hosts:
            members = []
            for host in self.hosts_of(role):
                name, metrics = f"{seat}-{host.name}", self._internal(offset, host)
                its_seat = name if role in ("etcd", "console", "archiver") else seat
                members.append(Member(name, role, its_seat, shard, metrics, host.name))
            return members
        if role in _WITHOUT_TWINS:
            return [Member(seat, role, seat, shard, self._internal(offset, None))]
        return [
            Member(f"{seat}-{letter}", role, seat, shard, self._internal(offset + index, None))
            for index, letter in enumerate("ab" if self.config.standbys else "a")
        ]

    def _internal(self, offset: int, host: Host | None) -> Address:
        return Address(host.address if host else LOOPBACK, self.config.ports.internal + offset)


def find_host(config: Config, name: str | None) -> Host:
    for host in config.hosts:
        if host.name == name:
            return host
    if not config.hosts:
        raise InputError("this cluster runs on one machine, so it takes no --host")
    raise InputError(f"name a host with --host: {', '.join(host.name for host in config.hosts)}")


class Layout:
    """A cluster's directory. Across hosts, each keeps its state under hosts/NAME."""

    def __init__(self, directory: Path, host: str | None = None) -> None:
        self.directory = directory
        self.key = directory / "cluster.key"  # admits a process to the internal sockets
        self.operator = directory / "operator.json"
        self.console_token = directory / "console.token"
        self.firms = directory / "firms"
        self.broker_store = directory / "data" / "broker.db"  # an outside party's, on any host
        self.state = directory / "hosts" / host if host else directory
        self.data = self.state / "data"  # FIX stores, and what the journal can rebuild
        self.archive = self.state / "archive"
        self.logs = self.state / "logs"
        self.run = self.state / "run"  # locks and the like, meaningless once all is stopped

    @property
    def journal(self) -> Path:
        """With no host named, the longest copy on this machine."""
        copies = list(self.state.glob("hosts/*/journal/*.journal"))
        if not copies:
            return self.state / "journal"
        return max(copies, key=lambda file: (file.name, file.stat().st_size)).parent

    def of(self, member: Member) -> "Layout":
        return Layout(self.directory, member.host)

    def events(self, member: Member, shards: int) -> Path:
        return self.of(member).data / f"{member.name}-of-{shards}" / "events"

    def snapshots(self, member: Member, shards: int) -> Path:
        folder = member.name if member.shard is None else f"{member.name}-of-{shards}"
        return self.of(member).data / folder / "snapshots"

    def store(self, role: str) -> Path:
        return self.data / f"{role}.db"

    def process_lock(self, name: str) -> Path:
        return self.run / f"{name}.lock"

    def seat(self, seat: str) -> Path:
        return self.run / f"{seat}.seat"

    def last_words(self, name: str) -> Path:
        """Why the process last stopped, if it failed."""
        return self.run / f"{name}.error"

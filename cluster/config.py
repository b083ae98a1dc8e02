"""cluster.toml: what a cluster runs, where it listens, and who may log on."""

import ipaddress
import re
from collections import Counter
from datetime import date, time
from pathlib import Path
from typing import Annotated, Literal, NamedTuple, get_args

from msgspec import Meta, Struct

from cluster.errors import InputError
from cluster.passwords import HASH_FORMAT
from cluster.textfile import read_text
from cluster.tomlfile import Key, SettingError, parse_toml
from cluster.validation import suggest

VERSION = 1
FILE_NAME = "cluster.toml"
MAX_SHARDS = 16
LOOPBACK = "127.0.0.1"
OPERATOR = "operator"  # the operator's username
ORDER_ENTRY_COMP_ID = "PIXL"
DROP_COPY_COMP_ID = "PIXLDC"
COMP_ID = re.compile(r"[A-Za-z0-9][A-Za-z0-9_.-]{0,31}")

Role = Literal["etcd", "sequencer", "matcher", "gateway", "dropcopy", "nos", "broker"]
Port = Annotated[int, Meta(ge=1, le=65_535)]
Name = Annotated[str, Meta(min_length=1, max_length=64)]
CompId = Annotated[str, Meta(pattern=rf"\A{COMP_ID.pattern}\Z")]
PasswordHash = Annotated[str, Meta(pattern=rf"\A{HASH_FORMAT.pattern}\Z")]


class ConfigError(InputError):
    pass


class Address(NamedTuple):
    host: str
    port: int

    def __str__(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"

    @property
    def is_loopback(self) -> bool:
        try:
            return ipaddress.ip_address(self.host).is_loopback
        except ValueError:
            return self.host == "localhost"


class Section(Struct, frozen=True, kw_only=True, forbid_unknown_fields=True, omit_defaults=True):
    pass


class Ports(Section, frozen=True, kw_only=True):
    native: Port
    order_entry: Port
    drop_copy: Port
    console: Port | None = None  # without it, no console runs
    internal: Port  # the first of a run: see cluster.topology


class Tls(Section, frozen=True, kw_only=True):
    """PEM files, relative to the cluster's directory."""

    certificate: str
    key: str
    ca: str | None = None  # what firms should trust, if the certificate is not a public one


class Fix(Section, frozen=True, kw_only=True):
    """The FIX acceptors: order entry and drop copy."""

    host: str = LOOPBACK
    tls: Tls | None = None
    max_connections: Annotated[int, Meta(ge=1, le=10_000)] = 512
    logon_timeout_ms: Annotated[int, Meta(ge=100, le=600_000)] = 5_000


class BrokerDealer(Section, frozen=True, kw_only=True):
    """Who executes stock legs. Without this section, the simulated broker-dealer does."""

    host: str
    port: Port
    sender_comp_id: CompId = "PIXLNOS"
    target_comp_id: CompId = "BROKER"
    username: str | None = None
    password: str | None = None
    tls: bool = False
    tls_ca: str | None = None  # a PEM file to trust in place of the system's authorities
    answer_timeout_ms: Annotated[int, Meta(ge=50, le=600_000)] = 2_000


class Host(Section, frozen=True, kw_only=True):
    """One machine of several. It runs one twin of each of its roles."""

    name: CompId
    address: Name  # an IPv4 address of that machine
    roles: tuple[Role, ...]


class Etcd(Section, frozen=True, kw_only=True):
    """Used only with `hosts`. Without `endpoints`, the hosts with the role `etcd` run it."""

    endpoints: tuple[Annotated[str, Meta(pattern=r"\Ahttps://[^/:]+:[0-9]+\Z")], ...] = ()
    prefix: Name = "/pixl"
    ca: str = "certs/ca.pem"
    certificate: str = "certs/host.pem"
    key: str = "certs/host.key"
    heartbeat_ms: Annotated[int, Meta(ge=10, le=1_000)] = 30
    election_ms: Annotated[int, Meta(ge=50, le=10_000)] = 150


class DropCopySession(Section, frozen=True, kw_only=True):
    comp_id: CompId
    reports: Literal["fills", "all"] = "fills"
    fix_version: Literal["4.4", "4.2"] = "4.4"


class Limits(Section, frozen=True, kw_only=True):
    """A firm's pre-trade limits. One that is absent is off."""

    orders_per_second: Annotated[int, Meta(ge=1, le=10_000_000)] | None = None
    max_qty: Annotated[int, Meta(ge=1, le=10**9)] | None = None  # contracts
    max_notional: Annotated[int, Meta(ge=1, le=10**12)] | None = None  # dollars


class Firm(Section, frozen=True, kw_only=True):
    name: Name
    comp_id: CompId  # its SenderCompID for order entry, and its username everywhere
    password_hash: PasswordHash
    clears_for: tuple[Name, ...] = ()  # its drop copy also carries these firms' reports
    drop_copy: tuple[DropCopySession, ...] = ()
    cancel_on_disconnect: bool = False
    limits: Limits = Limits()


class Schedule(Section, frozen=True, kw_only=True):
    """New York time, on the days when US options trade."""

    open: time = time(9, 30)
    close: time = time(16)
    half_day_close: time = time(13)
    extra_holidays: tuple[date, ...] = ()
    extra_days: tuple[date, ...] = ()  # of trading, such as a Saturday's test


class Archive(Section, frozen=True, kw_only=True):
    keep_days: Annotated[int, Meta(ge=1, le=100_000)] | None = None  # without it, all are kept


class Config(Section, frozen=True, kw_only=True):
    version: int
    shards: Annotated[int, Meta(ge=1, le=MAX_SHARDS)]
    standbys: bool = True
    any_firm: bool = False  # the operator may trade for firms that were never declared
    snapshot_every: Annotated[int, Meta(ge=1)] = 1_000_000  # journal records
    operator_password_hash: PasswordHash
    ports: Ports
    fix: Fix = Fix()
    broker_dealer: BrokerDealer | None = None
    schedule: Schedule | None = None
    archive: Archive | None = None
    hosts: tuple[Host, ...] = ()
    etcd: Etcd = Etcd()
    firms: tuple[Firm, ...] = ()


def read_config(directory: Path) -> Config:
    path = directory / FILE_NAME
    if not path.exists():
        raise ConfigError(f"{path} does not exist; `pixl init {directory}` writes one")
    try:
        return parse_config(read_text(path))
    except ValueError as error:
        raise ConfigError(f"{path}: {error}") from None


def parse_config(text: str) -> Config:
    """Raises a ValueError that leaves naming the file to the caller."""
    return parse_toml(text, Config, VERSION, _check_sense)


def _check_sense(config: Config) -> None:
    firms, hosts = list(enumerate(config.firms)), list(enumerate(config.hosts))
    unique: list[tuple[str, str, Key]] = [
        *(("host name", host.name, ("hosts", n, "name")) for n, host in hosts),
        *(("host address", host.address, ("hosts", n, "address")) for n, host in hosts),
        *(("firm name", firm.name, ("firms", n, "name")) for n, firm in firms),
        *(("firm comp_id", firm.comp_id, ("firms", n, "comp_id")) for n, firm in firms),
        *(
            ("drop_copy comp_id", session.comp_id, ("firms", n, "drop_copy"))
            for n, firm in firms
            for session in firm.drop_copy
        ),
    ]
    taken = {("firm comp_id", OPERATOR)}
    for what, value, key in unique:
        if (what, value) in taken:
            raise SettingError(f"the {what} {value!r} is already taken", *key)
        taken.add((what, value))
    names = {firm.name for firm in config.firms}
    for n, firm in firms:
        for cleared in firm.clears_for:
            if cleared not in names:
                text = f"{firm.name} clears for {cleared!r}, which is not a firm"
                raise SettingError(text + suggest(cleared, names), "firms", n, "clears_for")
    if not Address(config.fix.host, 0).is_loopback and config.fix.tls is None:
        text = f"`fix.host` is {config.fix.host}: off loopback, FIX needs `[fix.tls]`"
        raise SettingError(text, "fix", "host")
    if config.schedule is not None:
        _check_schedule(config.schedule)
    if config.hosts:
        _check_hosts(config)
    broker = config.broker_dealer
    if broker and not Address(broker.host, broker.port).is_loopback and not broker.tls:
        text = f"`broker_dealer.host` is {broker.host}: off loopback, set `tls = true`"
        raise SettingError(text, "broker_dealer", "host")


def _check_schedule(schedule: Schedule) -> None:
    for name, close in (("close", schedule.close), ("half_day_close", schedule.half_day_close)):
        if close <= schedule.open:
            text = (
                f"`schedule.{name}` is {close:%H:%M}, not after the open at {schedule.open:%H:%M}"
            )
            raise SettingError(text, "schedule")


def _check_hosts(config: Config) -> None:
    if config.archive is not None and config.archive.keep_days is not None:
        text = (
            "`archive.keep_days` cannot be used across hosts: a host with an empty disk "
            "rebuilds its FIX sessions from the whole journal, so none of it may be deleted"
        )
        raise SettingError(text, "archive", "keep_days")
    if config.fix.tls is None:
        raise SettingError("across hosts, FIX needs `[fix.tls]`", "hosts")
    for n, host in enumerate(config.hosts):
        try:
            ipaddress.IPv4Address(host.address)
        except ValueError:
            text = f"host {host.name}: {host.address!r} is no IPv4 address"
            raise SettingError(text, "hosts", n, "address") from None
    counts = Counter(role for host in config.hosts for role in set(host.roles))
    unneeded = {"etcd": config.etcd.endpoints, "broker": config.broker_dealer}
    for role in get_args(Role):
        if not counts[role] and not unneeded.get(role):
            raise SettingError(f"no host has the role {role!r}", "hosts")
    if counts["broker"] > 1:
        raise SettingError("only one host may have the role 'broker'", "hosts")

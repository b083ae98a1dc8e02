"""`pixl init`: a new cluster's directory, with its config and everyone's credentials."""

import secrets
from collections.abc import Sequence
from pathlib import Path
from typing import Any, get_args

import msgspec
import orjson
import tomli_w

from cluster import config as settings
from cluster.config import COMP_ID, LOOPBACK, OPERATOR, Config, Etcd, Fix, Host, Ports, Role, Tls
from cluster.errors import FatalError
from cluster.passwords import hash_password, new_password
from cluster.topology import Layout, internal_port_count
from ops.console.access import ensure_token
from ops.running.firms import new_firm, write_firm_file, write_operator_file, write_secret
from ops.running.ports import free_ports

_PUBLIC_PORTS = 4  # native, order entry, drop copy and the console
_ROOM_FOR_SHARDS = 8  # so that `shards` can be raised without meeting the next cluster's ports
_PREAMBLE = "# A pixl cluster. docs/configuration.md describes every key.\n\n"


def create_cluster(
    directory: Path, shards: int, firms: Sequence[str], console: bool = False, **options: Any
) -> Config:
    """`options` are more keys of cluster.toml. A name unfit for a CompID is given a plain one."""
    layout = Layout(directory)
    if (directory / settings.FILE_NAME).exists() or layout.journal.exists():
        raise FatalError(f"{directory} already holds a cluster; nothing was changed")
    hosts: Sequence[Host] = options.get("hosts", ())
    if hosts:
        _write_certificates(directory, hosts)
        files = Etcd()
        options["fix"] = Fix(tls=Tls(certificate=files.certificate, key=files.key, ca=files.ca))
    ports = free_ports(_PUBLIC_PORTS + internal_port_count(max(shards, _ROOM_FOR_SHARDS)))
    passwords = {name: new_password() for name in firms}
    operator_password = new_password()
    options.setdefault("any_firm", not firms)
    config = Config(
        version=settings.VERSION,
        shards=shards,
        operator_password_hash=hash_password(operator_password),
        ports=Ports(
            native=ports[0],
            order_entry=ports[1],
            drop_copy=ports[2],
            console=ports[3] if console else None,
            internal=ports[_PUBLIC_PORTS],
        ),
        firms=tuple(
            new_firm(name, comp_id, passwords[name]) for name, comp_id in _comp_ids(firms).items()
        ),
        **options,
    )
    layout.firms.mkdir(mode=0o700, parents=True, exist_ok=True)
    write_secret(layout.key, secrets.token_hex(32).encode() + b"\n")
    write_operator_file(layout, config, operator_password)
    if console:
        ensure_token(layout.console_token)
    for firm in config.firms:
        write_firm_file(layout, config, firm, passwords[firm.name])
    table = {"version": config.version, "shards": shards, "standbys": config.standbys}
    text = tomli_w.dumps(table | orjson.loads(msgspec.json.encode(config)))
    write_secret(directory / settings.FILE_NAME, (_PREAMBLE + text).encode())
    return config


def every_role_on_every_host(addresses: dict[str, str]) -> tuple[Host, ...]:
    """The simulated broker-dealer, of which there is one, goes on the last."""
    last = list(addresses)[-1]
    return tuple(
        Host(
            name=name,
            address=address,
            roles=tuple(role for role in get_args(Role) if role != "broker" or name == last),
        )
        for name, address in addresses.items()
    )


def _write_certificates(directory: Path, hosts: Sequence[Host]) -> None:
    try:
        from ops.hosts.certificates import issue
    except ImportError as error:
        raise FatalError(f"{error}: several hosts need pixl-exchange[hosts]") from None
    files = Etcd()
    (directory / files.ca).parent.mkdir(mode=0o700, parents=True, exist_ok=True)
    # etcd checks the address that a peer calls from, which between loopback hosts is this one.
    pems = issue(sorted({LOOPBACK, *(host.address for host in hosts)}))
    for name, pem in zip((files.ca, files.certificate, files.key), pems, strict=True):
        write_secret(directory / name, pem)


def _comp_ids(names: Sequence[str]) -> dict[str, str]:
    comp_ids: dict[str, str] = {}
    taken = {OPERATOR}  # in lower case, since some file systems ignore it
    for name in names:
        comp_id, number = name, 0
        while not COMP_ID.fullmatch(comp_id) or comp_id.lower() in taken:
            number += 1
            comp_id = f"FIRM{number}"
        taken.add(comp_id.lower())
        comp_ids[name] = comp_id
    return comp_ids

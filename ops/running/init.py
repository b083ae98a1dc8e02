"""`pixl init`: a new cluster's directory, with its config and everyone's credentials."""

import secrets
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import msgspec
import orjson
import tomli_w

from cluster import config as settings
from cluster.config import COMP_ID, OPERATOR, Config, Ports
from cluster.errors import FatalError
from cluster.passwords import hash_password, new_password
from cluster.topology import Layout, internal_port_count
from ops.running.firms import new_firm, write_firm_file, write_operator_file, write_secret
from ops.running.ports import free_ports

_PUBLIC_PORTS = 4  # native, order entry, drop copy and one to spare
_ROOM_FOR_SHARDS = 8  # so that `shards` can be raised without meeting the next cluster's ports
_PREAMBLE = "# A pixl cluster. docs/configuration.md describes every key.\n\n"


def create_cluster(directory: Path, shards: int, firms: Sequence[str], **options: Any) -> Config:
    """`options` are more keys of cluster.toml. A name unfit for a CompID is given a plain one."""
    layout = Layout(directory)
    if (directory / settings.FILE_NAME).exists() or layout.journal.exists():
        raise FatalError(f"{directory} already holds a cluster; nothing was changed")
    ports = free_ports(_PUBLIC_PORTS + internal_port_count(max(shards, _ROOM_FOR_SHARDS)))
    passwords = {name: new_password() for name in firms}
    operator_password = new_password()
    options.setdefault("any_firm", not firms)
    config = Config(
        version=settings.VERSION,
        shards=shards,
        operator_password_hash=hash_password(operator_password),
        ports=Ports(
            native=ports[0], order_entry=ports[1], drop_copy=ports[2], internal=ports[_PUBLIC_PORTS]
        ),
        firms=tuple(
            new_firm(name, comp_id, passwords[name]) for name, comp_id in _comp_ids(firms).items()
        ),
        **options,
    )
    layout.firms.mkdir(mode=0o700, parents=True, exist_ok=True)
    write_secret(layout.key, secrets.token_hex(32).encode() + b"\n")
    write_operator_file(layout, config, operator_password)
    for firm in config.firms:
        write_firm_file(layout, config, firm, passwords[firm.name])
    table = {"version": config.version, "shards": shards, "standbys": config.standbys}
    text = tomli_w.dumps(table | orjson.loads(msgspec.json.encode(config)))
    write_secret(directory / settings.FILE_NAME, (_PREAMBLE + text).encode())
    return config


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

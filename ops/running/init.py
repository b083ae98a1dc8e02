"""`pixl init`: a new cluster's directory, with its config and everyone's credentials."""

import os
import secrets
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import msgspec
import orjson
import tomli_w

from cluster import config as settings
from cluster.config import COMP_ID, OPERATOR, Config, DropCopySession, Firm, Ports
from cluster.errors import FatalError
from cluster.passwords import hash_password, new_password
from cluster.topology import Layout, Topology, internal_port_count
from ops.running.ports import free_ports

CREDENTIALS_VERSION = 1
_PUBLIC_PORTS = 4  # native, order entry, drop copy and one to spare
_ROOM_FOR_SHARDS = 8  # so that `shards` can be raised without meeting the next cluster's ports
_PREAMBLE = "# A pixl cluster. docs/configuration.md describes every key.\n\n"


def check_firm_name(name: str) -> None:
    """A name that is also fit to be a CompID, a username and a file's name."""
    if not COMP_ID.fullmatch(name) or name.lower() == OPERATOR:
        raise ValueError(
            f"{name!r} cannot name a firm: use up to 32 letters, digits, dots, dashes and "
            f"underscores, starting with a letter or digit, and not {OPERATOR!r}"
        )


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
    _write_credentials(layout.operator, {"native": _native(config, OPERATOR, operator_password)})
    for firm in config.firms:
        write_firm_file(layout, config, firm, passwords[firm.name])
    table = {"version": config.version, "shards": shards, "standbys": config.standbys}
    text = tomli_w.dumps(table | orjson.loads(msgspec.json.encode(config)))
    write_secret(directory / settings.FILE_NAME, (_PREAMBLE + text).encode())
    return config


def new_firm(name: str, comp_id: str, password: str) -> Firm:
    sessions = (DropCopySession(comp_id=comp_id),)
    return Firm(
        name=name, comp_id=comp_id, password_hash=hash_password(password), drop_copy=sessions
    )


def firm_file(layout: Layout, firm: Firm) -> Path:
    return layout.firms / f"{firm.comp_id}.json"


def write_firm_file(layout: Layout, config: Config, firm: Firm, password: str) -> None:
    def fix(address: settings.Address, target_comp_id: str) -> dict[str, object]:
        return address._asdict() | {
            "sender_comp_id": firm.comp_id,
            "target_comp_id": target_comp_id,
            "username": firm.comp_id,
            "password": password,
        }

    topology = Topology(config)
    entries = {
        "firm": firm.name,
        "native": _native(config, firm.comp_id, password),
        "order_entry": fix(topology.order_entry, settings.ORDER_ENTRY_COMP_ID),
        "drop_copy": fix(topology.drop_copy, settings.DROP_COPY_COMP_ID),
    }
    _write_credentials(firm_file(layout, firm), entries)


def write_secret(path: Path, data: bytes) -> None:
    """Whole or not at all, and readable by its owner alone."""
    draft = path.with_name(f".{path.name}.new")
    with os.fdopen(os.open(draft, os.O_WRONLY | os.O_CREAT | os.O_TRUNC, 0o600), "wb") as file:
        file.write(data)
        file.flush()
        os.fsync(file.fileno())
    draft.replace(path)


def _write_credentials(path: Path, entries: dict[str, Any]) -> None:
    options = orjson.OPT_INDENT_2 | orjson.OPT_APPEND_NEWLINE
    write_secret(path, orjson.dumps({"version": CREDENTIALS_VERSION} | entries, option=options))


def _native(config: Config, username: str, password: str) -> dict[str, object]:
    return Topology(config).native._asdict() | {"username": username, "password": password}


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

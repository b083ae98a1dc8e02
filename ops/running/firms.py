"""Firms' names, passwords and the files that they are handed."""

import os
import sys
from pathlib import Path
from typing import Any

import orjson

from cluster import config as settings
from cluster.config import COMP_ID, OPERATOR, Config, DropCopySession, Firm
from cluster.network import native_keys
from cluster.passwords import hash_password
from cluster.topology import Layout, Topology
from ops.running.quickfix import quickfix_settings

CREDENTIALS_VERSION = 1


def check_firm_name(name: str) -> None:
    """A name that is also fit to be a CompID, a username and a file's name."""
    if not COMP_ID.fullmatch(name) or name.lower() == OPERATOR:
        raise ValueError(
            f"{name!r} cannot name a firm: use up to 32 letters, digits, dots, dashes and "
            f"underscores, starting with a letter or digit, and not {OPERATOR!r}"
        )


def new_firm(name: str, comp_id: str, password: str) -> Firm:
    sessions = (DropCopySession(comp_id=comp_id),)
    return Firm(
        name=name, comp_id=comp_id, password_hash=hash_password(password), drop_copy=sessions
    )


def firm_file(layout: Layout, firm: Firm) -> Path:
    return layout.firms / f"{firm.comp_id}.json"


def quickfix_file(layout: Layout, firm: Firm) -> Path:
    return layout.directory / "quickfix" / f"{firm.comp_id}.cfg"


def write_firm_file(layout: Layout, config: Config, firm: Firm, password: str) -> None:
    def fix(role: str, address: settings.Address, target_comp_id: str) -> dict[str, object]:
        entry = _where(topology, role, address)
        if (tls := config.fix.tls) is not None:
            entry["tls"] = True
            if tls.ca:
                entry["tls_ca"] = str((layout.directory / tls.ca).absolute())
        return entry | {
            "sender_comp_id": firm.comp_id,
            "target_comp_id": target_comp_id,
            "username": firm.comp_id,
            "password": password,
        }

    topology = Topology(config)
    entries = {
        "firm": firm.name,
        "native": _native(layout, config, firm.comp_id, password),
        "order_entry": fix("gateway", topology.order_entry, settings.ORDER_ENTRY_COMP_ID),
        "drop_copy": fix("dropcopy", topology.drop_copy, settings.DROP_COPY_COMP_ID),
    }
    _write_credentials(firm_file(layout, firm), entries)
    path = quickfix_file(layout, firm)
    path.parent.mkdir(mode=0o700, exist_ok=True)
    store = path.with_suffix(".store").absolute()
    installed = Path(sys.prefix, "share", "quickfix", "FIX44.xml")
    dictionary = str(installed) if installed.exists() else installed.name
    text = quickfix_settings(entries, str(store), dictionary, config.schedule is not None)
    write_secret(path, os.fsencode(text))


def write_operator_file(layout: Layout, config: Config, password: str) -> None:
    _write_credentials(layout.operator, {"native": _native(layout, config, OPERATOR, password)})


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


def _native(layout: Layout, config: Config, username: str, password: str) -> dict[str, object]:
    topology = Topology(config)
    entry = _where(topology, "gateway", topology.native)
    if config.hosts:
        entry["server_key"] = native_keys(layout.key.read_bytes().strip()).public.decode()
    return entry | {"username": username, "password": password}


def _where(topology: Topology, role: str, address: settings.Address) -> dict[str, object]:
    hosts = [host.address for host in topology.hosts_of(role)]
    return {"host": hosts[0], "hosts": hosts, "port": address.port} if hosts else address._asdict()

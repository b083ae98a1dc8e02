"""Adding a firm, and giving one a new password, on a cluster that may be running.

cluster.toml is edited in place, so that the operator's comments stay. The firm's files are written
first: the cluster knows nothing until the config changes, and that happens in one step.
"""

import contextlib
import fcntl
import os
from collections.abc import Iterator, MutableMapping
from pathlib import Path
from typing import Any

import msgspec
import tomlkit
from tomlkit.items import AoT

from cluster.config import FILE_NAME, Config, Firm, parse_config, read_config
from cluster.errors import FatalError, InputError
from cluster.passwords import hash_password, new_password
from cluster.textfile import read_text
from cluster.topology import Layout
from cluster.validation import suggest
from ops.running.firms import check_firm_name, new_firm, write_firm_file, write_secret


def find_firm(config: Config, name: str) -> Firm:
    firms = {firm.name: firm for firm in config.firms}
    if name not in firms:
        raise InputError(f"the cluster has no firm {name}{suggest(name, firms)}")
    return firms[name]


def add_firm(directory: Path, name: str, **settings: Any) -> Firm:
    """`settings` are more keys of the firm's table."""
    try:
        check_firm_name(name)
    except ValueError as error:
        raise InputError(str(error)) from None
    password = new_password()
    firm = msgspec.structs.replace(new_firm(name, name, password), **settings)
    with _editing(directory) as (config, document):
        for other in config.firms:  # in any case, since some file systems ignore it
            if name.lower() in (other.name.lower(), other.comp_id.lower()):
                raise FatalError(f"{other.name} is already a firm; nothing was changed")
        firms = document.setdefault("firms", tomlkit.aot())
        table = tomlkit.table() if isinstance(firms, AoT) else tomlkit.inline_table()
        for key, value in msgspec.json.decode(msgspec.json.encode(firm)).items():
            table[key] = _inline(value)
        firms.append(table)
        _save(directory, document, firm, password)
    return firm


def change_password(directory: Path, name: str) -> Firm:
    password = new_password()
    with _editing(directory) as (config, document):
        firm = find_firm(config, name)
        document["firms"][config.firms.index(firm)]["password_hash"] = hash_password(password)
        _save(directory, document, firm, password)
    return firm


@contextlib.contextmanager
def _editing(directory: Path) -> Iterator[tuple[Config, MutableMapping[str, Any]]]:
    """One editor at a time. The directory is what is locked, since the file gets replaced."""
    read_config(directory)  # for its message, if there is no cluster here
    lock = os.open(directory, os.O_RDONLY)
    try:
        fcntl.flock(lock, fcntl.LOCK_EX)
        yield read_config(directory), tomlkit.parse(read_text(directory / FILE_NAME))
    finally:
        os.close(lock)


def _save(directory: Path, document: MutableMapping[str, Any], firm: Firm, password: str) -> None:
    layout, text = Layout(directory), tomlkit.dumps(document)
    try:
        config = parse_config(text)
    except ValueError as error:
        raise InputError(f"{error}; nothing was changed") from None
    layout.firms.mkdir(mode=0o700, exist_ok=True)
    write_firm_file(layout, config, firm, password)
    write_secret(directory / FILE_NAME, text.encode())


def _inline(value: Any) -> Any:
    if isinstance(value, dict):
        table = tomlkit.inline_table()
        table.update(value)
        return table
    if isinstance(value, list):
        array = tomlkit.array()
        array.extend(map(_inline, value))
        return array
    return value

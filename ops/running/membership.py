"""Adding firms, and giving one a new password, on a cluster that may be running.

cluster.toml is edited in place, so that the operator's comments stay. The firm's files are written
first: the cluster knows nothing until the config changes, and that happens in one step.
"""

import contextlib
import fcntl
import os
from collections.abc import Iterator, MutableMapping, Sequence
from pathlib import Path
from typing import Any

import msgspec
import tomlkit
from msgspec.structs import replace
from tomlkit.items import AoT

from cluster.config import FILE_NAME, Config, Firm, parse_config, read_config
from cluster.errors import FatalError, InputError
from cluster.passwords import hash_password, new_password
from cluster.spelling import respell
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
    return add_firms(directory, [Firm(name=name, comp_id=name, password_hash="", **settings)])[0]


def add_firms(directory: Path, wanted: Sequence[Firm]) -> list[Firm]:
    """All or none. Each is given a password and a drop-copy session."""
    passwords = {firm.name: new_password() for firm in wanted}
    added = []
    with _editing(directory) as (config, document):
        # In any case, since some file systems ignore it.
        taken = {word.lower(): f.name for f in config.firms for word in (f.name, f.comp_id)}
        tables = document.setdefault(_key_in(document, "firms"), tomlkit.aot())
        for firm in wanted:
            if other := taken.get(firm.name.lower()) or taken.get(firm.comp_id.lower()):
                raise FatalError(f"{other} is already a firm; nothing was changed")
            new = new_firm(firm.name, firm.comp_id, passwords[firm.name])
            added.append(replace(firm, password_hash=new.password_hash, drop_copy=new.drop_copy))
            table = tomlkit.table() if isinstance(tables, AoT) else tomlkit.inline_table()
            for key, value in msgspec.json.decode(msgspec.json.encode(added[-1])).items():
                table[key] = _inline(value)
            tables.append(table)
        _save(directory, document, passwords)
    return added


def change_password(directory: Path, name: str) -> Firm:
    password = new_password()
    with _editing(directory) as (config, document):
        firm = find_firm(config, name)
        table = document[_key_in(document, "firms")][config.firms.index(firm)]
        table[_key_in(table, "password_hash")] = hash_password(password)
        _save(directory, document, {name: password})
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


def _key_in(table: MutableMapping[str, Any], key: str) -> str:
    """As the operator spelt it."""
    return respell(key, table)


def _save(directory: Path, document: MutableMapping[str, Any], passwords: dict[str, str]) -> None:
    layout, text = Layout(directory), tomlkit.dumps(document)
    try:
        config = parse_config(text)
    except ValueError as error:
        raise InputError(f"{error}; nothing was changed") from None
    layout.firms.mkdir(mode=0o700, exist_ok=True)
    for firm in config.firms:
        if firm.name in passwords:
            write_firm_file(layout, config, firm, passwords[firm.name])
    write_secret(directory / FILE_NAME, text.encode(errors="surrogateescape"))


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

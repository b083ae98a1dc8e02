"""A firm's fills, read through a drop-copy view so that its own engine is not disturbed."""

from collections.abc import Generator
from pathlib import Path
from typing import Any

import msgspec

from cluster.config import read_config
from cluster.errors import FatalError, InputError
from cluster.fix import views
from cluster.fix.client import Client
from cluster.fix.reports import fill_in
from cluster.topology import Layout
from cluster.validation import suggest
from ops.running.firms import firm_file


class _Entry(msgspec.Struct):
    host: str
    port: int
    sender_comp_id: str
    target_comp_id: str
    username: str
    password: str
    tls: bool = False
    tls_ca: str | None = None


class _FirmFile(msgspec.Struct):
    drop_copy: _Entry


def drop_copy_entry(firm: str, directory: Path) -> dict[str, Any]:
    """`firm` is the path of a firm's file, or the name of a firm of the cluster in `directory`."""
    path, authority = Path(firm), None
    if path.suffix != ".json":
        config = read_config(directory)
        firms = {each.name: each for each in config.firms}
        if firm not in firms:
            raise InputError(f"the cluster in {directory} has no firm {firm}{suggest(firm, firms)}")
        path = firm_file(Layout(directory), firms[firm])
        authority = str(directory / config.fix.tls.certificate) if config.fix.tls else None
    try:
        entry = msgspec.json.decode(path.read_bytes(), type=_FirmFile).drop_copy
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    except msgspec.DecodeError as error:
        raise InputError(f"{path} is not a firm's file: {error}") from None
    entry.tls_ca = str(path.parent / entry.tls_ca) if entry.tls_ca else authority
    return msgspec.structs.asdict(entry)


def fills(entry: dict[str, Any], view: str) -> Generator[dict[str, Any], None, None]:
    """Ends only when a view of the past is complete. Any other end is a FatalError."""
    client = Client(entry, target_sub_id=view)
    try:
        with client:
            while (message := client.receive()) is not None:
                if fill := fill_in(message):
                    yield fill
    except ConnectionError as error:
        if client.session.last_reason != views.COMPLETE:
            raise FatalError(f"drop copy: {error}") from None

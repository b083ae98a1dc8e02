"""Which firms a run trades for, and how it logs on as them."""

from pathlib import Path
from typing import Any, NamedTuple

import msgspec

from cluster.config import read_config
from cluster.errors import InputError
from cluster.validation import suggest
from ops.load.plan import Plan, Target

MADE_UP = 4  # firms, where a cluster has none


class FirmFile(msgspec.Struct):
    firm: str
    order_entry: dict[str, Any]
    drop_copy: dict[str, Any]


class Cast(NamedTuple):
    """One worker's firms."""

    files: list[FirmFile]
    is_shared: bool  # other workers trade for them too


def cast_workers(target: Target, plan: Plan) -> list[Cast]:
    """For the workers of this host. Each gets firms of its own if there are enough."""
    files = read_firm_files(target)
    for name in plan.firms:
        if name not in files:
            where = target.operator_file.parent / "firms"
            raise InputError(f"{where} has no file for the firm {name}{suggest(name, files)}")
    chosen = [files[name] for name in dict.fromkeys(plan.firms or files)]
    if plan.over_fix and not (plan.firms or target.is_throwaway):
        raise InputError("a load over FIX takes over its firms' sessions: name them with --firms")
    if len(chosen) < plan.all_workers:
        if plan.over_fix:
            raise InputError(f"over FIX, each of the {plan.all_workers} workers needs its own firm")
        return [Cast(chosen, is_shared=True)] * plan.workers
    first = plan.share * plan.workers
    return [
        Cast(chosen[number :: plan.all_workers], is_shared=False)
        for number in range(first, first + plan.workers)
    ]


def made_up_firms(prefix: str, count: int = MADE_UP) -> list[str]:
    return [f"LOAD-{prefix}-{number}" for number in range(1, count + 1)]


def read_firm_files(target: Target) -> dict[str, FirmFile]:
    authority: Path | None = None
    if target.directory is not None and (tls := read_config(target.directory).fix.tls):
        authority = target.directory / tls.certificate
    files = {}
    for path in sorted((target.operator_file.parent / "firms").glob("*.json")):
        try:
            file = msgspec.json.decode(path.read_bytes(), type=FirmFile)
        except msgspec.DecodeError as error:
            raise InputError(f"{path} is not a firm's file: {error}") from None
        for entry in (file.order_entry, file.drop_copy):
            for key in ("host", "port", "sender_comp_id", "target_comp_id"):
                if key not in entry:
                    raise InputError(f"{path} is not a firm's file: `{key}` is missing")
            entry["tls_ca"] = path.parent / entry["tls_ca"] if entry.get("tls_ca") else authority
        files[file.firm] = file
    return files

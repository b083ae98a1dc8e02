"""`pixl demo`: a scenario through a throwaway cluster, and its fills back over the drop copy."""

from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import orjson

from cluster.commands import FirmCommand
from cluster.config import read_config
from cluster.errors import FatalError
from cluster.events import Fill
from cluster.fix.client import Client as FixClient
from cluster.fix.reports import fill_in
from cluster.topology import Layout
from ops.running.firms import firm_file
from ops.scenario import Send, Step

TOUR = Path(__file__).with_name("tour.jsonl")
DROP_COPY_TIMEOUT_S = 15

Report = dict[str, Any]


def firms_in(steps: Sequence[Step]) -> list[str]:
    commands = (step.command for step in steps if isinstance(step, Send))
    return sorted({command.firm for command in commands if isinstance(command, FirmCommand)})


def collect_drop_copy(directory: Path, fills: Sequence[Fill]) -> list[Report]:
    """Logs on as each firm that traded. Returns its reports, in the order of `fills`."""
    owed = Counter(fill.firm for fill in fills)
    reports = {
        report["exec_id"]: report
        for firm in read_config(directory).firms
        if owed[firm.name]
        for report in _receive(firm_file(Layout(directory), firm), owed[firm.name])
    }
    for fill in fills:
        report = reports.get(fill.exec_id, {})
        if any(report.get(name) != getattr(fill, name) for name in ("id", "side", "qty", "price")):
            raise FatalError(f"the drop copy did not report {fill.exec_id} as it was published")
    return [reports[fill.exec_id] for fill in fills]


def _receive(credentials: Path, count: int) -> Iterator[Report]:
    with FixClient(orjson.loads(credentials.read_bytes())["drop_copy"]) as client:
        while count and (message := client.receive(DROP_COPY_TIMEOUT_S)) is not None:
            if report := fill_in(message):
                count -= 1
                yield report

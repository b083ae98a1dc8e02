"""What an operator can do to a running cluster. Each action is in the journal when it returns."""

from pathlib import Path
from typing import Any

from cluster.config import read_config
from cluster.errors import FatalError, InputError
from cluster.events import Cancelled, Event, Rejected
from cluster.symbols import parse_osi
from cluster.topology import Layout
from cluster.validation import MalformedError
from gateway.client import Client, ClientError, UnreachableError
from ops.running.failover import Seats
from ops.running.membership import find_firm


def set_halt(directory: Path, symbol: str, halted: bool) -> None:
    """`symbol` is an underlying, or one series."""
    field = "symbol" if parse_osi(symbol) else "underlying"
    _command(directory, {"type": "halt" if halted else "resume", field: symbol})


def set_kill_switch(directory: Path, firm: str, on: bool) -> int:
    """Returns how many orders and sides of quotes it cancelled."""
    if not (config := read_config(directory)).any_firm:
        find_firm(config, firm)
    events = _command(directory, {"type": "kill_switch", "firm": firm, "on": on})
    return sum(isinstance(event, Cancelled) and event.firm == firm for event in events)


def fail_over(directory: Path, seat: str) -> tuple[str, str]:
    """The names of the twin that had the seat and of the one that has it now.

    The note comes second, since the seat may be one that the way to the journal runs through.
    """
    old, new = (twin["name"] for twin in Seats(directory).switch(seat))
    try:
        _command(directory, {"type": "configure", "note": f"failover to {new}"})
    except ClientError as error:
        raise FatalError(f"{new} is active, but the journal has no note of it: {error}") from None
    return old, new


def _command(directory: Path, message: dict[str, Any]) -> list[Event]:
    read_config(directory)
    with Client.from_file(Layout(directory).operator) as client:
        try:
            client.send(message)
        except MalformedError as error:
            raise InputError(str(error)) from None
        client.flush()
        try:
            events = client.sync()
        except UnreachableError as error:
            raise FatalError(f"it is in the journal, but not yet carried out: {error}") from None
    for event in events:
        if isinstance(event, Rejected) and event.command == message["type"]:
            raise FatalError(event.text)
    return events

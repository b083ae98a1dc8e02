"""Native-protocol messages on their way out, already encoded."""

from typing import Any

import orjson

from cluster.events import Accepted, Cancelled, Event, Rejected, Replaced

NO_TICKET = ""


class Batch:
    """A message's ticket is the id that its acknowledgement will carry: see `ticket_of`."""

    def __init__(self) -> None:
        self.lines: list[str] = []  # JSON objects
        self.tickets: list[str] = []  # one for each line
        self.takers: list[str] = []  # the tickets of orders that should trade on arrival

    def __len__(self) -> int:
        return len(self.lines)

    def array(self) -> bytes:
        """As gateway.connection.Connection.send takes them."""
        return f"[{','.join(self.lines)}]".encode()

    def messages(self) -> list[dict[str, Any]]:
        return list(map(orjson.loads, self.lines))


def ticket_of(event: Event) -> str:
    """The ticket of the message that this event may acknowledge."""
    if type(event) is Accepted:
        return event.id
    if type(event) is Cancelled:
        return event.request_id or NO_TICKET
    if isinstance(event, Rejected | Replaced):
        return event.request_id or event.id
    return NO_TICKET

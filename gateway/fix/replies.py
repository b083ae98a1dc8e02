"""Replies that no single event gives: acknowledgements, order status, and refusals at the edge.

Each rides through the journal in the token of a `sync`, right behind the commands that it answers.
So it is as durable as they are, and comes back when the matcher has dealt with all of them.
"""

from collections.abc import Sequence

import msgspec
from msgspec import Struct

from cluster.commands import Sync
from cluster.events import Rejected, Synced
from cluster.fix.message import Message
from cluster.fix.reports import STATUS_EXEC_ID, explain
from cluster.fix.wire import encode, timestamp_from_iso
from gateway.feed import OWN_TOKEN
from gateway.fix.instruments import NO_SYMBOL

_MAX_ECHO_CHARS = 256
_MARK = OWN_TOKEN + "1"  # with the version of what follows
_MALFORMED = "malformed: "
_OTHER = 99
# QuoteRejectReason (300) and QuoteEntryRejectReason (368), by the event's `reason`.
_QUOTE_REJECT_CODES = {
    "unknown_symbol": 1,
    "not_open": 2,
    "size_limit": 3,
    "notional_limit": 3,
    "duplicate_id": 6,
    "crossed_quote": 7,
    "bad_increment": 8,
    "bad_price": 8,
    "not_a_market_maker": 9,
    "kill_switch": 9,
}
_QUOTE_ACCEPTED, _QUOTE_REJECTED = "0", "5"

Tags = list[tuple[int, object]]


class Outcome(Struct):
    """What became of the commands that a reply answers, in the shards heard from so far."""

    shards: int = 0
    refusals: list[Rejected] = []
    cancelled: int = 0


class Reply(Struct, tag=True, array_like=True):
    commands: int  # how many it answers

    def write(self, synced: Synced, outcome: Outcome) -> list[bytes]:
        raise NotImplementedError


class OrderRefusal(Reply):
    orders: list[tuple[str, str]]  # ClOrdID and Side
    symbol: str
    text: str

    def write(self, synced: Synced, outcome: Outcome) -> list[bytes]:
        return [
            _no_order("8", f"R{synced.seq}.{number}", id, side, self.symbol, synced)
            + _fields([(103, _OTHER), (58, _MALFORMED + self.text)])
            for number, (id, side) in enumerate(self.orders, 1)
        ]


class AmendmentRefusal(Reply):
    command: str
    id: str
    request_id: str
    text: str

    def as_event(self, synced: Synced) -> Rejected:
        return Rejected(
            seq=synced.seq,
            time=synced.time,
            underlying=synced.underlying,
            firm=synced.firm,
            id=self.id,
            command=self.command,
            request_id=self.request_id,
            reason="malformed",
            text=self.text,
        )


class Status(Reply):
    id: str
    side: str
    symbol: str
    request_id: str | None

    def write(self, synced: Synced, outcome: Outcome) -> list[bytes]:
        """For an order that is not known."""
        text = f"unknown_order: no order has the id {self.id}"
        return [
            _no_order("I", STATUS_EXEC_ID, self.id, self.side, self.symbol, synced)
            + _fields([(790, self.request_id), (103, 5), (58, text)])
        ]


class QuoteAck(Reply):
    """To a MassQuote or QuoteCancel or, given `symbol`, to a Quote."""

    quote_id: str
    level: str  # QuoteResponseLevel (301)
    status: str = _QUOTE_ACCEPTED
    entries: list[tuple[str, str]] = []  # each command's QuoteSetID and QuoteEntryID
    symbol: str | None = None
    malformed: str | None = None

    def write(self, synced: Synced, outcome: Outcome) -> list[bytes]:
        refusals = sorted(outcome.refusals, key=lambda event: event.seq)
        if self.level == "0" or (self.level == "1" and not refusals and not self.malformed):
            return []
        text = _MALFORMED + self.malformed if self.malformed else None
        text = explain(refusals[0]) if refusals else text
        is_refused = text is not None and len(refusals) == self.commands
        head: Tags = [(117, self.quote_id), (297, _QUOTE_REJECTED if is_refused else self.status)]
        if self.symbol is not None:
            return [encode("AI", [*head, (55, self.symbol), (58, text)])]
        if is_refused:
            head.append((300, _quote_code(refusals[0]) if refusals else _OTHER))
        return [encode("b", [*head, (58, text), *self._sets(refusals, synced.seq)])]

    def _sets(self, refusals: Sequence[Rejected], seq: int) -> Tags:
        by_set: dict[str, list[Tags]] = {}
        for event in refusals if self.entries else ():
            set_id, entry_id = self.entries[event.seq - seq]
            entry: Tags = [(299, entry_id), (55, event.symbol), (368, _quote_code(event))]
            by_set.setdefault(set_id, []).append(entry)
        tags: Tags = [(296, len(by_set) or None)]
        for set_id, entries in by_set.items():
            tags += [(302, set_id), (295, len(entries)), *(t for entry in entries for t in entry)]
        return tags


class MassCancelReport(Reply):
    id: str
    request_type: str
    malformed: str | None = None

    def write(self, synced: Synced, outcome: Outcome) -> list[bytes]:
        tags: Tags = [(11, self.id), (37, f"C{synced.seq}"), (530, self.request_type)]
        if self.malformed:
            tags += [(531, 0), (532, 0), (58, _MALFORMED + self.malformed)]
        elif outcome.refusals:  # 532 has the request's own code for an unknown series or underlying
            tags += [(531, 0), (532, self.request_type), (58, explain(outcome.refusals[0]))]
        else:
            tags += [(531, self.request_type), (533, outcome.cancelled)]
        return [encode("r", [*tags, (60, timestamp_from_iso(synced.time))])]


_decode = msgspec.json.Decoder[Reply](
    OrderRefusal | AmendmentRefusal | Status | QuoteAck | MassCancelReport
).decode


def carry(reply: Reply, firm: str, underlying: str) -> Sync:
    """With no `underlying`, every shard answers it."""
    return Sync(firm=firm, underlying=underlying, token=_MARK + msgspec.json.encode(reply).decode())


def carried_by(synced: Synced) -> Reply | None:
    return _decode(synced.token[len(_MARK) :]) if synced.token.startswith(_MARK) else None


def echo(value: str) -> str:
    """A firm's own text, fit for the journal: short, and valid UTF-8."""
    return value[:_MAX_ECHO_CHARS].encode(errors="replace").decode()


def status(message: Message) -> Status:
    request_id = message.get(790)
    symbol = echo(message.get(55) or NO_SYMBOL)
    return Status(0, echo(message[11]), message[54], symbol, request_id and echo(request_id))


def quote_ack(message: Message, commands: int = 0) -> QuoteAck:
    ack = QuoteAck(commands, echo(message[117]), str(int(message.get(301) or 2)))
    if message.type == "S":
        ack.symbol = echo(message.get(55) or NO_SYMBOL)
    return ack


def refusal(message: Message, text: str) -> Reply:
    """Says, in the kind of reply that the message expects, that it could not be understood."""
    kind, text = message.type, echo(text)
    if kind in ("i", "S", "Z"):
        return msgspec.structs.replace(quote_ack(message), malformed=text)
    if kind == "q":
        return MassCancelReport(0, echo(message[11]), message[530], text)
    if kind in ("F", "G", "AC", "t", "u"):
        command = "cancel" if kind in ("F", "u") else "replace"
        old, new = (551, 548) if kind in ("t", "u") else (41, 11)
        return AmendmentRefusal(0, command, echo(message[old]), echo(message[new]), text)
    parties = message.group(552)[:2] if kind == "s" else [message]
    orders = [(echo(party[11]), party[54]) for party in parties] or [(echo(message[548]), "7")]
    return OrderRefusal(0, orders, echo(message.get(55) or NO_SYMBOL), text)


def _quote_code(event: Rejected) -> int:
    return _QUOTE_REJECT_CODES.get(event.reason, _OTHER)


def _no_order(exec_type: str, exec_id: str, id: str, side: str, symbol: str, at: Synced) -> bytes:
    identity: Tags = [(37, "NONE"), (11, id), (17, exec_id), (150, exec_type), (39, 8)]
    terms: Tags = [(55, symbol), (54, side), (151, 0), (14, 0), (6, 0)]
    return encode("8", [*identity, *terms, (60, timestamp_from_iso(at.time))])


def _fields(tags: Tags) -> bytes:
    """More fields for the end of a body."""
    return encode("", tags).partition(b"\x01")[2]

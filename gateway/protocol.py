"""The native protocol: one JSON object to a ZeroMQ message. See docs/native-protocol.md."""

from typing import Annotated, Any

import msgspec
from msgspec import Meta, Raw, Struct

from cluster.events import AuctionEnded, AuctionStarted, AuctionUpdated, MarketData

VERSION = 1
MAX_MESSAGE_BYTES = 1 << 20
MAX_COMMANDS = 1_000  # in one message
MAX_SYMBOLS = 10_000  # in one subscription
SNAPSHOT_UPDATES = 1_000  # in one message
HEARTBEAT_MS = 500
SESSION_TIMEOUT_MS = 10_000

Text = Annotated[str, Meta(min_length=1, max_length=64)]
Number = Annotated[int, Meta(ge=0, le=2**62)]
CommandNumber = Annotated[int, Meta(ge=1, le=2**62)]
Update = MarketData | AuctionStarted | AuctionUpdated | AuctionEnded


class Message(Struct, tag_field="type", kw_only=True, omit_defaults=True):
    pass


class Request(Message, forbid_unknown_fields=True):
    """From the client."""


class Logon(Request, tag="logon", kw_only=True):
    version: int = VERSION
    username: Text
    password: Annotated[str, Meta(max_length=256)]
    session: Text
    positions: list[Number] | None = None  # where to resume each shard's events; default: now


class Commands(Request, tag="commands", kw_only=True):
    first: CommandNumber  # the session's number for the first of them
    commands: Annotated[list[Any], Meta(max_length=MAX_COMMANDS)]


class Subscribe(Request, tag="subscribe", kw_only=True):
    """Replaces the session's subscription to market data. `id` comes back on all that it brings."""

    id: Number = 0
    symbols: Annotated[list[Text], Meta(max_length=MAX_SYMBOLS)] = []  # none means all
    positions: list[Number] | None = None  # where to resume, in place of a snapshot


class Unsubscribe(Request, tag="unsubscribe"):
    pass


class Ping(Request, tag="ping"):
    pass


class Logout(Request, tag="logout"):
    pass


class Welcome(Message, tag="welcome", kw_only=True):
    sequenced: int
    positions: list[int]


class Sequenced(Message, tag="sequenced", kw_only=True):
    """Every command up to this number is in the journal, or was answered with an error."""

    sequenced: int


class Pong(Message, tag="pong", kw_only=True):
    sequenced: int
    positions: list[int]


class Events(Message, tag="events", kw_only=True):
    shard: int
    position: int
    events: Raw


class Snapshot(Message, tag="snapshot", kw_only=True):
    """One part of the market as it stood at `positions`."""

    id: int
    positions: list[int]
    last: bool
    updates: list[Update]


class Updates(Message, tag="market_data", kw_only=True):
    id: int
    shard: int
    position: int
    updates: list[Update]


class LoggedOut(Message, tag="logged_out"):
    pass


class Error(Message, tag="error", kw_only=True):
    reason: str
    text: str
    number: int | None = None  # of the command that was refused


AnyRequest = Logon | Commands | Subscribe | Unsubscribe | Ping | Logout
AnyReply = Welcome | Sequenced | Pong | Events | Snapshot | Updates | LoggedOut | Error
REQUEST_TYPES = ("logon", "commands", "subscribe", "unsubscribe", "ping", "logout")

encode = msgspec.json.Encoder().encode
decode_reply = msgspec.json.Decoder[AnyReply](AnyReply).decode

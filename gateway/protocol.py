"""The native protocol: one JSON object to a ZeroMQ message. See docs/native-protocol.md."""

from typing import Annotated, Any

import msgspec
from msgspec import Meta, Raw, Struct

VERSION = 1
MAX_MESSAGE_BYTES = 1 << 20
MAX_COMMANDS = 1_000  # in one message
HEARTBEAT_MS = 500
SESSION_TIMEOUT_MS = 10_000

Text = Annotated[str, Meta(min_length=1, max_length=64)]
Number = Annotated[int, Meta(ge=0, le=2**62)]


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
    first: Annotated[int, Meta(ge=1, le=2**62)]  # the session's number for the first of them
    commands: Annotated[list[Any], Meta(max_length=MAX_COMMANDS)]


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


class Error(Message, tag="error", kw_only=True):
    reason: str
    text: str
    number: int | None = None  # of the command that was refused


AnyRequest = Logon | Commands | Ping | Logout
AnyReply = Welcome | Sequenced | Pong | Events | Error
REQUEST_TYPES = ("logon", "commands", "ping", "logout")

encode = msgspec.json.Encoder().encode
decode_reply = msgspec.json.Decoder[AnyReply](AnyReply).decode

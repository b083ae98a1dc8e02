"""Judging what a native client sends: its form, who it is from, and whether they may."""

import logging
from typing import Any

import msgspec
import orjson

from cluster.commands import Command, FirmCommand, KillSwitch, Sync, type_of
from cluster.config import OPERATOR, Config
from cluster.passwords import check_password
from cluster.validation import MalformedError, parse_command
from gateway import protocol
from gateway.protocol import Error, Logon

log = logging.getLogger(__name__)


class RefusedError(Exception):
    def __init__(self, reason: str, text: str) -> None:
        self.reply = Error(reason=reason, text=text)


def password_hash(config: Config, username: str) -> str:
    """An unknown name gets the operator's, so that timing does not tell which names exist."""
    hashes = (firm.password_hash for firm in config.firms if firm.comp_id == username)
    return next(hashes, config.operator_password_hash)


def authenticate(config: Config, logon: Logon) -> str | None:
    """The firm, or None for the operator."""
    firm = next((firm.name for firm in config.firms if firm.comp_id == logon.username), None)
    is_right = check_password(logon.password, password_hash(config, logon.username))
    if not is_right or not (firm or logon.username == OPERATOR):
        log.warning("refused a logon as %s", logon.username)
        raise RefusedError("bad_credentials", "unknown username or wrong password")
    return firm


def decode(data: bytes) -> Any:
    """A request, or else the JSON value as it came: a command on its own."""
    if len(data) > protocol.MAX_MESSAGE_BYTES:
        limit = protocol.MAX_MESSAGE_BYTES
        raise RefusedError("too_large", f"a message may hold {limit:,} bytes, not {len(data):,}")
    try:
        value = orjson.loads(data)
        if isinstance(value, dict) and value.get("type") in protocol.REQUEST_TYPES:
            return msgspec.convert(value, protocol.AnyRequest)
    except orjson.JSONDecodeError as error:
        raise RefusedError("malformed", f"not JSON: {error}") from None
    except msgspec.ValidationError as error:
        raise RefusedError("malformed", str(error)[:200]) from None
    return value


def authorise(firm: str | None, message: Any) -> Command:
    """The command, if this firm may send it. The operator, None, may send any."""
    try:
        command = parse_command(message)
    except MalformedError as error:
        raise RefusedError("malformed", str(error)) from None
    if firm is None:
        return command
    if isinstance(command, FirmCommand) and not isinstance(command, KillSwitch):
        if command.firm != firm:
            raise RefusedError("forbidden", f"this session may only act for {firm}")
    elif isinstance(command, Sync):
        command.firm = firm
    else:
        raise RefusedError("forbidden", f"only the operator may send `{type_of(command)}`")
    return command

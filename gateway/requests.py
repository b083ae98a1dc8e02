"""Judging what a native client sends: its form, who it is from, and whether they may."""

import logging
from typing import Any, Final

import msgspec
import orjson

from cluster.commands import Cancel, Command, FirmCommand, KillSwitch, Order, Quote, Sync, type_of
from cluster.config import OPERATOR, Config
from cluster.passwords import check_password
from cluster.prices import parse_price
from cluster.symbols import unpadded
from cluster.validation import MalformedError, parse_command
from gateway import plain, protocol
from gateway.protocol import Commands, Error, Logon

# Compiled, a Final is read directly, where an attribute of a module is looked up each time.
_QUOTE: Final = Quote
_ORDER: Final = Order
_CANCEL: Final = Cancel
_QUOTE_FORM: Final = plain.QuoteForm
_ORDER_FORM: Final = plain.OrderForm
_decode_form: Final = plain.decode_form
_fields: Final = msgspec.structs.astuple

log = logging.getLogger(__name__)


class RefusedError(Exception):
    def __init__(self, reason: str, text: str) -> None:
        self.reply = Error(reason=reason, text=text)


def password_hash(config: Config, username: str) -> str:
    """An unknown name gets the operator's, so that timing does not tell which names exist."""
    hashes = [firm.password_hash for firm in config.firms if firm.comp_id == username]
    return hashes[0] if hashes else config.operator_password_hash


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
    if (commands := _decode_plainly(data)) is not None:
        return commands
    try:
        value = orjson.loads(data)
        if isinstance(value, dict) and value.get("type") in protocol.REQUEST_TYPES:
            return msgspec.convert(value, protocol.AnyRequest)
    except orjson.JSONDecodeError as error:
        raise RefusedError("malformed", f"not JSON: {error}") from None
    except msgspec.ValidationError as error:
        raise RefusedError("malformed", str(error)[:200]) from None
    return value


def _decode_plainly(data: bytes) -> Commands | None:
    """A `commands` message in which every text is printable ASCII, with the common ones parsed."""
    if not data.isascii() or b"\\" in data or b"\x7f" in data:
        return None
    try:
        frame = plain.decode_frame(data)
        return Commands(first=frame.first, commands=[_parse(each) for each in frame.commands])
    except (msgspec.DecodeError, orjson.JSONDecodeError, RecursionError):
        return None


def _parse(message: msgspec.Raw) -> object:
    """A command if it fits one of gateway.plain's forms, or else the JSON value."""
    try:
        form = _decode_form(message)
        kind = type(form)
        if kind is _QUOTE_FORM:
            return _quote(form)
        if kind is _ORDER_FORM:
            return _order(form)
        firm, order_id, request_id = _fields(form)
        return _CANCEL(firm=firm, id=order_id, request_id=request_id)
    except (msgspec.DecodeError, ValueError):
        return orjson.loads(bytes(message))


def _quote(form: plain.Form) -> Command:
    firm, quote_id, symbol, bid, bid_size, ask, ask_size, capacity = _fields(form)
    return _QUOTE(
        firm=firm,
        id=quote_id,
        symbol=unpadded(symbol),
        bid=parse_price(bid),
        bid_size=bid_size,
        ask=parse_price(ask),
        ask_size=ask_size,
        capacity=capacity,
    )


def _order(form: plain.Form) -> Command:
    firm, order_id, symbol, side, qty, price, capacity, tif, account, clearing_firm = _fields(form)
    return _ORDER(
        firm=firm,
        id=order_id,
        symbol=unpadded(symbol),
        side=side,
        qty=qty,
        price=parse_price(price),
        capacity=capacity,
        account=account,
        clearing_firm=clearing_firm,
        tif=tif,
    )


def authorise_each(
    firm: str | None, messages: list[Any], first: int
) -> tuple[list[Command], list[Error]]:
    """The messages are numbered from `first`. Each becomes a command or an error."""
    commands: list[Command] = []
    errors: list[Error] = []
    for index, message in enumerate(messages):
        try:
            commands.append(authorise(firm, message))
        except RefusedError as refusal:
            refusal.reply.number = first + index
            errors.append(refusal.reply)
    return commands, errors


def authorise(firm: str | None, message: Any) -> Command:
    """The command, if this firm may send it. The operator, None, may send any."""
    kind = type(message)
    try:
        is_parsed = kind is _QUOTE or kind is _ORDER or kind is _CANCEL
        command: Command = message if is_parsed else parse_command(message)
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

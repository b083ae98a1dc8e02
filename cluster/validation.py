"""The edge: a native-protocol message in, a typed command or a clear error out.

Only form and limits are checked here. Whatever the rules might refuse, such as a price off its
tick or a seventh leg, passes, so that its refusal is an event that cites the rule.
"""

import difflib
import re
from collections.abc import Callable, Iterable
from datetime import date
from typing import Any, Final, Literal, get_args, get_origin

import msgspec
import orjson

from cluster import commands
from cluster.commands import Command, Leg, type_of
from cluster.prices import parse_price
from cluster.symbols import parse_osi, unpadded

MAX_QTY: Final = 1_000_000
MAX_LEGS: Final = 16
MAX_TEXT: Final = 64
MAX_MS: Final = 7 * 24 * 3_600_000
_TICKER: Final = re.compile(r"[A-Z0-9][A-Z0-9./-]{0,14}")
_DATE: Final = re.compile(r"20[0-9]{2}-[0-9]{2}-[0-9]{2}")

# A check returns the value as a command holds it, or raises ValueError saying what it must be.
Check = Callable[[object], object]


class MalformedError(ValueError):
    """The message is not a command. The text says why."""


def show(value: object) -> str:
    """A user's value for an error message: as JSON, on one line, and short."""
    try:
        text = orjson.dumps(value).decode()
    except TypeError:
        text = ascii(value)
    text = text if len(text) <= 48 else text[:45] + "..."
    return text if text.isprintable() else ascii(text)[1:-1]


def suggest(word: str, known: Iterable[str]) -> str:
    """A hint to end an error message with, or nothing."""
    close = difflib.get_close_matches(word[:MAX_TEXT].lower(), sorted(known), 1)
    return f"; did you mean `{close[0]}`?" if close else ""


def _text(value: object) -> str:
    if isinstance(value, str) and 0 < len(value) <= MAX_TEXT and value.isprintable():
        return value
    raise ValueError(f"text of 1 to {MAX_TEXT} printable characters")


def _symbol(value: object) -> str:
    return unpadded(_text(value))


def _series(value: object) -> str:
    symbol = _symbol(value)
    if parse_osi(symbol) is None:
        raise ValueError("an OSI option symbol, such as XYZ300118C00050000")
    return symbol


def _ticker(value: object) -> str:
    if isinstance(value, str) and _TICKER.fullmatch(value):
        return value
    raise ValueError("a ticker in capitals, such as XYZ")


def _date(value: object) -> str:
    try:
        if isinstance(value, str) and _DATE.fullmatch(value):
            return date.fromisoformat(value).isoformat()
    except ValueError:
        pass
    raise ValueError("a date such as 2030-01-18")


def _flag(value: object) -> bool:
    if isinstance(value, bool):
        return value
    raise ValueError("true or false")


def _price(value: object) -> int:
    return parse_price(value if isinstance(value, str) else repr(value))


def _amount(value: object) -> int:
    amount = _price(value)
    if amount < 0:
        raise ValueError("zero or more")
    return amount


def _nwt(value: object) -> object:
    try:
        return value if value == "market" else _price(value)
    except ValueError as error:
        raise ValueError(f'"market" or {error}') from None


def whole(low: int, high: int) -> Check:
    def check(value: object) -> object:
        if isinstance(value, float) and value.is_integer():
            value = int(value)
        if isinstance(value, int) and not isinstance(value, bool) and low <= value <= high:
            return value
        raise ValueError(f"a whole number from {low:,} to {high:,}")

    return check


def _one_of(choices: tuple[str, ...]) -> Check:
    def check(value: object) -> object:
        if value in choices:
            return value
        raise ValueError("one of " + ", ".join([f'"{choice}"' for choice in choices]))

    return check


def _legs(value: object) -> tuple[Leg, ...]:
    if not isinstance(value, list) or not 0 < len(value) <= MAX_LEGS:
        raise ValueError(f"a list of 1 to {MAX_LEGS} legs")
    return tuple([_LEG.build(leg) for leg in value])


# By field name, or by "type.field" where one command differs. A Literal's values and a bool are
# read from the command's own annotations.
_CHECKS: Final[dict[str, Check]] = {
    "account": _text,
    "ace_minimum": _amount,
    "ace_percent": whole(0, 1_000),
    "ask": _price,
    "ask_size": whole(0, MAX_QTY),
    "auction": _text,
    "away.ask_size": whole(0, 1_000 * MAX_QTY),
    "away.bid_size": whole(0, 1_000 * MAX_QTY),
    "bid": _price,
    "bid_size": whole(0, MAX_QTY),
    "clearing_firm": _text,
    "close_in_ms": whole(0, MAX_MS),
    "cola_ms": whole(1, 5_000),
    "contra_account": _text,
    "contra_clearing_firm": _text,
    "contra_id": _text,
    "coop_limit": whole(1, 100_000),
    "coop_ms": whole(0, 600_000),
    "date": _date,
    "firm": _text,
    "id": _text,
    "legs": _legs,
    "list.symbol": _series,
    "multiplier": whole(1, 10_000),
    "new_id": _text,
    "note": _text,
    "nwt": _nwt,
    "percent": whole(1, 1_000_000),
    "pixl_ms": whole(100, 1_000),
    "price": _price,
    "qty": whole(1, MAX_QTY),
    "ratio": whole(1, MAX_QTY),
    "replace.qty": whole(0, MAX_QTY),
    "request_id": _text,
    "seed": whole(0, 2**53),
    "spp_tolerance": _amount,
    "stop": _price,
    "sweep.qty": whole(0, MAX_QTY),
    "symbol": _symbol,
    "token": _text,
    "underlying": _ticker,
    "volume": whole(1, 1_000 * MAX_QTY),
    "window_ms": whole(1, 60_000),
}

# What a command needs beyond its fields without a default.
_ALSO_REQUIRED: Final[dict[str, tuple[str, ...]]] = {
    "open": ("underlying",),
    "qcc": ("price",),
    "response": ("price",),
    "risk_monitor": ("underlying",),
    "short_sale_test": ("underlying",),
    "sweep": ("price",),
}
_NAMES_UNDERLYING: Final = (
    commands.ListSeries,
    commands.SeriesCommand,
    commands.MassCancel,
    commands.Sync,
)


def _check_for(kind: str, name: str, annotation: object) -> Check:
    named = _CHECKS.get(f"{kind}.{name}") or _CHECKS.get(name)
    if named is not None:
        return named
    for option in (annotation, *get_args(annotation)):
        if option is bool:
            return _flag
        if get_origin(option) is Literal:
            return _one_of(get_args(option))
    raise TypeError(f"no check for {kind}.{name}")


class _Form:
    """The fields that one kind of message takes."""

    def __init__(self, kind: str, struct: Any) -> None:
        fields = msgspec.structs.fields(struct)
        self.kind = kind
        self.struct = struct
        self.checks = {field.name: _check_for(kind, field.name, field.type) for field in fields}
        # msgspec matches a keyword by identity, and is slow to fall back on equality.
        self.names: dict[str, str] = {field.name: field.name for field in fields}
        self.required: list[str] = [field.name for field in fields if field.required]
        self.required.extend(_ALSO_REQUIRED.get(kind, ()))
        if "underlying" not in self.required and not issubclass(struct, _NAMES_UNDERLYING):
            self.checks.pop("underlying", None)
        if struct is commands.KillSwitch:  # it cannot be narrowed as a mass cancel can
            self.checks = {name: self.checks[name] for name in self.required}

    def build(self, message: object) -> Any:
        if not isinstance(message, dict):
            raise MalformedError(f"{self.kind}: expected a JSON object, not {show(message)}")
        values: dict[str, object] = {}
        for name, value in message.items():
            check = self.checks.get(name)
            if check is None:
                if name == "type":
                    continue
                hint = suggest(str(name), self.checks)
                raise MalformedError(f"{self.kind}: unknown field {show(name)}{hint}")
            if value is None:
                continue
            try:
                values[self.names[name]] = check(value)
            except MalformedError:
                raise
            except ValueError as error:
                raise MalformedError(
                    f"{self.kind}: `{name}` must be {error}, not {show(value)}"
                ) from None
        for name in self.required:
            if name not in values:
                raise MalformedError(f"{self.kind}: `{name}` is missing")
        return self.struct(**values)


_LEG: Final = _Form("leg", Leg)
_FORMS: Final = {
    str(struct.__struct_config__.tag): _Form(struct.__struct_config__.tag, struct)
    for struct in get_args(commands.AnyCommand)
    if struct not in commands.INTERNAL
}


def parse_command(message: object) -> Command:
    """The command in a decoded JSON message, or MalformedError. A null counts as absent."""
    if not isinstance(message, dict):
        raise MalformedError(f"expected a JSON object, not {show(message)}")
    kind = message.get("type")
    form = _FORMS.get(kind) if isinstance(kind, str) else None
    if form is None:
        if kind is None:
            raise MalformedError("`type` is missing")
        raise MalformedError(f"unknown type {show(kind)}{suggest(str(kind), [*_FORMS, 'wait'])}")
    command: Command = form.build(message)
    if isinstance(command, commands.Entry):
        if (command.symbol is None) == (command.legs is None):
            raise MalformedError(f"{kind}: give either `symbol` or `legs`")
    elif isinstance(command, commands.SeriesCommand):
        if command.symbol is None and not command.underlying:
            raise MalformedError(f"{kind}: give `underlying` or `symbol`")
    elif isinstance(command, commands.Improve) and command.stop is None and command.nwt is None:
        raise MalformedError(f"{type_of(command)}: give `stop`, `nwt` or both")
    return command

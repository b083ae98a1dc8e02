"""A TOML file into a Struct: in any letter case, and with each fault traced to its line."""

import contextlib
import re
import tomllib
from bisect import bisect_left
from collections.abc import Callable
from datetime import date, time
from typing import Any, TypeVar

import msgspec
from msgspec import inspect

from cluster.spelling import fold, parse_clock, parse_date, respell
from cluster.textfile import require_decoded
from cluster.validation import show, suggest

Settings = TypeVar("Settings")
Key = tuple[str | int, ...]

_MAX_STATEMENT_LINES = 200
_AT = re.compile(r" - at `\$(.*)`$")
_POSITION = re.compile(r" \(at line (\d+), (column \d+)\)$")


class SettingError(ValueError):
    def __init__(self, text: str, *key: str | int) -> None:
        super().__init__(text)
        self.key = key


def parse_toml(
    text: str, shape: type[Settings], version: int, check_sense: Callable[[Settings], None]
) -> Settings:
    """Raises a ValueError that leaves naming the file to the caller."""
    try:
        table = tomllib.loads(text)
        for name, found in table.items():  # first, since another version has other keys
            if fold(name) == "version" and found != version:
                raise SettingError(f"`version` is {found!r}; this release reads {version}", name)
        settings = _convert(_tidy(table, inspect.type_info(shape), ()), shape)
        check_sense(settings)
    except tomllib.TOMLDecodeError as error:
        raise ValueError(_explain_syntax(text, str(error))) from None
    except SettingError as error:
        line = _line_of(text, error.key)
        raise ValueError(f"line {line}: {error}" if line else str(error)) from None
    return settings


def _convert(table: Any, shape: type[Settings]) -> Settings:
    try:
        return msgspec.convert(table, shape)
    except msgspec.ValidationError as error:
        at = _AT.search(str(error))
        key = [int(n) if n.isdecimal() else n for n in re.findall(r"\w+", at[1] if at else "")]
        raise SettingError(str(error).replace("`$.", "`"), *key) from None


def _tidy(value: Any, shape: inspect.Type, key: Key) -> Any:
    """The value with its keys and words spelt as the Struct has them."""
    if isinstance(shape, inspect.UnionType):
        return _tidy(value, shape.types[0], key)
    if isinstance(shape, inspect.VarTupleType) and isinstance(value, list):
        return [_tidy(item, shape.item_type, (*key, index)) for index, item in enumerate(value)]
    if isinstance(shape, inspect.StructType) and isinstance(value, dict):
        fields = {field.name: field.type for field in shape.fields}
        table = {}
        for written, item in value.items():
            name = written if written in fields else respell(written, fields)
            if name not in fields:
                text = f"unknown key `{_dotted((*key, written))}`{suggest(written, fields)}"
                raise SettingError(text, *key, written)
            if name in table:
                raise SettingError(f"`{_dotted((*key, name))}` is set twice", *key, written)
            table[name] = _tidy(item, fields[name], (*key, name))
        return table
    return _tidy_text(value, shape, key) if isinstance(value, str) else value


def _tidy_text(text: str, shape: inspect.Type, key: Key) -> str | date | time:
    try:
        require_decoded(text)
    except ValueError as error:
        raise SettingError(str(error), *key) from None
    try:
        if isinstance(shape, inspect.DateType):
            return parse_date(text)
        if isinstance(shape, inspect.TimeType):
            return parse_clock(text)
        if isinstance(shape, inspect.LiteralType):
            words = [str(word) for word in shape.values]
            if (word := respell(text, words)) not in words:
                raise ValueError(f"is not one of {', '.join(words)}{suggest(text, words)}")
            return word
    except ValueError as error:
        raise SettingError(f"`{_dotted(key)}`: {show(text)} {error}", *key) from None
    return text


def _dotted(key: Key) -> str:
    return ".".join(part for part in key if isinstance(part, str))


def _explain_syntax(text: str, error: str) -> str:
    if (at := _POSITION.search(error)) is None:
        return f"line {len(text.rstrip().splitlines())}: {error}"
    line = text.split("\n")[int(at[1]) - 1].strip()
    hint = ""
    if re.search(r"=\s*(True|False|TRUE|FALSE)\b", line):
        hint = "; write true and false in lower case"
    elif re.search("[\u2018\u2019\u201c\u201d]", line):
        hint = "; use straight quotes"
    elif re.search(r"=\s*[0-9]+,[0-9]", line):
        hint = "; write numbers without commas"
    elif "=" not in line and not line.startswith("["):
        hint = "; start a title or a comment with #"
    return f"line {at[1]}: {error[: at.start()]} at {at[2]} of {show(line)}{hint}"


def _line_of(text: str, key: Key) -> int | None:
    """tomllib keeps no positions, so this finds the shortest start of the file that has the key."""
    lines = text.split("\n")

    def has_key(count: int) -> bool:
        for end in range(count, count + _MAX_STATEMENT_LINES):
            with contextlib.suppress(tomllib.TOMLDecodeError):
                return _holds(tomllib.loads("\n".join(lines[:end])), key)
        return True

    count = bisect_left(range(len(lines) + 1), True, key=has_key)
    return count if 0 < count <= len(lines) else None


def _holds(value: Any, key: Key) -> bool:
    if not key:
        return True
    if isinstance(key[0], int):
        return key[0] < len(value) and _holds(value[key[0]], key[1:])
    return any(fold(name) == fold(key[0]) and _holds(value[name], key[1:]) for name in value)

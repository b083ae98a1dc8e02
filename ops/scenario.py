"""Scenario files: JSON Lines, one command a line.

People write these, so letter case and the spelling of prices and dates are put right here. The
messages that come out are ones that the native protocol takes as they are.
"""

from collections.abc import Iterable
from functools import lru_cache
from pathlib import Path
from typing import Any, Literal, NamedTuple, cast, get_args, get_origin

import orjson
from msgspec.structs import fields

from cluster.commands import AnyCommand, Command, Leg
from cluster.errors import InputError
from cluster.spelling import fold, number_readings, only_reading, parse_date, respell
from cluster.textfile import read_text, require_decoded
from cluster.validation import MAX_MS, MalformedError, parse_command, show, whole

MAX_LINE_CHARS = 16_384
PRICES = ("price", "stop", "nwt", "bid", "ask", "ace_minimum", "spp_tolerance")


def _words_in(annotation: object) -> list[str]:
    if get_origin(annotation) is Literal:
        return list(get_args(annotation))
    return [word for part in get_args(annotation) for word in _words_in(part)]


_FIELDS = [field for struct in (*get_args(AnyCommand), Leg) for field in fields(struct)]
_TYPES = ["wait", *(struct.__struct_config__.tag for struct in get_args(AnyCommand))]
_KEYS = {fold(key): key for key in ("type", "ms", *(field.name for field in _FIELDS))}
_WORDS = {field.name: words for field in _FIELDS if (words := _words_in(field.type))}
_WORDS["type"] = _TYPES


class ScenarioError(InputError):
    """The file cannot be played. The text names it, and the line."""


class Wait(NamedTuple):
    ms: int


class Send(NamedTuple):
    message: dict[str, Any]
    command: Command


Step = Wait | Send


def read_scenario(path: Path, encoding: str | None = None) -> list[Step]:
    """Every step of the file, checked before any is played."""
    try:
        text = read_text(path, encoding)
    except ValueError as error:
        raise ScenarioError(f"{path}: {error}") from None
    return parse_scenario(text.split("\n"), str(path))


def parse_scenario(lines: Iterable[str], name: str) -> list[Step]:
    steps = []
    for number, line in enumerate(lines, 1):
        line = line.strip()
        if not line or line.startswith("#"):
            continue
        try:
            if len(line) > MAX_LINE_CHARS:
                raise MalformedError(f"a line may hold at most {MAX_LINE_CHARS:,} characters")
            require_decoded(line)
            steps.append(parse_step(_tidy(orjson.loads(line))))
        except orjson.JSONDecodeError as error:
            hint = "" if line[0] in "{[" else "; start a title or a comment with #"
            hint = "; a FIX log can only be replayed" if "8=FIX" in line else hint
            raise ScenarioError(
                f"{name}: line {number}: not JSON: {error.msg} at column {error.colno}{hint}"
            ) from None
        except ValueError as error:
            raise ScenarioError(f"{name}: line {number}: {error}") from None
    return steps


def parse_step(message: Any) -> Step:
    if not isinstance(message, dict) or message.get("type") != "wait":
        return Send(message, parse_command(message))
    if unknown := sorted(message.keys() - {"type", "ms"}):
        raise MalformedError(f"wait: unknown field {show(unknown[0])}")
    try:
        return Wait(cast(int, whole(0, MAX_MS)(message.get("ms"))))
    except ValueError as error:
        raise MalformedError(f"wait: `ms` must be {error}, not {show(message.get('ms'))}") from None


def _tidy(message: Any, is_leg: bool = False) -> Any:
    """Whatever it does not recognise is left for validation to name."""
    if not isinstance(message, dict):
        return message
    tidy: dict[str, Any] = {}
    for written, value in message.items():
        key = _key(written)
        if key in tidy:
            raise MalformedError(f"`{key}` is given twice")
        if isinstance(value, str):
            value = _tidy_text(key, value)
        elif key == "legs" and isinstance(value, list) and not is_leg:
            value = [_tidy(leg, is_leg=True) for leg in value]
        tidy[key] = value
    return tidy


@lru_cache(maxsize=1_024)
def _key(written: str) -> str:
    return _KEYS.get(fold(written), written)


@lru_cache(maxsize=65_536)
def _tidy_text(key: str, text: str) -> str:
    if key in ("symbol", "underlying"):
        return text.strip().upper()
    try:
        if key == "date":
            return parse_date(text).isoformat()
        if key in PRICES and "," in text and (readings := number_readings(text)):
            return f"{only_reading(readings, 'a price', 'write the one that is meant'):f}"
    except ValueError as error:
        raise MalformedError(f"`{key}` {show(text)} {error}") from None
    word = respell(text, _WORDS[key]) if key in _WORDS else text
    return word.strip() if key in PRICES else word

"""Scenario files: JSON Lines, one command a line."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any, NamedTuple, cast

import orjson

from cluster.commands import Command
from cluster.errors import InputError
from cluster.textfile import read_text
from cluster.validation import MAX_MS, MalformedError, parse_command, show, whole

MAX_LINE_CHARS = 16_384


class ScenarioError(InputError):
    """The file cannot be played. The text names it, and the line."""


class Wait(NamedTuple):
    ms: int


class Send(NamedTuple):
    message: dict[str, Any]
    command: Command


Step = Wait | Send


def read_scenario(path: Path) -> list[Step]:
    """Every step of the file, checked before any is played."""
    try:
        text = read_text(path)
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
            steps.append(parse_step(orjson.loads(line)))
        except orjson.JSONDecodeError as error:
            raise ScenarioError(
                f"{name}: line {number}: not JSON: {error.msg} at column {error.colno}"
            ) from None
        except MalformedError as error:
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

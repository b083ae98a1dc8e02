"""Fills as CSV in which a spreadsheet finds no formula, whatever a firm put in its ids."""

import csv
import os
import tempfile
import unicodedata
from collections.abc import Iterable
from decimal import Decimal
from pathlib import Path
from typing import Any, TextIO

from cluster.errors import InputError
from cluster.logs import printable

COLUMNS = (
    *("time", "exec_id", "match_id", "firm", "id", "underlying", "symbol", "legs", "side"),
    *("qty", "price", "leaves", "rule", "auction", "capacity", "account", "clearing_firm"),
)
_NUMBERS = ("qty", "price", "leaves")  # never escaped, so that a credit stays a negative number
_FORMULA_STARTS = ("=", "+", "-", "@")


def write_csv(fills: Iterable[dict[str, Any]], file: TextIO) -> int:
    """Returns how many rows followed the heading."""
    writer = csv.writer(file, quoting=csv.QUOTE_NONNUMERIC)
    writer.writerow(COLUMNS)
    count = 0
    for fill in fills:
        cells = fill | {"legs": "; ".join(map(_leg, fill.get("legs", ())))}
        writer.writerow(
            Decimal(cells[name]) if name in _NUMBERS else inert(cells.get(name, ""))
            for name in COLUMNS
        )
        count += 1
    return count


def save_csv(fills: Iterable[dict[str, Any]], path: Path) -> int:
    """As `write_csv`, to a file that only its owner can read and that appears only when whole."""
    if path.exists() and not path.is_file():  # a pipe or a device must not be replaced
        with path.open("w", encoding="utf-8", newline="") as file:
            return write_csv(fills, file)
    if not path.parent.is_dir():
        raise InputError(f"{path.parent} is not a directory")
    handle, draft = tempfile.mkstemp(prefix=f".{path.name}.", dir=path.parent)
    try:
        with os.fdopen(handle, "w", encoding="utf-8", newline="") as file:
            count = write_csv(fills, file)
        Path(draft).replace(path)
    finally:
        Path(draft).unlink(missing_ok=True)
    return count


def inert(text: str) -> str:
    """A leading apostrophe makes a spreadsheet take the cell as text."""
    text = printable(text)
    # Some spreadsheets skip leading spaces, and some accept the full-width signs.
    is_formula = unicodedata.normalize("NFKC", text).lstrip().startswith(_FORMULA_STARTS)
    return f"'{text}" if is_formula else text


def _leg(leg: dict[str, Any]) -> str:
    return f"{leg['side']} {leg['qty']} {leg['symbol']} at {leg['price']}"

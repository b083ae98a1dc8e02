"""A CSV file as a spreadsheet saves it, read into rows whose every complaint names its line."""

import csv
import difflib
import io
import itertools
from collections.abc import Callable, Iterator, Mapping, Sequence
from datetime import date
from decimal import Decimal
from pathlib import Path
from typing import NamedTuple, TypeVar

from cluster import spelling
from cluster.errors import InputError
from cluster.spelling import Value, fold
from cluster.textfile import read_text, require_decoded
from cluster.validation import show, suggest

MAX_BYTES = 128 << 20
MAX_FAULTS = 20  # reported at once
_DELIMITERS = ",;\t|"
_HEADER_WITHIN = 50  # rows
_LIKENESS = 0.8  # above this, an unknown column is taken for a misspelt one
_EMPTY = ("", "n/a", "null")

Item = TypeVar("Item")


class Conventions(NamedTuple):
    """What the operator says of a file, where the file itself cannot."""

    encoding: str | None = None
    dates: str | None = None  # one of spelling.DATE_ORDERS
    decimal: str | None = None  # one of spelling.DECIMAL_MARKS


class Kind(NamedTuple):
    name: str
    columns: Mapping[str, Sequence[str]]  # each with its other names
    numbers: Sequence[str]
    dates: Sequence[str]
    max_rows: int

    def column_named(self, heading: str) -> str | None:
        for column, aliases in self.columns.items():
            if fold(heading) in map(fold, (column, *aliases)):
                return column
        return None

    def column_like(self, heading: str) -> str | None:
        names = {fold(n): column for column, more in self.columns.items() for n in (column, *more)}
        close = difflib.get_close_matches(fold(heading)[:64], names, 1, _LIKENESS)
        return names[close[0]] if close else None


class TableError(InputError):
    def __init__(self, path: Path, *faults: str) -> None:
        self.faults = [f"{path}: {fault}" for fault in faults]
        super().__init__(self.faults[0])


class Row:
    """Its readers raise ValueErrors that name the column and the value."""

    def __init__(self, table: "Table", line: int, cells: dict[str, str]) -> None:
        self.line = line
        self.cells = cells  # those that are not empty
        self._table = table

    def __contains__(self, column: str) -> bool:
        return column in self.cells

    def fault(self, column: str, what: object) -> ValueError:
        return ValueError(f"{column} {show(self.cells[column])} {what}")

    def text(self, column: str) -> str:
        if column not in self.cells:
            raise ValueError(f"{column} is missing")
        require_decoded(self.cells[column], "name its code page, as with --encoding cp1252")
        return self.cells[column]

    def choice(self, column: str, meanings: Mapping[str, Value]) -> Value:
        word = spelling.respell(self.text(column), meanings)
        if word not in meanings:
            raise self.fault(
                column, f"is not one of {', '.join(meanings)}{suggest(word, meanings)}"
            )
        return meanings[word]

    def number(self, column: str) -> Decimal:
        readings = spelling.number_readings(self.text(column))
        remedy = "say which with --decimal point or --decimal comma"
        return self._settle(column, readings, self._table.decimal_marks, "a number", remedy)

    def whole(self, column: str, most: int) -> int:
        number = self.number(column)
        if not 1 <= number <= most or number % 1:
            raise self.fault(column, f"is not a whole number from 1 to {most:,}")
        return int(number)

    def day(self, column: str) -> date:
        readings = spelling.date_readings(self.text(column))
        remedy = f"say which with --dates {' or --dates '.join(readings)}"
        kind = "a date such as 2030-01-18"
        if len(self.cells[column]) == 5 and self.cells[column].isdecimal():
            kind += "; if it is a spreadsheet's day number, format the column as dates"
        return self._settle(column, readings, self._table.date_orders, kind, remedy)

    def _settle(
        self, column: str, readings: dict[str, Value], allowed: set[str], kind: str, remedy: str
    ) -> Value:
        fitting = {name: value for name, value in readings.items() if name in allowed}
        if readings and not fitting:
            kind = f"written as the rest are, or as the options say ({', '.join(sorted(allowed))})"
        try:
            return spelling.only_reading(fitting, kind, remedy)
        except ValueError as error:
            raise self.fault(column, error) from None


class Table:
    """The header is the row that names most columns of one of `kinds`. Titles above it are left."""

    def __init__(self, path: Path, kinds: Sequence[Kind], conventions: Conventions) -> None:
        self.path = path
        self.ignored: list[str] = []  # columns
        try:
            text = read_text(path, conventions.encoding, MAX_BYTES)
            self.kind, delimiter, header_line = _find_header(text, kinds)
            records = (each for each in _records(text, delimiter) if each[0] >= header_line)
            self.rows = self._read(records, delimiter)
        except ValueError as error:
            raise TableError(path, str(error)) from None
        self.date_orders = self._possible(
            conventions.dates, spelling.DATE_ORDERS, self.kind.dates, spelling.date_readings
        )
        self.decimal_marks = self._possible(
            conventions.decimal, spelling.DECIMAL_MARKS, self.kind.numbers, spelling.number_readings
        )
        numbers = (row.cells.get(name, "") for row in self.rows for name in self.kind.numbers)
        if delimiter == "," and not conventions.decimal and not any("," in n for n in numbers):
            self.decimal_marks = {"point"}  # where 1.234 is over a thousand, CSV has semicolons

    def each(self, read: Callable[[Row], Item]) -> list[Item]:
        """What `read` makes of every row, unless it objects to any with a ValueError."""
        items, faults = [], []
        for row in self.rows:
            try:
                items.append(read(row))
            except ValueError as error:
                faults.append(f"line {row.line}: {error}")
                if len(faults) == MAX_FAULTS:
                    raise TableError(self.path, *faults, "the rest was not checked") from None
        if faults:
            raise TableError(self.path, *faults)
        return items

    def _read(self, records: Iterator[tuple[int, list[str]]], delimiter: str) -> list[Row]:
        header_line, headings = next(records)
        columns = self._columns(header_line, headings)
        rows = []
        for line, cells in records:
            if cells == headings:
                continue
            if any(cells[len(headings) :]):
                raise ValueError(
                    f"line {line}: {len(cells)} values under {len(headings)} headings; "
                    f"put quotes around a value that holds {show(delimiter)}"
                )
            named = zip(columns, cells, strict=False)
            rows.append(Row(self, line, {c: v for c, v in named if c and v.lower() not in _EMPTY}))
            if len(rows) > self.kind.max_rows:
                raise ValueError(f"a file may hold at most {self.kind.max_rows:,} {self.kind.name}")
        if not rows:
            raise ValueError(f"there are no {self.kind.name} under the header")
        return rows

    def _columns(self, line: int, headings: list[str]) -> list[str | None]:
        columns = [self.kind.column_named(heading) for heading in headings]
        for index, (heading, column) in enumerate(zip(headings, columns, strict=True)):
            if column is None and heading:
                meant = self.kind.column_like(heading)
                if meant is not None and meant not in columns:
                    text = f"unknown column {show(heading)}; did you mean `{meant}`?"
                    raise ValueError(f"line {line}: {text}")
                self.ignored.append(heading.encode(errors="replace").decode())
            elif column is not None and (first := columns.index(column)) < index:
                text = f"{show(headings[first])} and {show(heading)} both mean `{column}`"
                raise ValueError(f"line {line}: {text}; remove one")
        return columns

    def _possible(
        self,
        given: str | None,
        conventions: Sequence[str],
        columns: Sequence[str],
        readings: Callable[[str], Mapping[str, object]],
    ) -> set[str]:
        """The conventions that fit every value. If none does, each value must speak for itself."""
        if given:
            return {given}
        values = {row.cells[column] for row in self.rows for column in columns if column in row}
        return set(conventions).intersection(*filter(None, map(readings, values))) or {*conventions}


def _records(text: str, delimiter: str, strict: bool = True) -> Iterator[tuple[int, list[str]]]:
    """Each row that holds anything, with the line that it starts on."""
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    line = 1
    try:
        for record in reader:
            cells = [cell.strip().strip("\u200b") for cell in record]
            if any(cells) and not cells[0].startswith("#"):
                if strict and any(cell.count("\n") > _HEADER_WITHIN for cell in cells):
                    raise csv.Error("a quote is never closed")
                yield line, cells
            line = reader.line_num + 1
    except csv.Error as error:
        if strict:
            raise ValueError(f"line {line}: {error}") from None


def _find_header(text: str, kinds: Sequence[Kind]) -> tuple[Kind, str, int]:
    best, found = 0.0, None
    for delimiter in _DELIMITERS:
        records = _records(text[: 1 << 18], delimiter, strict=False)
        for line, cells in itertools.islice(records, _HEADER_WITHIN):
            for kind in kinds:
                named = {kind.column_named(cell) for cell in cells[:256]} - {None}
                alike = {kind.column_like(cell) for cell in cells[:256]} - {None}
                if (score := len(named) + len(alike) / 2) > best:
                    best, found = score, (kind, delimiter, line)
    if found is None:
        known = "; ".join(f"{kind.name} have {', '.join(kind.columns)}" for kind in kinds)
        raise ValueError(f"no row names the columns: {known}")
    return found

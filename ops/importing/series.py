"""Series from a table, each as an OSI symbol or as its root, expiry, put or call, and strike."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import get_args, get_type_hints

from cluster.commands import ListSeries
from cluster.errors import FatalError
from cluster.events import Rejected
from cluster.prices import DOLLAR
from cluster.symbols import Osi, format_osi, parse_osi
from cluster.topology import Layout
from cluster.validation import parse_command
from gateway.client import Client, UnreachableError
from gateway.protocol import MAX_COMMANDS
from matcher.state.instruments import Series
from ops.importing.table import Kind, Row, Table

KIND = Kind(
    "series",
    {
        "symbol": ("osi", "osi symbol", "occ symbol", "option symbol", "contract symbol"),
        "root": ("root symbol", "option root", "class"),
        "expiry": ("expiration", "expiry date", "expiration date", "maturity", "maturity date"),
        "put_call": ("call put", "put or call", "right", "type", "option type", "cp", "pc"),
        "strike": ("strike price", "exercise price"),
        "underlying": ("underlying symbol", "ticker", "stock"),
        "tick": ("tick size", "tick type"),
        "multiplier": ("contract size", "contract multiplier"),
    },
    numbers=("strike", "multiplier"),
    dates=("expiry",),
    max_rows=1_000_000,
)
_IS_CALL = {"call": True, "put": False, "c": True, "p": False, "calls": True, "puts": False}
_TICKS = {tick: tick for tick in get_args(get_type_hints(ListSeries)["tick"])}
_ROOT = re.compile(r"[A-Z0-9]{1,6}")
_STRIKES_BELOW = 100_000


def check_series(table: Table, listed: dict[str, Series]) -> tuple[list[ListSeries], int]:
    """Those to list, and how many more are listed already on the same terms."""
    seen: dict[str, tuple[int, ListSeries]] = {}

    def read(row: Row) -> None:
        listing = _listing(row)
        line, first = seen.setdefault(listing.symbol, (row.line, listing))
        if first != listing:
            raise ValueError(f"{listing.symbol} is on line {line} too, on other terms")
        if (series := listed.get(listing.symbol)) is not None:
            _require_same_terms(row, listing, series)

    table.each(read)
    new = [listing for _, listing in seen.values() if listing.symbol not in listed]
    return new, len(seen) - len(new)


def list_series(directory: Path, listings: Sequence[ListSeries]) -> None:
    """Each message's worth is journalled whole or not at all, and a repeat changes nothing."""
    with Client.from_file(Layout(directory).operator) as client:
        done = 0
        try:
            for done in range(0, len(listings), MAX_COMMANDS):
                client.send(*map(_message, listings[done : done + MAX_COMMANDS]))
                client.flush()
            done = len(listings)
            events = client.sync()
        except UnreachableError as error:
            raise FatalError(
                f"{error}; at least {done:,} of {len(listings):,} series are listed, "
                "and importing the file again lists the rest"
            ) from None
    for event in events:
        if isinstance(event, Rejected) and event.command == "list":
            raise FatalError(f"{event.text}; the other series are listed")


def _message(listing: ListSeries) -> dict[str, object]:
    return {"type": "list"} | {name: getattr(listing, name) for name in listing.__struct_fields__}


def _listing(row: Row) -> ListSeries:
    osi = _osi(row)
    message = {
        "type": "list",
        "symbol": format_osi(osi),
        "underlying": row.text("underlying").upper() if "underlying" in row else osi.root,
        "tick": row.choice("tick", _TICKS) if "tick" in row else None,
        "multiplier": row.whole("multiplier", 10_000) if "multiplier" in row else None,
    }
    listing = parse_command(message)
    assert isinstance(listing, ListSeries)
    return listing


def _osi(row: Row) -> Osi:
    """Parts that stand beside an OSI symbol must agree with it."""
    osi = parse_osi("".join(row.text("symbol").upper().split())) if "symbol" in row else None
    if osi is None and "symbol" in row and not _ROOT.fullmatch(row.text("symbol").upper()):
        raise row.fault("symbol", "is not an OSI symbol such as XYZ300118C00050000")
    named_by = next((name for name in ("root", "symbol", "underlying") if name in row), "root")
    parts = Osi(
        osi.root if osi and "root" not in row else row.text(named_by).upper(),
        osi.expiry if osi and "expiry" not in row else row.day("expiry"),
        osi.is_call if osi and "put_call" not in row else row.choice("put_call", _IS_CALL),
        osi.strike if osi and "strike" not in row else _strike(row),
    )
    if not _ROOT.fullmatch(parts.root):
        raise row.fault(named_by, "is not a root, which has up to six letters and digits")
    if not 2000 <= parts.expiry.year < 2100:
        raise row.fault("expiry", "is not in this century")
    if osi is not None and osi != parts:
        raise row.fault("symbol", f"differs from the other columns, which give {format_osi(parts)}")
    return parts


def _strike(row: Row) -> int:
    strike = row.number("strike")
    if not 0 < strike < _STRIKES_BELOW or strike * 1_000 % 1:
        raise row.fault("strike", f"is not a price under {_STRIKES_BELOW:,}, to three places")
    return int(strike * DOLLAR)


def _require_same_terms(row: Row, listing: ListSeries, listed: Series) -> None:
    asked = Series(listing.symbol, listing.underlying, listing.tick, listing.multiplier)
    differences = {
        "underlying": asked.underlying != listed.underlying,
        "tick": (asked.low_tick, asked.high_tick) != (listed.low_tick, listed.high_tick),
        "multiplier": asked.multiplier != listed.multiplier,
    }
    for column, differs in differences.items():
        if differs and column in row:
            raise ValueError(f"{listing.symbol} is listed already, with another {column}")

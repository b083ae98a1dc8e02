"""Why an auction gave each party what it did, from a scenario or a cluster's journal."""

from collections.abc import Iterator
from pathlib import Path

from matcher.engine import Engine
from matcher.explanation import Explanation, Row
from ops.history import replay_journal
from ops.playback import replay_file

LIST_HEADINGS = ("Auction", "Kind", "Instrument", "Order", "Side", "Qty", "Started", "Ended by")
ROW_HEADINGS = ("Who", "What", "Capacity", "Size", "Limit", "Got", "At", "Rule", "Why")


def explain(file: Path | None, directory: Path, auction: str | None) -> dict[str, Explanation]:
    """Every auction and COOP by id, replaying only as far as the end of `auction`."""
    engine = Engine(explain=True)
    events = replay_file(file, engine) if file else replay_journal(directory, engine)
    explanations = engine.explanations()
    for _ in events:
        if auction in explanations and explanations[auction]["ended"]:
            break
    return explanations


def summary(explanation: Explanation) -> tuple[object, ...]:
    """One line of the list of auctions."""
    return (
        explanation["auction"],
        explanation["kind"].upper(),
        explanation["instrument"],
        explanation["order"],
        explanation["side"],
        explanation["qty"],
        explanation["started"][11:23],
        explanation["reason"] or "still running",
    )


def heading(explanation: Explanation) -> list[str]:
    what = f"{explanation['qty']} resting"
    if explanation["order"]:
        what = f"{explanation['order']} to {explanation['side']} {explanation['qty']}"
    ended = "still running"
    if explanation["ended"]:
        ended = f"ended {explanation['ended']} ({explanation['reason']})"
    return [
        f"{explanation['kind'].upper()} {explanation['auction']}: {what}",
        f"In {explanation['instrument']}, under the {explanation['rulebook']} rulebook",
        f"Began {explanation['started']}, {ended}",
        *(f"- {note}" for note in explanation["notes"]),
    ]


def sections(explanation: Explanation) -> Iterator[tuple[str, list[tuple[object, ...]]]]:
    """A title and a table's rows for each price, and for the interest that was never reached."""
    for point in explanation["prices"]:
        title = f"At {point['price']}, with {point['wanted']} of {point['order']} to fill"
        yield title, [_cells(row) for row in point["rows"]]
    if explanation["others"]:
        title = "On the book" if explanation["kind"] == "coop" else "Also there"
        yield title, [_cells(row) for row in explanation["others"]]


def _cells(row: Row) -> tuple[object, ...]:
    return (
        f"{row['firm']}/{row['id']}" if row["firm"] else "the legs",
        row["kind"],
        row["capacity"].replace("_", " "),
        row["size"],
        row["limit"] or "market",
        row["qty"],
        row["price"],
        row["rule"],
        row["why"],
    )

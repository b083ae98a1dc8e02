"""The evidence that the pilot in 1080(n)(vii) asks for: is there competition at every size?"""

from bisect import bisect_right
from collections import defaultdict
from collections.abc import Sequence

from msgspec import Struct

from cluster.prices import CENT
from ops.surveillance.records import Record

# Where each band after the first begins. The pilot's own line is at 50.
SIZE_BANDS = (10, 50, 100, 500)


class Quality(Struct):
    """A percentage of nothing is None. A complex order's quantity is in units of its strategy."""

    kind: str
    size: str
    auctions: int
    filled: int
    improved_percent: float | None  # of the quantity: better than the NBBO at the start
    improvement_cents: float | None  # on that NBBO, averaged over the quantity
    beat_stop_percent: float | None  # of the quantity: better than the first stop
    responders: float | None  # firms, on average
    answered_percent: float | None  # of the auctions
    early_percent: float | None  # of the auctions
    initiator_percent: float | None  # of the quantity


def measure_quality(records: Sequence[Record], bands: Sequence[int]) -> list[Quality]:
    """Simple orders by size, then complex ones, then all together."""
    groups: dict[tuple[bool, int], list[Record]] = defaultdict(list)
    for record in records:
        groups[record.agency.legs is not None, bisect_right(bands, record.qty)].append(record)
    rows = [
        _measure("complex" if is_complex else "simple", _band_name(bands, band), group)
        for (is_complex, band), group in sorted(groups.items())
    ]
    return [*rows, _measure("all", "all", records)] if records else []


def _band_name(bands: Sequence[int], band: int) -> str:
    """In words, since a spreadsheet reads 1-9 as a date."""
    low = bands[band - 1] if band else 1
    return f"{low} to {bands[band] - 1}" if band < len(bands) else f"{low} or more"


def _measure(kind: str, size: str, records: Sequence[Record]) -> Quality:
    fills = [(record, qty, price) for record in records for qty, price in record.fills]
    gains = [(qty, r.sign * (r.market - price)) for r, qty, price in fills if r.market is not None]
    filled, measured = sum(qty for _, qty, _ in fills), sum(qty for qty, _ in gains)
    past_stop = sum(qty for r, qty, price in fills if r.sign * (r.stop - price) > 0)
    early = sum(r.ended is not None and r.ended.reason != "timer" for r in records)
    return Quality(
        kind=kind,
        size=size,
        auctions=len(records),
        filled=filled,
        improved_percent=percent(sum(qty for qty, gain in gains if gain > 0), measured),
        improvement_cents=_mean(sum(qty * gain for qty, gain in gains) / CENT, measured),
        beat_stop_percent=percent(past_stop, filled),
        responders=_mean(sum(len(r.responders) for r in records), len(records)),
        answered_percent=percent(sum(bool(r.responders) for r in records), len(records)),
        early_percent=percent(early, len(records)),
        initiator_percent=percent(sum(r.initiator_qty for r in records), filled),
    )


def percent(part: int, whole: int) -> float | None:
    return round(100 * part / whole, 1) if whole else None


def _mean(total: float, count: int) -> float | None:
    return round(total / count, 2) if count else None

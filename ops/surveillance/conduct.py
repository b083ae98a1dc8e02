"""The conduct that Rule 1087(c) to (e) names.

The rule gives no number for a "pattern or practice" and no test of purpose. The thresholds are
this project's, and a finding is a lead for a person to judge.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import NamedTuple

from msgspec import Struct

from cluster.events import Rejected
from cluster.prices import format_price
from cluster.times import US_PER_MS, parse_time
from ops.display import instrument_name
from ops.surveillance.records import Interest, Record


class Thresholds(Struct, frozen=True, kw_only=True):
    oversized_auctions: int = 3
    early_endings: int = 3
    split_orders: int = 3
    split_gap_ms: int = 2_000
    split_share_percent: int = 50  # the most that 1087(b)(5) ever reserves for the initiator


class Evidence(Struct):
    time: str
    seq: int
    auction: str
    instrument: str
    id: str  # of the order, quote or response
    text: str


class Finding(Struct):
    conduct: str
    rule: str
    firm: str
    auctions: int
    evidence: list[Evidence]


Suspicion = tuple[str, Evidence]  # against a firm


class Conduct(NamedTuple):
    name: str
    rule: str
    title: str
    test: str  # in words, with the thresholds' names in braces
    look: Callable[[Sequence[Record], Thresholds], Iterable[Suspicion]]
    least_auctions: Callable[[Thresholds], int] = lambda _: 1


def find_conduct(records: Sequence[Record], thresholds: Thresholds) -> list[Finding]:
    findings = []
    for conduct in CONDUCT:
        by_firm: dict[str, list[Evidence]] = defaultdict(list)
        for firm, evidence in conduct.look(records, thresholds):
            by_firm[firm].append(evidence)
        for firm, items in sorted(by_firm.items()):
            auctions = len({(item.time[:10], item.auction) for item in items})
            if auctions >= conduct.least_auctions(thresholds):
                items.sort(key=lambda item: item.seq)
                findings.append(Finding(conduct.name, conduct.rule, firm, auctions, items))
    return findings


def _own_responses(records: Sequence[Record], _: Thresholds) -> Iterator[Suspicion]:
    """1087(c). Submitting is the violation, so a refused response counts."""
    for record in records:
        for response in record.responses:
            if response.firm == record.firm and not _amends(response):
                text = f"answered its own order {record.agency.id}: {_terms(response)}"
                yield _suspect(record, response, text)


def _oversized_responses(records: Sequence[Record], _: Thresholds) -> Iterator[Suspicion]:
    """1087(d). The matcher refuses the response that passes the size, so the attempt counts."""
    for record in records:
        for response in record.responses:
            if isinstance(response, Rejected) and response.reason == "too_large_in_total":
                yield _suspect(record, response, f"refused: {response.text}")


def _early_endings(records: Sequence[Record], _: Thresholds) -> Iterator[Suspicion]:
    """1087(e), first sentence."""
    for record in records:
        if (cause := record.ended_by) is not None:
            text = (
                f"crossed the stop after {_ms_between(record.agency.time, cause.time):,.0f} ms: "
                f"{_terms(cause)}; the stop began at {format_price(record.stop)}"
            )
            if cause.firm == record.firm:
                text += f"; it was the initiator, and got {record.initiator_qty} of {record.qty}"
            elif cause.firm in record.responders:
                text += "; it had also responded"
            yield _suspect(record, cause, text)


def _split_orders(records: Sequence[Record], limits: Thresholds) -> Iterator[Suspicion]:
    """1087(e), second sentence. With nobody competing, splitting gains nothing."""
    for run in _runs(records, limits.split_gap_ms):
        contested = [each for each in run if each.responders or each.initiator_qty < each.filled]
        got = sum(record.initiator_qty for record in contested)
        filled = sum(record.filled for record in contested)
        if len(run) >= limits.split_orders and 100 * got > limits.split_share_percent * filled:
            for number, record in enumerate(run, 1):
                text = (
                    f"piece {number} of {len(run)}: {record.agency.side} {record.qty}, of which it "
                    f"got {record.initiator_qty}; responders: {len(record.responders)}; its share "
                    f"of the contested pieces: {got / filled:.0%}"
                )
                yield _suspect(record, record.agency, text)


def _runs(records: Sequence[Record], gap_ms: int) -> list[list[Record]]:
    """PIXLs that could be pieces of one order."""
    runs: list[list[Record]] = []
    latest: dict[object, list[Record]] = {}
    for record in records:
        direction = record.sign * record.instrument.flip
        key = (record.firm, record.agency.account, record.instrument.legs, direction)
        before = latest[key][-1].ended if key in latest else None
        if before is None or _ms_between(before.time, record.agency.time) > gap_ms:
            latest[key] = []
            runs.append(latest[key])
        latest[key].append(record)
    return runs


def _amends(response: Interest) -> bool:
    return isinstance(response, Rejected) and response.command != "response"


def _ms_between(earlier: str, later: str) -> float:
    return (parse_time(later) - parse_time(earlier)) / US_PER_MS


def _terms(event: Interest) -> str:
    if isinstance(event, Rejected):
        return f"{event.side} {event.qty}, refused ({event.reason})"
    name = instrument_name(event.symbol, event.legs)
    if event.kind == "quote":
        return f"a quote in {name}"
    return f"{event.side} {event.qty} {name} at {event.price or 'market'}"


def _suspect(record: Record, event: Interest, text: str) -> Suspicion:
    return event.firm, Evidence(event.time, event.seq, record.auction, record.name, event.id, text)


CONDUCT = (
    Conduct(
        "own_response",
        "1087(c)",
        "Answering its own auction",
        "The initiating firm sends a response, accepted or not. Once is enough.",
        _own_responses,
    ),
    Conduct(
        "oversized_responses",
        "1087(d)",
        "Oversized responses",
        "A firm's responses at one price would total more than the order, in "
        "{oversized_auctions} or more auctions.",
        _oversized_responses,
        lambda thresholds: thresholds.oversized_auctions,
    ),
    Conduct(
        "early_endings",
        "1087(e)",
        "Ending auctions early",
        "A firm's order or quote crosses the stop, in {early_endings} or more auctions.",
        _early_endings,
        lambda thresholds: thresholds.early_endings,
    ),
    Conduct(
        "split_orders",
        "1087(e)",
        "Splitting an order",
        "{split_orders} or more PIXLs of one firm, account, instrument and side, each within "
        "{split_gap_ms:,} ms of the last one's end, and the initiator gets over "
        "{split_share_percent}% of those that others competed for.",
        _split_orders,
    ),
)

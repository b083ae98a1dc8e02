"""What happened in each PIXL, gathered from a replay's events."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from datetime import date, datetime
from math import gcd
from typing import NamedTuple

from cluster import events as e
from cluster.commands import Leg, Side
from cluster.errors import InputError
from cluster.prices import parse_price
from cluster.symbols import parse_osi
from cluster.times import NEW_YORK
from matcher.engine import Engine
from matcher.state.auctions import Pixl
from matcher.state.instruments import Series, Strategy
from matcher.state.orders import NOTHING
from ops.display import instrument_name

MAX_AUCTIONS = 1_000_000

Interest = e.Accepted | e.Replaced | e.Rejected


class Instrument(NamedTuple):
    """The same however a strategy was written: its legs sorted and reduced, the first bought."""

    legs: tuple[tuple[str, int], ...]
    flip: int  # -1 if it was written the other way round

    @classmethod
    def of(cls, symbol: str | None, legs: Sequence[Leg] | None) -> "Instrument":
        signed = sorted((leg.symbol, leg.ratio * sign_of(leg.side)) for leg in legs or ())
        if not signed:
            return cls(((symbol or "", 1),), 1)
        flip, factor = 1 if signed[0][1] > 0 else -1, gcd(*(ratio for _, ratio in signed))
        return cls(tuple((name, flip * ratio // factor) for name, ratio in signed), flip)


@dataclass(slots=True)
class Record:
    """Prices are the way round that the agency order wrote them."""

    auction: str
    agency: e.Accepted
    instrument: Instrument
    qty: int
    stop: int  # as first given
    market: int | None  # the far side of the NBBO or cNBBO at the start
    ended: e.AuctionEnded | None = None
    ended_by: Interest | None = None  # the order or quote that crossed the stop
    responses: list[Interest] = field(default_factory=list)  # refused ones too
    responders: set[str] = field(default_factory=set)  # other firms, with a valid response
    fills: list[tuple[int, int]] = field(default_factory=list)  # the agency order's: qty, price
    initiator_qty: int = 0

    @property
    def firm(self) -> str:
        return self.agency.firm

    @property
    def sign(self) -> int:
        return sign_of(self.agency.side)

    @property
    def filled(self) -> int:
        return sum(qty for qty, _ in self.fills)

    @property
    def name(self) -> str:
        return instrument_name(self.agency.symbol, self.agency.legs)


def sign_of(side: Side | None) -> int:
    return 1 if side == "buy" else -1


class Recorder:
    """`engine` must stand just after the command behind each event, for the NBBO at the start."""

    def __init__(self, engine: Engine, day: date | None = None) -> None:
        self.contracts = 0  # option contracts traded anywhere on the exchange
        self.pixl_contracts = 0
        self._engine = engine
        self._day = day
        self._records: list[Record] = []
        self._by_id: dict[str, Record] = {}  # kept past the end: a stock leg's fills come later
        self._running: dict[tuple[tuple[str, int], ...], Record] = {}
        self._valid: dict[str, dict[int, str]] = {}  # auction -> order_id -> firm
        self._agency: e.Accepted | None = None
        self._contra: e.Accepted | None = None
        self._latest: e.Accepted | e.Replaced | None = None

    def read(self, events: Iterable[e.Event]) -> list[Record]:
        """The PIXLs that ended, in the order that they began."""
        for event in events:
            if self._day is None or _day_of(event) == self._day:
                self._on_event(event)
        return [record for record in self._records if record.ended]

    def _on_event(self, event: e.Event) -> None:
        match event:
            case e.Accepted(kind="order" | "quote") | e.Replaced(kind="order"):
                self._latest = event
            case e.Fill():
                self._on_fill(event)
            case e.Accepted(kind="agency"):
                self._agency = event
            case e.Accepted(kind="contra"):
                self._contra = event
            case e.Accepted(kind="response") | e.Rejected(kind="response"):
                self._on_response(event)
            case e.Cancelled(kind="response", auction=str(auction)):
                # The 2018 rulebook accepts an invalid response, and cancels it in the same breath.
                record = self._by_id.get(auction)
                if record and not record.ended and record.responses[-1].seq == event.seq:
                    self._valid[auction].pop(event.order_id, None)
            case e.AuctionStarted(kind="pixl"):
                self._on_start(event)
            case e.AuctionEnded(kind="pixl") if event.auction in self._valid:
                self._on_end(event)

    def _on_start(self, notice: e.AuctionStarted) -> None:
        agency, contra = self._agency, self._contra
        assert agency is not None and contra is not None and contra.price is not None
        if len(self._records) >= MAX_AUCTIONS:
            raise InputError(f"there are over {MAX_AUCTIONS:,} auctions; choose one --day")
        instrument = Instrument.of(notice.symbol, notice.legs)
        stop, market = parse_price(contra.price), self._far_side(notice)
        record = Record(notice.auction, agency, instrument, notice.qty, stop, market)
        self._records.append(record)
        self._by_id[notice.auction] = self._running[instrument.legs] = record
        self._valid[notice.auction] = {}

    def _far_side(self, notice: e.AuctionStarted) -> int | None:
        pixl = self._engine.markets[notice.underlying].running.get(notice.auction)
        if not isinstance(pixl, Pixl):
            return None
        book, agency = pixl.book, pixl.agency
        assert isinstance(book, Series | Strategy)
        rank = book.nbbo(-agency.sign) if isinstance(book, Series) else book.cnbbo(-agency.sign)
        return None if rank == NOTHING else parse_price(agency.show(-rank))

    def _on_response(self, response: e.Accepted | e.Rejected) -> None:
        record = self._running.get(Instrument.of(response.symbol, response.legs).legs)
        if record is not None and response.auction in (None, record.auction):
            record.responses.append(response)
            if isinstance(response, e.Accepted):
                self._valid[record.auction][response.order_id] = response.firm

    def _on_end(self, ended: e.AuctionEnded) -> None:
        record, latest = self._by_id[ended.auction], self._latest
        self._running.pop(record.instrument.legs, None)
        record.ended = ended
        record.responders = set(self._valid.pop(ended.auction).values()) - {record.firm}
        if ended.reason == "crossed" and latest is not None and latest.seq == ended.seq:
            record.ended_by = latest

    def _on_fill(self, fill: e.Fill) -> None:
        self.contracts += _contracts_bought(fill)
        record = self._by_id.get(fill.auction or "")
        if record is not None and fill.kind == "contra":
            record.initiator_qty += fill.qty
        elif record is not None and fill.kind == "agency":
            record.fills.append((fill.qty, parse_price(fill.price)))
            options = [leg.qty for leg in fill.legs or () if parse_osi(leg.symbol)]
            self.pixl_contracts += sum(options) or fill.qty


def _contracts_bought(fill: e.Fill) -> int:
    """Counting only the buyer counts each contract once."""
    if fill.legs is None:
        return fill.qty if fill.side == "buy" else 0
    return sum(leg.qty for leg in fill.legs if leg.side == "buy" and leg.symbol != fill.underlying)


def _day_of(event: e.Event) -> date:
    return datetime.fromisoformat(event.time).astimezone(NEW_YORK).date()

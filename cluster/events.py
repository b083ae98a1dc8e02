"""What the matchers publish. Each encodes to the JSON that clients receive.

An event about an order describes that order in full, so that a consumer needs no state to report
it. Prices are decimal strings. Add fields only with a default.
"""

from typing import Any, Literal

from msgspec import Struct, field

from cluster.commands import BrokerMode, Capacity, Leg, Short, Side, TimeInForce

Kind = Literal["order", "quote", "agency", "contra", "response", "sweep"]
AuctionKind = Literal["pixl", "cola"]


def _always(default: str) -> Any:
    """A default that is written out. msgspec omits a value only if it *is* the default object, so
    equal strings would otherwise encode differently before and after a snapshot."""
    return field(default_factory=lambda: default)


class Event(Struct, tag_field="type", omit_defaults=True, gc=False):
    seq: int
    time: str
    underlying: str


# For one firm, and for the operator.


class FirmEvent(Event):
    firm: str


class OrderEvent(FirmEvent):
    """Instrument, side and prices are the way round that the order wrote them."""

    id: str
    order_id: int = 0  # unique in its underlying and kept by a replace; 0 if never accepted
    kind: Kind = _always("order")
    symbol: str | None = None
    side: Side | None = None  # None for a quote as a whole
    capacity: Capacity | None = None
    account: str | None = None
    clearing_firm: str | None = None
    auction: str | None = None


class Accepted(OrderEvent, tag="accepted", kw_only=True):
    legs: tuple[Leg, ...] | None = None
    qty: int | None = None
    price: str | None = None
    tif: TimeInForce = _always("day")


class Replaced(OrderEvent, tag="replaced", kw_only=True):
    """`id` is the new id. An improved stop or NWT price is reported this way too."""

    old_id: str
    request_id: str | None = None
    legs: tuple[Leg, ...] | None = None
    qty: int
    price: str | None = None
    leaves: int
    filled: int = 0
    average_price: str | None = None


class Rejected(OrderEvent, tag="rejected", kw_only=True):
    """`firm` and `id` are empty for an operator's command."""

    command: str  # the `type` of what was refused
    request_id: str | None = None  # an amendment's `request_id`, or else a replace's `new_id`
    legs: tuple[Leg, ...] | None = None
    qty: int | None = None
    reason: str
    text: str
    rule: str | None = None


class Cancelled(OrderEvent, tag="cancelled", kw_only=True):
    request_id: str | None = None
    legs: tuple[Leg, ...] | None = None
    qty: int  # how much was cancelled
    order_qty: int
    leaves: int = 0  # more than 0 only when part is cancelled back after a refused stock leg
    filled: int = 0
    average_price: str | None = None
    reason: str
    text: str | None = None
    rule: str | None = None


class LegFill(Struct, frozen=True, gc=False):
    symbol: str
    side: Side
    ratio: int
    qty: int
    price: str


class Fill(OrderEvent, tag="fill", kw_only=True):
    legs: tuple[LegFill, ...] | None = None
    qty: int
    price: str
    order_qty: int
    leaves: int
    filled: int  # so far, this fill included
    average_price: str
    exec_id: str
    match_id: str
    rule: str


class Synced(FirmEvent, tag="synced", kw_only=True):
    token: str
    busy: bool  # an auction, a COOP or a stock leg of this underlying is unfinished


class Carried(FirmEvent, tag="carried", kw_only=True):
    """An order that outlives the day: it is GTC, or part of it waits for a stock leg."""

    id: str
    leaves: int


# For everyone.


class PublicEvent(Event):
    pass


class AuctionStarted(PublicEvent, tag="auction_started", kw_only=True):
    auction: str
    kind: AuctionKind
    symbol: str | None = None
    legs: tuple[Leg, ...] | None = None
    qty: int
    side: Side | None = None
    price: str | None = None
    aon: bool = False


class AuctionUpdated(PublicEvent, tag="auction_updated", kw_only=True):
    """The 2013 rulebook's notice of an improved stop."""

    auction: str
    kind: AuctionKind
    symbol: str | None = None
    legs: tuple[Leg, ...] | None = None
    qty: int
    side: Side
    price: str


class AuctionEnded(PublicEvent, tag="auction_ended", kw_only=True):
    auction: str
    kind: AuctionKind
    reason: Literal["timer", "crossed", "halt", "close"]


class DayEnded(PublicEvent, tag="day_ended", kw_only=True):
    """Each shard's last event of a day. Days are numbered from 1."""

    day: int
    date: str


class DayBegan(PublicEvent, tag="day_began", kw_only=True):
    """From each shard. Ids that were not carried may be used again."""

    day: int


# For the exchange itself.


class StockOrder(Event, tag="stock_order", kw_only=True):
    """Asks the NOS bridge to cross a match's stock leg. One for each `match_id`."""

    match_id: str
    symbol: str
    shares: int
    price: str
    buyer: str
    seller: str
    short: Short | None = None
    broker_mode: BrokerMode = _always("fill")  # the last `broker` command, for the simulated one


class StockSettled(Event, tag="stock_settled", kw_only=True):
    match_id: str
    executed: bool


class Alert(Event, tag="alert", kw_only=True):
    """Conduct for surveillance to look at. Never shown to a firm."""

    code: str
    subject: str  # the firm
    text: str
    auction: str | None = None
    rule: str | None = None


AnyEvent = (
    Accepted
    | Replaced
    | Rejected
    | Cancelled
    | Fill
    | Synced
    | AuctionStarted
    | AuctionUpdated
    | AuctionEnded
    | StockOrder
    | StockSettled
    | Alert
    | Carried
    | DayEnded
    | DayBegan
)


# Market data travels beside the events, to those who subscribe.


class Top(Event, tag="top"):
    """A series' displayed best bid and offer, as it stands after a journal block."""

    symbol: str
    bid: str | None = None
    bid_size: int = 0
    ask: str | None = None
    ask_size: int = 0


class Trade(Event, tag="trade", kw_only=True):
    """One print in one series. A complex trade prints each option leg."""

    symbol: str
    qty: int
    price: str
    match_id: str


class StrategyListed(Event, tag="strategy", kw_only=True):
    strategy: str
    legs: tuple[Leg, ...]


class StrategyTop(Event, tag="strategy_top", kw_only=True):
    """The best complex orders resting in a strategy. A size with no price is at the market."""

    strategy: str
    bid: str | None = None
    bid_size: int = 0
    ask: str | None = None
    ask_size: int = 0


MarketData = Top | Trade | StrategyListed | StrategyTop

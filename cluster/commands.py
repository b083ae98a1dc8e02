"""The commands that the sequencer orders, as the journal stores them.

They mirror the native protocol's messages, except that prices are integers (cluster.prices) and
symbols are unpadded. Old journals must keep decoding: add fields only with a default, and never
rename or retype one. Limits on values belong to cluster.validation, not here.
"""

from typing import Literal

from msgspec import Struct

Side = Literal["buy", "sell"]
Capacity = Literal[
    "customer",
    "professional",
    "broker_dealer",
    "firm",
    "away_market_maker",
    "market_maker",
    "specialist",
]
TimeInForce = Literal["day", "gtc", "ioc"]
Short = Literal["short", "exempt"]
Nwt = int | Literal["market"]
BrokerMode = Literal["fill", "reject", "delay", "disconnect"]


class Leg(Struct, frozen=True, gc=False):
    symbol: str
    side: Side
    ratio: int


class Command(Struct, tag_field="type", kw_only=True, omit_defaults=True, gc=False):
    # The gateway fills this in where the sender does not name it. Empty means all of them.
    underlying: str = ""


# The operator's commands.


class Configure(Command, tag="configure", kw_only=True):
    rulebook: Literal["2018", "2013"] | None = None
    pixl_ms: int | None = None
    cola_ms: int | None = None
    coop_ms: int | None = None
    legging: bool | None = None
    seed: int | None = None
    coop_limit: int | None = None  # strategies of one underlying in a COOP timer at once
    ace_percent: int | None = None
    ace_minimum: int | None = None
    spp_tolerance: int | None = None
    backstop_quotes: bool | None = None  # quote one lot for a specialist when quotes run out
    note: str | None = None  # for the record, such as a failover; it sets nothing


class Firm(Command, tag="firm", kw_only=True):
    firm: str
    stock_agreement: Literal["AGU", "QSR"] | None = None


class Broker(Command, tag="broker", kw_only=True):
    mode: BrokerMode = "fill"


class ListSeries(Command, tag="list", kw_only=True):
    symbol: str
    tick: Literal["penny_all", "penny", "standard"] = "penny"
    multiplier: int = 100


class Open(Command, tag="open", kw_only=True):
    close_in_ms: int | None = None


class SeriesCommand(Command, kw_only=True):
    """Acts on one series or, without `symbol`, on every series of the underlying."""

    symbol: str | None = None


class Halt(SeriesCommand, tag="halt"):
    pass


class Resume(SeriesCommand, tag="resume"):
    pass


class Close(SeriesCommand, tag="close"):
    pass


class Disengage(SeriesCommand, tag="disengage"):
    """Turns automatic execution off."""


class Engage(SeriesCommand, tag="engage"):
    pass


class Away(Command, tag="away", kw_only=True):
    symbol: str
    bid: int | None = None
    bid_size: int | None = None
    ask: int | None = None
    ask_size: int | None = None


class ShortSaleTest(Command, tag="short_sale_test", kw_only=True):
    on: bool


class EndDay(Command, tag="end_day", kw_only=True):
    """Closes every underlying and rolls the day. The gateway fills in what is left out."""

    date: str | None = None  # series expire if they are of this day or earlier
    seed: int | None = None  # of the next day's random order


# A firm's commands.


class FirmCommand(Command, kw_only=True):
    firm: str


class Quote(FirmCommand, tag="quote", kw_only=True):
    """A side with no price, or a size of 0, is not quoted."""

    id: str
    symbol: str
    bid: int | None = None
    bid_size: int = 0
    ask: int | None = None
    ask_size: int = 0
    capacity: Capacity = "market_maker"


class Entry(FirmCommand, kw_only=True):
    """New interest on one side of one instrument: exactly one of `symbol` and `legs` is set."""

    id: str
    symbol: str | None = None
    legs: tuple[Leg, ...] | None = None
    side: Side
    qty: int
    price: int | None = None
    capacity: Capacity
    short: Short | None = None
    account: str | None = None
    clearing_firm: str | None = None


class Order(Entry, tag="order", kw_only=True):
    tif: TimeInForce = "day"
    aon: bool = False
    iso: bool = False
    dna: bool = False
    nbbo_protected: bool = False


class Pair(Entry, kw_only=True):
    """An agency order and the order that its firm brings to trade with it."""

    contra_id: str
    contra_capacity: Capacity
    contra_short: Short | None = None
    contra_account: str | None = None
    contra_clearing_firm: str | None = None


class Pixl(Pair, tag="pixl", kw_only=True):
    solicited: bool = False
    stop: int | None = None
    nwt: Nwt | None = None
    surrender: bool = False
    iso: bool = False


class Qcc(Pair, tag="qcc"):
    """A Qualified Contingent Cross at `price`."""


class Answer(Entry, kw_only=True):
    """Interest that lives only inside one auction. It always has a price."""

    auction: str | None = None


class Response(Answer, tag="response"):
    pass


class Sweep(Answer, tag="sweep"):
    pass


class Amendment(FirmCommand, kw_only=True):
    """Acts on the earlier order `id`. `request_id` is only echoed, in the event that answers."""

    id: str
    request_id: str | None = None


class Cancel(Amendment, tag="cancel"):
    pass


class Replace(Amendment, tag="replace", kw_only=True):
    new_id: str
    qty: int
    price: int


class Improve(Amendment, tag="improve", kw_only=True):
    stop: int | None = None
    nwt: Nwt | None = None


class MassCancel(FirmCommand, tag="mass_cancel", kw_only=True):
    """Cancels the firm's interest in one series, in one underlying, or everywhere."""

    id: str | None = None
    symbol: str | None = None
    scope: Literal["all", "orders", "quotes"] = "all"


class KillSwitch(MassCancel, tag="kill_switch", kw_only=True):
    """The operator's. While it is on, the gateway refuses the firm's new interest.

    To a matcher it is a mass cancel of everything, which on lifting it finds nothing.
    """

    on: bool


class RiskMonitor(FirmCommand, tag="risk_monitor", kw_only=True):
    """A market maker's thresholds in one underlying. With neither, the monitor is off."""

    volume: int | None = None
    percent: int | None = None
    window_ms: int = 1_000


class Sync(Command, tag="sync", kw_only=True):
    """Answered by a `synced` event, after every event of the commands before it."""

    firm: str = ""
    token: str


# Commands that only the exchange's own processes write.


class Refuse(Command, tag="refuse", kw_only=True):
    """The gateway's refusal of `command`, sequenced so that its event is replayed like the rest."""

    command: "AnyCommand"
    reason: str
    text: str


class StockResult(Command, tag="stock_result", kw_only=True):
    """The broker-dealer's answer to a `stock_order` event. A repeat changes nothing."""

    match_id: str
    executed: bool
    text: str = ""


class OpenDay(Command, tag="open_day", kw_only=True):
    """The schedule's opening of every underlying, until `close_us`."""

    date: str
    close_us: int


class Carry(Command, tag="carry", kw_only=True):
    """Ids that stay in use after `begin_day`, since their orders outlived `end_day`."""

    firm: str
    ids: list[str]


class BeginDay(Command, tag="begin_day"):
    """Completes the roll: the other ids from before `end_day` are free again."""


INTERNAL = (Refuse, StockResult, OpenDay, Carry, BeginDay)

AnyCommand = (
    Configure
    | Firm
    | Broker
    | ListSeries
    | Open
    | Halt
    | Resume
    | Close
    | Disengage
    | Engage
    | Away
    | ShortSaleTest
    | Quote
    | Order
    | Pixl
    | Qcc
    | Response
    | Sweep
    | Cancel
    | Replace
    | Improve
    | MassCancel
    | KillSwitch
    | RiskMonitor
    | Sync
    | Refuse
    | StockResult
    | EndDay
    | OpenDay
    | Carry
    | BeginDay
)


def type_of(command: Command) -> str:
    """The command's `type` on the wire."""
    return str(command.__struct_config__.tag)

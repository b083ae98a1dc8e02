"""Orders, and the firms that own them.

Buying and selling share one path through *ranks*. A rank is a price times its side's sign, so on
either side the higher rank is the keener, and two sides can trade when their ranks add up to zero
or more: a bid of 1.05 and an offer of 1.00 are 105 and -100.
"""

from collections import deque
from hashlib import blake2b
from typing import TYPE_CHECKING, Final

from cluster.commands import Capacity, Leg, Short, Side, TimeInForce
from cluster.events import Kind
from cluster.prices import format_price

if TYPE_CHECKING:
    from matcher.state.auctions import Auction
    from matcher.state.instruments import Instrument, Series
    from matcher.state.ladder import Level

BUY: Final = 1
SELL: Final = -1

MARKET: Final = 1_000_000_000_000_000_000  # the rank of a market order
NOTHING: Final = -2_000_000_000_000_000_000  # the rank of an empty side: not even MARKET meets it

CUSTOMER: Final = 0
MAKER: Final = 1
OTHER: Final = 2

_QUOTES_SEARCHED: Final = 32


def times(left: int, right: int) -> int:
    """The product. Compiled, `*` boxes both factors if either is negative."""
    product = abs(left) * abs(right)
    return product if (left < 0) == (right < 0) else -product


def sign_of(side: Side) -> int:
    return BUY if side == "buy" else SELL


def side_of(sign: int) -> Side:
    return "buy" if sign > 0 else "sell"


def tier_of(capacity: Capacity) -> int:
    if capacity == "customer":
        return CUSTOMER
    return MAKER if capacity == "market_maker" or capacity == "specialist" else OTHER


class Wording:
    """How one order wrote its strategy, so that its events can speak the same way."""

    def __init__(self, legs: tuple[Leg, ...], flip: int, factor: int) -> None:
        self.legs = legs  # in the order's own sequence, without the common factor
        self.flip = flip  # -1 if they reverse the canonical legs
        self.factor = factor


class Order:
    """Any interest: an order, one side of a quote, half of a pair, a response or a sweep."""

    def __init__(
        self,
        member: "Member",
        client_id: str,
        kind: Kind,
        book: "Instrument",
        sign: int,
        qty: int,
        limit: int,
        capacity: Capacity,
    ) -> None:
        self.member = member
        self.id = client_id
        self.order_id = 0
        self.kind: Kind = kind
        self.book = book
        self.sign = sign
        self.capacity: Capacity = capacity
        self.tier = tier_of(capacity)
        self.limit = limit  # a rank
        self.arrival = 0  # time priority: lower is earlier
        self.qty = qty
        self.leaves = qty  # free to trade
        self.held = 0  # matched, and waiting for a stock leg
        self.filled = 0
        self.notional = 0
        self.tif: TimeInForce = "day"
        self.aon = False
        self.dna = False
        self.nbbo_protected = False
        self.short: Short | None = None
        self.account: str | None = None
        self.clearing_firm: str | None = None
        self.wording: Wording | None = None
        self.auction: Auction | None = None
        self.lapse: Lapse | None = None
        # Its place on a book, while it rests.
        self.level: Level | None = None
        self.ahead: Order | None = None
        self.behind: Order | None = None
        self.displaced = False  # ranked at the away price and displayed one tick back

    def renew(self, quote_id: str, qty: int, limit: int) -> None:
        """Makes a side of a withdrawn quote the same side of the next."""
        self.id = quote_id
        self.qty = self.leaves = qty
        self.limit = limit
        self.filled = self.notional = 0

    def flip(self) -> int:
        wording = self.wording
        return 1 if wording is None else wording.flip

    def side(self) -> Side:
        return side_of(times(self.sign, self.flip()))

    def legs(self) -> tuple[Leg, ...] | None:
        wording = self.wording
        return None if wording is None else wording.legs

    def rank_of(self, written_price: int) -> int:
        return written_price * self.sign * self.flip()

    def show(self, rank: int) -> str:
        """A rank on this order's side, as the price that its sender would write."""
        return format_price(times(rank, times(self.sign, self.flip())))

    def show_limit(self) -> str | None:
        return None if self.limit == MARKET else self.show(self.limit)


class Lapse:
    """A remainder whose cancellation is reported once the order's stock legs have settled."""

    def __init__(self, qty: int, reason: str, text: str | None, rule: str | None) -> None:
        self.qty = qty
        self.reason = reason
        self.text = text
        self.rule = rule


def arrival_of(order: Order) -> int:
    return order.arrival


class Monitor:
    """A market maker's Risk Monitor thresholds, and its executions inside the window."""

    def __init__(self, volume: int, percent: int, window_us: int) -> None:
        self.volume = volume
        self.percent = percent
        self.window_us = window_us
        self.executions: deque[tuple[int, int, int]] = deque()  # time, contracts, millionths
        self.contracts = 0
        self.millionths = 0  # of the quoted size, summed over executions


class Member:
    """One firm's live interest in one underlying."""

    def __init__(self, name: str, seed: int) -> None:
        self.name = name
        self.turn = draw_turn(name, seed)
        self.orders: dict[str, Order] = {}  # by id; all but quotes
        self.quotes: dict[str, list[Order]] = {}  # the sides, by symbol
        self.quote_ids: dict[str, Order] | None = None  # see `quote_named`
        self.monitor: Monitor | None = None
        self.pulled_from: list[Series] = []  # where the Risk Monitor took it off the PBBO

    def quote_named(self, quote_id: str) -> Order | None:
        """One of its sides. Ids change with every quote and are seldom asked for, so they are
        indexed only from the first time that a search would be long."""
        index = self.quote_ids
        if index is None:
            index = {sides[0].id: sides[0] for sides in self.quotes.values()}
            if len(index) > _QUOTES_SEARCHED:
                self.quote_ids = index
        return index.get(quote_id)

    def index_quote(self, side: Order) -> None:
        if self.quote_ids is not None:
            self.quote_ids[side.id] = side

    def unindex_quote(self, side: Order) -> None:
        if self.quote_ids is not None:
            self.quote_ids.pop(side.id, None)


def draw_turn(firm: str, seed: int) -> int:
    """1087(b)(5)(B)(vi): the firm's place in the day's random order. Lower goes first."""
    return int.from_bytes(blake2b(f"{seed}:{firm}".encode(), digest_size=7).digest(), "big")

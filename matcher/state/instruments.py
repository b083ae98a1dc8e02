"""What can be traded: an option series, or a strategy made of several."""

from typing import TYPE_CHECKING, Final

from cluster.commands import Leg
from cluster.prices import CENT, DOLLAR
from matcher.state.ladder import BookSide, LeggingOrder
from matcher.state.orders import BUY, NOTHING, SELL, Order, times

if TYPE_CHECKING:
    from matcher.state.auctions import Auction

_TICK_BREAK: Final = 3 * DOLLAR
_TICKS: Final = {
    "penny_all": (CENT, CENT),
    "penny": (CENT, 5 * CENT),
    "standard": (5 * CENT, 10 * CENT),
}

# A strategy's phases. The last two are ordered: the greater obstacle decides how it restarts.
TRADING: Final = 0
OPENING: Final = 1  # in a COOP, or waiting for its turn at one
PAUSED: Final = 2  # restarts without the COOP timer
SHUT: Final = 3  # restarts with it


class Instrument:
    def __init__(self, name: str, symbol: str | None) -> None:
        self.name = name
        self.symbol = symbol  # None for a strategy
        self.bids = BookSide(BUY)
        self.asks = BookSide(SELL)
        self.auction: Auction | None = None
        self.stirred = False  # changed, and not yet settled
        self.published = (NOTHING, 0, NOTHING, 0)  # the last top: rank and size, twice

    def side(self, sign: int) -> BookSide:
        return self.bids if sign > 0 else self.asks


class Series(Instrument):
    def __init__(self, symbol: str, underlying: str, tick: str, multiplier: int) -> None:
        super().__init__(symbol, symbol)
        self.underlying = underlying
        self.low_tick = _TICKS[tick][0]
        self.high_tick = _TICKS[tick][1]
        self.multiplier = multiplier
        self.is_open = False
        self.halted = False
        self.disengaged = False
        self.strategies: dict[str, Strategy] = {}  # those in use with a leg here
        self.legging_paused = False
        self.risk_holds = 0  # market makers that the Risk Monitor has taken off the PBBO
        self.specialist_quote: list[Order] = []  # its last, for a backstop quote to start from
        self.exhausted = False  # a quote has just run out, and a backstop may be due
        self.backstopped = False
        self.moved = False  # the displayed market may differ from `published`

    def trading(self) -> bool:
        return self.is_open and not self.halted and not self.disengaged

    def tick_at(self, price: int) -> int:
        return self.low_tick if price < _TICK_BREAK else self.high_tick

    def on_tick(self, rank: int) -> int:
        """The best rank on a tick that is no better than this; NOTHING for a bid of zero."""
        rounded = rank - rank % self.tick_at(abs(rank))
        return rounded if rounded else NOTHING

    def displayed(self, sign: int) -> tuple[int, int]:
        """One side of the PBBO, as rank and size, without any legging order."""
        ladder = self.side(sign).firm
        best = ladder.best
        if best is None:
            return NOTHING, 0
        if best.qty > best.displaced_qty:
            return best.rank, best.qty - best.displaced_qty
        rank = self.on_tick(best.rank - CENT)
        if rank == NOTHING:
            return NOTHING, 0
        joined = ladder.at(rank)
        return rank, best.qty + (0 if joined is None else joined.qty)

    def pbbo(self, sign: int) -> int:
        return self.displayed(sign)[0]

    def nbbo(self, sign: int) -> int:
        return max(self.pbbo(sign), self.side(sign).away)

    def reference(self, sign: int) -> int:
        """One side of the Reference BBO: ranked prices, displayed or not."""
        return self.side(sign).firm.best_rank()


class Stock:
    def __init__(self, symbol: str) -> None:
        self.symbol = symbol
        self.bid = NOTHING  # the NBBO, as ranks
        self.ask = NOTHING
        self.price_test = False  # Rule 201 of Regulation SHO
        self.strategies: dict[str, Strategy] = {}  # those in use with a stock leg

    def nbbo(self, sign: int) -> int:
        return self.bid if sign > 0 else self.ask


class OptionLeg:
    def __init__(self, series: Series, sign: int, ratio: int) -> None:
        self.series = series
        self.sign = sign  # when the strategy is bought
        self.ratio = ratio

    def side(self, sign: int) -> BookSide:
        """The side of its series that goes with that side of the strategy."""
        return self.series.side(sign if self.sign > 0 else -sign)


class Strategy(Instrument):
    """Held in canonical form: legs sorted by symbol, no common factor, the first leg bought."""

    def __init__(
        self, name: str, legs: tuple[Leg, ...], options: list[OptionLeg], stock: Stock, shares: int
    ) -> None:
        super().__init__(name, None)
        self.legs = legs
        self.options = options
        self.stock = stock
        self.shares = shares  # bought with each unit: negative if sold, 0 with no stock leg
        self.multiplier = options[0].series.multiplier
        self.least_value = NOTHING  # of a vertical or time spread
        self.most_value = -NOTHING
        self.phase = TRADING
        self.waiting: list[Order] = []  # IOC orders held until its COOP or COLA ends
        self.withdrawn: dict[int, Order] = {}  # mass-cancelled during its COLA, by order_id
        self.legging: list[LeggingOrder] = []  # its own claims on the legs' books
        self.barring: list[LeggingOrder] = []  # others' claims that its orders keep off

    def has_orders(self) -> bool:
        return self.bids.best_rank() != NOTHING or self.asks.best_rank() != NOTHING

    def cpbbo(self, sign: int) -> int:
        """1098(a): one side of the cPBBO, as a rank."""
        return self._net(sign, False)

    def cnbbo(self, sign: int) -> int:
        return self._net(sign, True)

    def _net(self, sign: int, national: bool) -> int:
        net = 0
        for leg in self.options:
            leg_sign = times(sign, leg.sign)
            rank = leg.series.nbbo(leg_sign) if national else leg.series.pbbo(leg_sign)
            if rank != NOTHING:
                net += times(leg.ratio, rank)
            elif leg_sign == SELL:  # a missing bid counts as zero, a missing offer as nothing
                return NOTHING
        if self.shares:
            rank = self.stock.nbbo(sign * self.shares)
            if rank == NOTHING:
                return NOTHING
            net += abs(self.shares) * rank // self.multiplier
        return net

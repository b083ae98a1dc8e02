"""Running auctions, and matches that wait for their stock leg."""

from matcher.explanation import Explanation
from matcher.rulebook import Rulebook
from matcher.state.instruments import Instrument, Strategy
from matcher.state.orders import MARKET, NOTHING, Order
from matcher.state.timers import Timer


class Auction:
    def __init__(
        self, auction_id: str, book: Instrument, rulebook: Rulebook, began: int, timer: Timer
    ) -> None:
        self.id = auction_id
        self.book = book
        self.rulebook = rulebook
        self.began = began  # on the scale of Order.arrival
        self.timer = timer
        self.answers: dict[int, Order] = {}  # responses or sweeps, by order_id
        self.explanation: Explanation | None = None


class Terms:
    """What the initiator promises. Ranks are on the agency order's side: lower is better."""

    def __init__(self, stop: int, nwt: int, surrender: bool, iso: bool) -> None:
        self.stop = stop
        self.nwt = nwt  # it matches from this rank to the stop: MARKET never, -MARKET always
        self.surrender = surrender
        self.iso = iso
        self.stopped_at_market = False
        self.stop_legs: list[int] = []  # leg prices that made the stop when it was set

    def matches(self) -> bool:
        return self.nwt != MARKET


class Pixl(Auction):
    def __init__(
        self,
        auction_id: str,
        rulebook: Rulebook,
        began: int,
        timer: Timer,
        agency: Order,
        contra: Order,
        terms: Terms,
    ) -> None:
        super().__init__(auction_id, agency.book, rulebook, began, timer)
        self.agency = agency
        self.contra = contra
        self.terms = terms
        self.first_cpbbo = NOTHING  # on the agency order's side, when the auction began
        self.market_orders: list[Order] = []  # unrelated ones that ran out of book: 1087(b)(4)


class Cola(Auction):
    def __init__(
        self, auction_id: str, rulebook: Rulebook, began: int, timer: Timer, orders: list[Order]
    ) -> None:
        super().__init__(auction_id, orders[0].book, rulebook, began, timer)
        self.orders = orders  # the COLA-eligible order: several, if a COOP aggregated them
        self.qty = sum([order.leaves for order in orders])
        self.joined: list[Order] = []  # other complex orders that take part, on either side
        self.best_sweep = MARKET  # a rank on the COLA order's side, fixed when the timer ends


class ComplexMatch:
    """Two complex orders that have met. With a stock leg, it waits for the broker-dealer."""

    def __init__(
        self,
        strategy: Strategy,
        taker: Order,
        maker: Order,
        qty: int,
        net: int,
        prices: list[int],
        rule: str,
        auction_id: str | None,
    ) -> None:
        self.strategy = strategy
        self.taker = taker
        self.maker = maker
        self.qty = qty
        self.net = net
        self.prices = prices  # of the option legs, then of the stock
        self.rule = rule
        self.auction_id = auction_id

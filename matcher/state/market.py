"""One underlying's state, and the little that all underlyings share."""

from cluster.commands import BrokerMode
from cluster.events import Event, MarketData
from cluster.times import US_PER_MS, format_time
from matcher.explanation import Explanation
from matcher.rulebook import Settings
from matcher.state.auctions import Auction, ComplexMatch
from matcher.state.instruments import Instrument, Series, Stock, Strategy
from matcher.state.orders import Member, Order
from matcher.state.timers import Timer, Timers


class Venue:
    """The clock, the output, and what broadcast commands set."""

    def __init__(self, explain: bool) -> None:
        self.settings = Settings()
        self.stock_agreements: dict[str, str] = {}  # by firm
        self.broker_mode: BrokerMode = "fill"
        self.days = 0  # that have ended
        self.scheduled_close_us = 0
        self.seq = 0
        self.time_us = 0
        self.time = format_time(0)
        self.timers = Timers()
        self.unfinished = 0  # auctions, COOPs and stock legs
        self.events: list[Event] = []
        self.market_data: list[MarketData] = []
        self.moved: list[Series] = []
        self.explain = explain
        self.explanations: dict[str, Explanation] = {}

    def set_time(self, time_us: int) -> None:
        if time_us > self.time_us:
            self.time_us = time_us
            self.time = format_time(time_us)

    def redisplay(self, series: Series) -> None:
        if not series.moved:
            series.moved = True
            self.moved.append(series)


class Market:
    def __init__(self, venue: Venue, name: str) -> None:
        self.venue = venue
        self.name = name
        self.stock = Stock(name)
        self.series: dict[str, Series] = {}
        self.strategies: dict[str, Strategy] = {}  # only those with an order or an auction
        self.members: dict[str, Member] = {}
        # What a series inherits when it is listed.
        self.is_open = False
        self.halted = False
        self.disengaged = False
        self.closing: Timer | None = None
        self.running: dict[str, Auction] = {}  # by id, oldest first
        self.coops: dict[str, Timer] = {}  # by strategy
        self.coop_queue: dict[str, Strategy] = {}
        self.stock_matches: dict[str, ComplexMatch] = {}  # by match id
        self.unfinished = 0
        # Counters. Every id derives from one, so ids do not depend on the other underlyings.
        self.arrivals = 0
        self.matches = 0
        self.executions = 0
        self.auctions = 0
        self.coops_evaluated = 0
        self.match_prefix = name + "-M"
        self.exec_prefix = name + "-E"
        # Consequences that the current command has yet to settle. Empty between commands.
        self.unsettled = False
        self.stirred_series: list[Series] = []
        self.stirred_strategies: list[Strategy] = []
        self.tripped: list[Member] = []

    def member(self, firm: str) -> Member:
        member = self.members.get(firm)
        if member is None:
            member = self.members[firm] = Member(firm, self.venue.settings.seed)
        return member

    def next_arrival(self) -> int:
        self.arrivals += 1
        return self.arrivals

    def next_match_id(self) -> str:
        self.matches += 1
        return self.match_prefix + str(self.matches)

    def next_exec_id(self) -> str:
        self.executions += 1
        return self.exec_prefix + str(self.executions)

    def next_auction_id(self) -> str:
        self.auctions += 1
        return f"{self.name}-A{self.auctions}"

    def admit(self, order: Order) -> None:
        order.order_id = order.arrival = self.next_arrival()
        order.member.orders[order.id] = order

    def set_timer(self, after_ms: int, kind: str, name: str) -> Timer:
        deadline_us = self.venue.time_us + after_ms * US_PER_MS
        timer = (deadline_us, self.name, self.next_arrival(), kind, name)
        self.venue.timers.add(timer)
        return timer

    def closes_within(self, ms: int) -> bool:
        closing = self.closing
        return closing is not None and closing[0] - self.venue.time_us <= ms * US_PER_MS

    def count_unfinished(self, change: int) -> None:
        self.unfinished += change
        self.venue.unfinished += change

    def touch(self, book: Instrument) -> None:
        """Notes a change. A series that nothing else depends on costs no more than its `top`."""
        if isinstance(book, Series):
            self.venue.redisplay(book)
            if not book.stirred and (
                book.auction is not None
                or book.exhausted
                or book.bids.aon.size > 0
                or book.asks.aon.size > 0
                or len(book.strategies) > 0
            ):
                book.stirred = self.unsettled = True
                self.stirred_series.append(book)
        elif isinstance(book, Strategy) and not book.stirred:
            book.stirred = self.unsettled = True
            self.stirred_strategies.append(book)

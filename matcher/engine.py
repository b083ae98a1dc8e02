"""The rulebook as a state machine: sequenced commands and time in, events out.

The engine reads no clock, socket or file. Each underlying has its own `Market`, with its own
counters, so its events are the same whichever other underlyings share the engine.

A command goes through three stages. The rules check it, and raise `RefusalError` before changing
anything. They carry it out, marking each book they change. Then `settle` follows those marks.
"""

from typing import Final, cast

from cluster import commands as c
from cluster.events import Event, MarketData, Synced
from matcher import amendments, crosses, day, reports, session
from matcher.book import display, matching, quotes, risk
from matcher.complex import cola, coop, entry, legging_orders, trades
from matcher.explanation import Explanation
from matcher.pixl import initiating, responses
from matcher.rulebook import RefusalError
from matcher.settling import settle
from matcher.state import timers
from matcher.state.market import Market, Venue
from matcher.state.orders import draw_turn

# Compiled, a Final is read directly, where an attribute of a module is looked up each time.
_QUOTE: Final = c.Quote
_ORDER: Final = c.Order
_CANCEL: Final = c.Cancel


class Engine:
    def __init__(self, explain: bool = False) -> None:
        self.venue = Venue(explain)
        self.markets: dict[str, Market] = {}

    def advance(self, seq: int, time_us: int) -> None:
        """Moves the clock on, firing each timer due by then at its own deadline."""
        venue = self.venue
        venue.seq = seq
        while (timer := venue.timers.pop_due(time_us)) is not None:
            deadline_us, underlying, _, kind, name = timer
            venue.set_time(deadline_us)
            _fire(self.markets[underlying], kind, name)
        venue.set_time(time_us)

    def apply(self, seq: int, command: c.Command) -> None:
        self.venue.seq = seq
        market = self.markets.get(command.underlying)
        try:
            if market is None or not _trade(market, command):
                market = self._administer(market, command)
        except RefusalError as refusal:
            refusal.__traceback__ = None  # its frames may hold it, and nothing collects cycles
            self._reject(command.underlying, command, refusal)
        if market is not None and market.unsettled:
            settle(market)

    def next_deadline_us(self) -> int | None:
        return self.venue.timers.next_deadline_us()

    def busy(self) -> bool:
        """Whether an auction, a COOP or a stock leg is unfinished."""
        return self.venue.unfinished > 0

    def drain(self) -> list[Event]:
        events, self.venue.events = self.venue.events, []
        return events

    def drain_market_data(self) -> list[MarketData]:
        """Prints and news of strategies, then each series whose displayed market has changed."""
        display.publish_tops(self.venue)
        data, self.venue.market_data = self.venue.market_data, []
        return data

    def explanations(self) -> dict[str, Explanation]:
        """By auction id, oldest first. Empty unless the engine was made with `explain`."""
        return self.venue.explanations

    def _administer(self, market: Market | None, command: c.Command) -> Market | None:
        """Every command but a firm's in a known underlying. Returns the market to settle."""
        venue = self.venue
        if isinstance(command, c.Refuse):
            refusal = RefusalError(command.reason, command.text)
            self._reject(command.underlying, command.command, refusal)
        elif isinstance(command, c.Sync):
            self._sync(market, command)
        elif isinstance(command, c.Configure):
            self._configure(command)
        elif isinstance(command, c.Firm):
            venue.stock_agreements.pop(command.firm, None)
            if command.stock_agreement is not None:
                venue.stock_agreements[command.firm] = command.stock_agreement
        elif isinstance(command, c.Broker):
            venue.broker_mode = command.mode
        elif isinstance(command, c.MassCancel) and not command.underlying:
            for each in self.markets.values():
                amendments.mass_cancel(each, command)
                settle(each)
        elif isinstance(command, c.FirmCommand):
            raise RefusalError("unknown_symbol", f"{command.underlying} is not listed")
        elif isinstance(command, c.StockResult):
            if market is not None:
                trades.settle_stock_leg(market, command)
        elif not command.underlying:
            _turn_day(venue, list(self.markets.values()), command)
        else:
            if market is None:
                market = self.markets[command.underlying] = Market(venue, command.underlying)
                day.open_if_scheduled(market)
            _operate(market, command)
        return market

    def _reject(self, underlying: str, command: c.Command, refusal: RefusalError) -> None:
        market = self.markets.get(underlying)
        named = None
        if market is not None and isinstance(command, c.Amendment):
            named = amendments.find(market, command)
        reports.rejected(self.venue, underlying, command, refusal, named)

    def _sync(self, market: Market | None, command: c.Sync) -> None:
        venue = self.venue
        busy = (
            market.unfinished > 0 if market is not None else not command.underlying and self.busy()
        )
        venue.events.append(
            Synced(
                seq=venue.seq,
                time=venue.time,
                underlying=command.underlying,
                firm=command.firm,
                token=command.token,
                busy=busy,
            )
        )

    def _configure(self, command: c.Configure) -> None:
        self.venue.settings.update(command)
        for market in self.markets.values():
            if command.seed is not None:
                for member in market.members.values():
                    member.turn = draw_turn(member.name, command.seed)
            for strategy in market.strategies.values():
                market.touch(strategy)
            settle(market)


def _trade(market: Market, command: c.Command) -> bool:
    """Carries out a firm's command, the commonest first. False if it is not one."""
    kind = type(command)
    if kind is _QUOTE:
        quotes.submit(market, cast(c.Quote, command))
    elif kind is _ORDER:
        order = cast(c.Order, command)
        symbol = order.symbol
        if symbol is None:
            entry.submit(market, order)
        else:
            matching.submit(market, order, symbol)
    elif kind is _CANCEL:
        amendments.cancel(market, cast(c.Cancel, command))
    elif isinstance(command, c.Replace):
        amendments.replace(market, command)
    elif isinstance(command, c.Response):
        responses.submit(market, command)
    elif isinstance(command, c.Sweep):
        cola.sweep(market, command)
    elif isinstance(command, c.Pixl):
        initiating.submit(market, command)
    elif isinstance(command, c.Improve):
        initiating.improve(market, command, amendments.require_live(market, command))
    elif isinstance(command, c.Qcc):
        crosses.cross_qcc(market, command)
    elif isinstance(command, c.MassCancel):
        amendments.mass_cancel(market, command)
    elif isinstance(command, c.RiskMonitor):
        risk.set_thresholds(market, command)
    else:
        return False
    return True


def _turn_day(venue: Venue, markets: list[Market], command: c.Command) -> None:
    """`carry` is for the gateway alone."""
    if isinstance(command, c.OpenDay):
        day.open_day(venue, markets, command)
    elif isinstance(command, c.EndDay):
        day.end_day(venue, markets, command)
    elif isinstance(command, c.BeginDay):
        day.begin_day(venue, markets)


def _operate(market: Market, command: c.Command) -> None:
    if isinstance(command, c.Away):
        session.set_away(market, command)
    elif isinstance(command, c.ListSeries):
        session.list_series(market, command)
    elif isinstance(command, c.Open):
        session.open_market(market, command)
    elif isinstance(command, c.SeriesCommand):
        session.control(market, command)
    elif isinstance(command, c.ShortSaleTest):
        session.set_price_test(market, command)


def _fire(market: Market, kind: str, name: str) -> None:
    if kind == timers.SESSION_ENDS:
        session.close(market, None)
    elif kind == timers.COOP_ENDS:
        coop.timer_ends(market, market.strategies[name])
    elif kind == timers.LEGGING_RESUMES:
        legging_orders.resume(market, market.series[name])
    else:
        session.end_auction(market, market.running[name], "timer")
    settle(market)

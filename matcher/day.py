"""The trading day in every underlying: its opening, its end, and what is carried into the next."""

from cluster import commands
from cluster.events import Carried, DayBegan, DayEnded
from cluster.symbols import has_expired
from cluster.times import US_PER_MS
from matcher import lifecycle, reports, session
from matcher.book import matching
from matcher.complex import strategies
from matcher.settling import settle
from matcher.state.market import Market, Venue
from matcher.state.orders import NOTHING, draw_turn
from matcher.state.timers import LEGGING_RESUMES


def open_day(venue: Venue, markets: list[Market], command: commands.OpenDay) -> None:
    venue.scheduled_close_us = command.close_us
    for market in markets:
        open_if_scheduled(market)
        settle(market)


def open_if_scheduled(market: Market) -> None:
    """Also for an underlying that is first listed after the day has opened."""
    left_ms = (market.venue.scheduled_close_us - market.venue.time_us) // US_PER_MS
    if left_ms > 0:
        session.open_market(market, commands.Open(close_in_ms=left_ms))


def end_day(venue: Venue, markets: list[Market], command: commands.EndDay) -> None:
    """Counters go on, so no order, match, exec or auction id is ever used again."""
    date, seed = command.date, command.seed
    assert date is not None and seed is not None, "the gateway fills them in"
    venue.scheduled_close_us = 0
    for market in markets:
        session.close(market, None)
        _expire_series(market, date)
        _forget_away_markets(market)
        settle(market)
        _report_carried(market)
    venue.settings.seed = seed  # only now: the auctions that the close ended were today's
    for market in markets:
        for member in market.members.values():
            member.turn = draw_turn(member.name, seed)
    venue.days += 1
    venue.events.append(
        DayEnded(seq=venue.seq, time=venue.time, underlying="", day=venue.days, date=date)
    )


def begin_day(venue: Venue, markets: list[Market]) -> None:
    """States the market data afresh, so that a reader needs none from the days before."""
    for market in markets:
        for series in market.series.values():
            if series.published != (NOTHING, 0, NOTHING, 0):
                series.published = (NOTHING, 0, NOTHING, 0)
                venue.redisplay(series)
        for strategy in market.strategies.values():
            strategies.announce(market, strategy)
            strategy.published = (NOTHING, 0, NOTHING, 0)
            market.touch(strategy)
        settle(market)
    venue.events.append(DayBegan(seq=venue.seq, time=venue.time, underlying="", day=venue.days + 1))


def _expire_series(market: Market, date: str) -> None:
    """A match that waits for its stock leg keeps hold of its series, and settles as usual."""
    expired = {name for name in market.series if has_expired(name, date)}
    if not expired:
        return
    for member in market.members.values():
        for order in list(member.orders.values()):
            legs = order.legs() or ()
            if order.book.name in expired or any(leg.symbol in expired for leg in legs):
                lifecycle.cancel(market, order, "expired", "its series has expired")
    settle(market)
    timers = market.venue.timers
    for timer in list(timers.pending):
        if timer[3] == LEGGING_RESUMES and timer[4] in expired:
            timers.discard(timer)
    market.series = {name: each for name, each in market.series.items() if name not in expired}


def _forget_away_markets(market: Market) -> None:
    """Or yesterday's prices would bound tomorrow's opening."""
    for series in market.series.values():
        if series.bids.away != NOTHING or series.asks.away != NOTHING:
            matching.set_away(market, series, NOTHING, NOTHING)
    session.set_away(market, commands.Away(symbol=market.name))


def _report_carried(market: Market) -> None:
    venue = market.venue
    for member in market.members.values():
        for order in member.orders.values():
            venue.events.append(
                Carried(
                    seq=venue.seq,
                    time=venue.time,
                    underlying=market.name,
                    firm=member.name,
                    id=order.id,
                    leaves=reports.outstanding(order),
                )
            )

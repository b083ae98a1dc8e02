"""The best bid and offer that the exchange shows."""

from cluster.events import Top
from cluster.prices import format_price
from matcher.state.instruments import Series
from matcher.state.market import Venue
from matcher.state.orders import BUY, NOTHING, SELL


def publish_tops(venue: Venue) -> None:
    for series in venue.moved:
        series.moved = False
        bid, bid_size = shown(series, BUY)
        ask, ask_size = shown(series, SELL)
        if (bid, bid_size, ask, ask_size) != series.published:
            series.published = (bid, bid_size, ask, ask_size)
            venue.market_data.append(
                Top(
                    venue.seq,
                    venue.time,
                    series.underlying,
                    series.name,
                    format_price(bid) if bid_size else None,
                    bid_size,
                    format_price(-ask) if ask_size else None,
                    ask_size,
                )
            )
    venue.moved.clear()


def shown(series: Series, sign: int) -> tuple[int, int]:
    """Rank and size, with a legging order rounded back to its tick. Nothing while not trading."""
    if not series.trading():
        return NOTHING, 0
    rank, size = series.displayed(sign)
    legging = series.side(sign).legging
    if legging is not None:
        legging_rank = series.on_tick(legging.rank)
        if legging_rank > rank:
            return legging_rank, legging.qty
        if legging_rank == rank and size:
            return rank, size + legging.qty
    return rank, size

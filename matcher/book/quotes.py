"""Market makers' two-sided quotes, and the one-lot quote made on a specialist's behalf."""

from cluster.commands import Capacity, Quote
from cluster.prices import CENT, format_price
from matcher import lifecycle, reports
from matcher.book import matching, risk
from matcher.rulebook import RefusalError
from matcher.state.instruments import Series
from matcher.state.ladder import BookSide
from matcher.state.market import Market
from matcher.state.orders import BUY, MAKER, NOTHING, SELL, Member, Order, tier_of


def submit(market: Market, command: Quote) -> None:
    """Replaces the firm's last quote in the series. A refused quote leaves that one standing."""
    series = lifecycle.series_named(market, command.symbol)
    capacity, bid_size, ask_size = command.capacity, command.bid_size, command.ask_size
    if tier_of(capacity) != MAKER:
        raise RefusalError("not_a_market_maker", "only a market maker or specialist may quote")
    bid = _quoted_price(series, command.bid, bid_size)
    ask = _quoted_price(series, command.ask, ask_size)
    if 0 < ask <= bid:
        text = f"the bid, {format_price(bid)}, must be below the offer, {format_price(ask)}"
        raise RefusalError("crossed_quote", text)
    member = market.member(command.firm)
    if member.pulled_from:
        risk.disengage(market, member)
    sides = _post(market, series, member, command.id, capacity, (bid, bid_size, ask, ask_size))
    if capacity == "specialist":
        series.specialist_quote = sides
        if series.backstopped:
            series.backstopped = False
            market.touch(series)


def _quoted_price(series: Series, price: int | None, size: int) -> int:
    """0 for a side that is not quoted."""
    if price is None or price == 0 or size == 0:
        return 0
    matching.require_tick(series, price, None)
    return price


def _post(
    market: Market,
    series: Series,
    member: Member,
    quote_id: str,
    capacity: Capacity,
    terms: tuple[int, int, int, int],
) -> list[Order]:
    bid, bid_size, ask, ask_size = terms
    sides = _withdraw(market, series, member)
    if bid and ask and len(sides) == 2 and sides[0].capacity == capacity:  # most of all traffic
        sides[0].renew(quote_id, bid_size, bid)
        sides[1].renew(quote_id, ask_size, -ask)
    else:
        sides = member.quotes[series.name] = []
        if bid:
            sides.append(Order(member, quote_id, "quote", series, BUY, bid_size, bid, capacity))
        if ask:
            sides.append(Order(member, quote_id, "quote", series, SELL, ask_size, -ask, capacity))
    order_id = market.next_arrival()
    reports.quote_accepted(market, series, member, quote_id, order_id, capacity)
    if sides:
        member.index_quote(sides[0])
    else:
        del member.quotes[series.name]
    for side in sides:
        side.order_id = order_id
        side.arrival = market.next_arrival()
        matching.enter(market, series, side)
    return sides


def _withdraw(market: Market, series: Series, member: Member) -> list[Order]:
    """Takes the firm's last quote off the book, and returns its sides."""
    sides = member.quotes.get(series.name)
    if sides is None:
        return []
    member.unindex_quote(sides[0])
    for side in sides:
        lifecycle.draw(market, side, side.leaves)
    return sides


def backstop(market: Market, series: Series) -> None:
    """1082(a)(ii)(B): with a side left unquoted, quotes one lot on the specialist's behalf.

    Each side is a tick behind the specialist's last, and behind anything it could trade with.
    """
    series.exhausted = False
    last = series.specialist_quote
    if len(last) < 2 or not series.trading():
        return
    if _is_quoted(series.bids) and _is_quoted(series.asks):
        return
    bid = max(0, _passive_rank(series, last[0]))
    ask = -_passive_rank(series, last[1])
    quote_id = f"{market.name}-Q{market.next_arrival()}"
    series.backstopped = True
    sides = _post(market, series, last[0].member, quote_id, "specialist", (bid, 1, ask, 1))
    if bid:
        series.specialist_quote = sides


def _is_quoted(side: BookSide) -> bool:
    return any(level.quoted_qty for level in side.firm.down_to(NOTHING))


def _passive_rank(series: Series, last: Order) -> int:
    far = series.side(-last.sign)
    return series.on_tick(min(last.limit, -max(far.best_rank(), far.away)) - CENT)

"""Market makers' two-sided quotes, and the one-lot quote made on a specialist's behalf."""

from cluster.commands import Quote
from cluster.prices import CENT, format_price
from matcher import lifecycle, reports
from matcher.book import matching, risk
from matcher.rulebook import RefusalError
from matcher.state.instruments import Series
from matcher.state.ladder import BookSide
from matcher.state.market import Market
from matcher.state.orders import BUY, MAKER, NOTHING, SELL, Order, tier_of


def submit(market: Market, command: Quote) -> None:
    """Replaces the firm's last quote in the series. A refused quote leaves that one standing."""
    series = lifecycle.series_named(market, command.symbol)
    if tier_of(command.capacity) != MAKER:
        raise RefusalError("not_a_market_maker", "only a market maker or specialist may quote")
    bid = _quoted_price(series, command.bid, command.bid_size)
    ask = _quoted_price(series, command.ask, command.ask_size)
    if 0 < ask <= bid:
        text = f"the bid, {format_price(bid)}, must be below the offer, {format_price(ask)}"
        raise RefusalError("crossed_quote", text)
    member = market.member(command.firm)
    if member.pulled_from:
        risk.disengage(market, member)
    sides = _post(market, series, command, bid, ask)
    if command.capacity == "specialist":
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


def _post(market: Market, series: Series, quote: Quote, bid: int, ask: int) -> list[Order]:
    member = market.member(quote.firm)
    previous = member.quotes.pop(series.name, None)
    if previous is not None:
        member.orders.pop(previous[0].id, None)
        for side in previous:
            lifecycle.draw(market, side, side.leaves)
    quote_id, capacity = quote.id, quote.capacity
    sides = []
    if bid:
        sides.append(Order(member, quote_id, "quote", series, BUY, quote.bid_size, bid, capacity))
    if ask:
        sides.append(Order(member, quote_id, "quote", series, SELL, quote.ask_size, -ask, capacity))
    order_id = market.next_arrival()
    reports.quote_accepted(market, quote, order_id)
    if sides:
        member.quotes[series.name] = sides
        member.orders[quote_id] = sides[0]
    for side in sides:
        side.order_id = order_id
        side.arrival = market.next_arrival()
        matching.enter(market, series, side)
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
    quote = Quote(
        firm=last[0].member.name,
        id=f"{market.name}-Q{market.next_arrival()}",
        symbol=series.name,
        bid_size=1,
        ask_size=1,
        capacity="specialist",
    )
    series.backstopped = True
    sides = _post(market, series, quote, bid, ask)
    if bid:
        series.specialist_quote = sides


def _is_quoted(side: BookSide) -> bool:
    return any(level.quoted_qty for level in side.firm.down_to(NOTHING))


def _passive_rank(series: Series, last: Order) -> int:
    far = series.side(-last.sign)
    return series.on_tick(min(last.limit, -max(far.best_rank(), far.away)) - CENT)

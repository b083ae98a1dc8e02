"""Trades between two complex orders. One with a stock leg waits for the broker-dealer."""

from cluster.commands import StockResult
from cluster.events import LegFill, StockOrder, StockSettled
from cluster.prices import format_price
from matcher import lifecycle, reports
from matcher.state.auctions import ComplexMatch
from matcher.state.instruments import Strategy
from matcher.state.market import Market
from matcher.state.orders import Order, side_of, sign_of


def execute(market: Market, match: ComplexMatch) -> None:
    match_id = market.next_match_id()
    for order in (match.taker, match.maker):
        lifecycle.draw(market, order, match.qty)
        order.held += match.qty
    if match.strategy.shares:
        _send_stock_leg(market, match_id, match)
    else:
        _publish(market, match_id, match)
    lifecycle.forget_if_done(match.taker)
    lifecycle.forget_if_done(match.maker)


def _publish(market: Market, match_id: str, match: ComplexMatch) -> None:
    for order in (match.taker, match.maker):
        order.held -= match.qty
        legs = leg_fills(match.strategy, order, match.qty, match.prices)
        reports.fill(
            market, order, match.qty, match.net, legs, match_id, match.rule, match.auction_id
        )
    for index, leg in enumerate(match.strategy.options):
        reports.trade(market, leg.series, match.qty * leg.ratio, match.prices[index], match_id)


def leg_fills(strategy: Strategy, order: Order, qty: int, prices: list[int]) -> tuple[LegFill, ...]:
    """The legs in the order's own sequence, each with the side really traded."""
    price_of = {leg.series.name: prices[index] for index, leg in enumerate(strategy.options)}
    written_sign = order.sign * order.flip()
    return tuple(
        [
            LegFill(
                leg.symbol,
                side_of(written_sign * sign_of(leg.side)),
                leg.ratio,
                qty * leg.ratio,
                format_price(price_of.get(leg.symbol, prices[-1])),
            )
            for leg in order.legs() or ()
        ]
    )


def _send_stock_leg(market: Market, match_id: str, match: ComplexMatch) -> None:
    """1087(b)(10)(ii): the stock goes to the exchange's broker-dealer."""
    venue = market.venue
    buyer, seller = match.taker, match.maker
    if buyer.sign * match.strategy.shares < 0:
        buyer, seller = seller, buyer
    market.stock_matches[match_id] = match
    market.count_unfinished(1)
    venue.events.append(
        StockOrder(
            seq=venue.seq,
            time=venue.time,
            underlying=market.name,
            match_id=match_id,
            symbol=market.name,
            shares=match.qty * abs(match.strategy.shares),
            price=format_price(match.prices[-1]),
            buyer=buyer.member.name,
            seller=seller.member.name,
            short=seller.short,
            broker_mode=venue.broker_mode,
        )
    )


def settle_stock_leg(market: Market, result: StockResult) -> None:
    """Publishes the fills, or cancels both parties' matched quantity back."""
    match = market.stock_matches.pop(result.match_id, None)
    if match is None:
        return
    venue = market.venue
    market.count_unfinished(-1)
    if result.executed:
        _publish(market, result.match_id, match)
    for order in (match.taker, match.maker):
        if not result.executed:
            order.held -= match.qty
            text = result.text or "the broker-dealer did not execute the stock leg"
            rule = "1087(b)(10)(ii)"
            reports.cancelled(market, order, match.qty, "stock_rejected", text, rule, None)
        lapse = order.lapse
        if lapse is not None and order.held == 0:
            order.lapse = None
            reports.cancelled(market, order, lapse.qty, lapse.reason, lapse.text, lapse.rule, None)
        lifecycle.forget_if_done(order)
    venue.events.append(
        StockSettled(
            seq=venue.seq,
            time=venue.time,
            underlying=market.name,
            match_id=result.match_id,
            executed=result.executed,
        )
    )


def cancel_short_sale(market: Market, order: Order) -> None:
    """1087(b)(10)(iii): an order whose short sale cannot be made is cancelled back."""
    bid = format_price(market.stock.bid)
    text = f"under the price test the stock must be sold short above the bid, {bid}"
    lifecycle.cancel(market, order, "short_sale", text, "1087(b)(10)(iii)")

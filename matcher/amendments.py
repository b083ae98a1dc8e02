"""Cancelling and replacing."""

from cluster import commands
from matcher import lifecycle, reports
from matcher.book import matching
from matcher.complex import cola, entry
from matcher.pixl import initiating, responses
from matcher.rulebook import RefusalError
from matcher.state.auctions import Cola, Pixl
from matcher.state.instruments import Instrument, Series, Strategy
from matcher.state.market import Market
from matcher.state.orders import Order, arrival_of


def find(market: Market, command: commands.Amendment) -> Order | None:
    member = market.members.get(command.firm)
    if member is None:
        return None
    return member.orders.get(command.id) or member.quote_named(command.id)


def require_live(market: Market, command: commands.Amendment) -> Order:
    order = find(market, command)
    if order is None:
        text = f"{command.id} is not live: it was filled, cancelled, replaced or never accepted"
        raise RefusalError("unknown_order", text)
    return order


def _require_amendable(order: Order) -> None:
    if order.kind == "agency" or order.kind == "contra":
        text = "the orders of a PIXL cannot be cancelled or modified"
        raise RefusalError("auction_running", text, initiating.rule_for(order))
    if _is_held_by_cola(order):
        text = "no complex order can be cancelled or modified during a COLA in its strategy"
        raise RefusalError("auction_running", text, cola.RULE)
    if order.leaves == 0:
        raise RefusalError("stock_pending", "all that is left is waiting for its stock leg")


def _is_held_by_cola(order: Order) -> bool:
    return isinstance(order.book.auction, Cola) and order.kind == "order"


def cancel(market: Market, command: commands.Cancel) -> None:
    order = require_live(market, command)
    if order.kind != "quote":
        _require_amendable(order)
    _cancel(market, order, command.request_id)


def _cancel(market: Market, order: Order, request_id: str | None) -> None:
    if order.kind == "quote":
        for side in order.member.quotes[order.book.name]:
            lifecycle.cancel(market, side, "requested", None, None, request_id)
    else:
        lifecycle.cancel(market, order, "requested", None, None, request_id)


def mass_cancel(market: Market, command: commands.MassCancel) -> None:
    """A PIXL's orders stay. Orders that a COLA holds are cancelled when it ends."""
    member = market.members.get(command.firm)
    if member is None:
        return
    series = market.series.get(command.symbol or "")
    live = [*member.orders.values(), *[sides[0] for sides in member.quotes.values()]]
    for order in sorted(live, key=arrival_of):
        book = order.book
        if order.kind == "agency" or order.kind == "contra":
            continue
        if command.scope == ("orders" if order.kind == "quote" else "quotes"):
            continue
        if series is not None and not involves(book, series):
            continue
        if isinstance(book, Strategy) and _is_held_by_cola(order):
            book.withdrawn[order.order_id] = order
        else:
            _cancel(market, order, command.id)


def involves(book: Instrument, series: Series) -> bool:
    return book is series or book.name in series.strategies


def replace(market: Market, command: commands.Replace) -> None:
    """Keeps the order's priority only when it just lowers the size."""
    order = require_live(market, command)
    if order.kind == "quote" or order.kind == "sweep":
        raise RefusalError("not_replaceable", f"send a new {order.kind} in its place")
    _require_amendable(order)
    qty = lifecycle.in_reduced_units(order, command.qty)
    traded = order.filled + order.held
    if qty <= traded:
        text = f"{traded} has traded, so the new total must be at least {traded + 1}, not {qty}"
        raise RefusalError("too_small", text)
    _require_valid(order, command.price, qty)
    limit, leaves = order.rank_of(command.price), qty - traded
    keeps_priority = limit == order.limit and leaves < order.leaves
    if keeps_priority:
        lifecycle.draw(market, order, order.leaves - leaves)
    else:
        lifecycle.lift(market, order)
        order.limit, order.leaves, order.arrival = limit, leaves, market.next_arrival()
    order.qty = qty
    del order.member.orders[order.id]
    order.id = command.new_id
    order.member.orders[order.id] = order
    reports.replaced(market, order, command.id, command.request_id)
    if not keeps_priority and order.kind == "order":
        _reenter(market, order)


def _require_valid(order: Order, price: int, qty: int) -> None:
    """A refused replace leaves the order as it was."""
    book, auction = order.book, order.auction
    if isinstance(auction, Pixl):
        fault = responses.check(auction, order, price, qty)
        if fault is not None:
            raise fault
    elif isinstance(book, Series):
        matching.require_tick(book, price, None)
    else:
        lifecycle.require_cents(book, price, "a net price", "1098(b)")


def _reenter(market: Market, order: Order) -> None:
    book = order.book
    if isinstance(book, Series):
        matching.enter(market, book, order)
    elif isinstance(book, Strategy):
        entry.enter(market, book, order)

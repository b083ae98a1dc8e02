"""The steps of an order's life that every book and auction shares."""

from typing import Final

from cluster import commands
from cluster.events import Kind
from cluster.prices import CENT, format_price
from cluster.validation import MAX_QTY
from matcher import reports
from matcher.rulebook import RefusalError
from matcher.state.instruments import Instrument, Series
from matcher.state.market import Market
from matcher.state.orders import CUSTOMER, MARKET, Lapse, Order, Wording, sign_of, times

# Each is tried again whenever its book changes, so one side of a book holds only so many.
MAX_ALL_OR_NONE: Final = 200


def series_named(market: Market, symbol: str) -> Series:
    series = market.series.get(symbol)
    if series is None:
        raise RefusalError("not_an_option", f"{symbol} is not a listed option series")
    return series


def draft(
    market: Market, command: commands.Entry, kind: Kind, book: Instrument, wording: Wording | None
) -> Order:
    """The order that a command describes, not yet admitted."""
    sign = sign_of(command.side)
    price = command.price
    limit = MARKET if price is None else times(sign, price)
    member = market.member(command.firm)
    order = Order(member, command.id, kind, book, sign, command.qty, limit, command.capacity)
    order.short = command.short
    order.account = command.account
    order.clearing_firm = command.clearing_firm
    if wording is not None:
        order.wording = wording
        order.sign *= wording.flip
        order.qty = order.leaves = in_reduced_units(order, command.qty)
    return order


def draft_contra(command: commands.Pair, agency: Order, rank: int) -> Order:
    """The other half of a pair, priced at `rank` on the agency order's side."""
    contra = Order(
        agency.member,
        command.contra_id,
        "contra",
        agency.book,
        -agency.sign,
        agency.qty,
        -rank,
        command.contra_capacity,
    )
    contra.wording = agency.wording
    contra.short = command.contra_short
    contra.account = command.contra_account
    contra.clearing_firm = command.contra_clearing_firm
    return contra


def in_reduced_units(order: Order, qty: int) -> int:
    wording = order.wording
    factor = 1 if wording is None else wording.factor
    if qty * factor > MAX_QTY:
        most = MAX_QTY // factor
        text = f"the ratios share a factor of {factor}, so the size may be at most {most}"
        raise RefusalError("too_large", text)
    return qty * factor


def take_instructions(order: Order, command: commands.Order) -> None:
    order.tif = command.tif
    if command.aon:
        if order.capacity != "customer" and order.capacity != "professional":
            raise RefusalError("aon_not_allowed", "all-or-none is for customers and professionals")
        if order.book.side(order.sign).aon.size >= MAX_ALL_OR_NONE:
            text = f"this side already holds {MAX_ALL_OR_NONE} all-or-none orders"
            raise RefusalError("too_many_orders", text)
        order.aon = True
        order.tier = CUSTOMER  # 1000(b)(14): a professional's too, outside PIXL


def require_cents(book: Instrument, price: int, what: str, rule: str | None) -> None:
    """Auction prices and net prices are whole cents; only a net price may be zero or less."""
    if price <= 0 and isinstance(book, Series):
        text = f"{what} must be at least 0.01, not {format_price(price)}"
        raise RefusalError("bad_price", text, rule)
    if price % CENT:
        below = price - price % CENT
        nearest = f"{format_price(below)} or {format_price(below + CENT)}"
        text = f"{what} must be whole cents: {nearest}, not {format_price(price)}"
        raise RefusalError("bad_increment", text, rule)


def accept(market: Market, order: Order) -> None:
    market.admit(order)
    reports.accepted(market, order)


def rest(market: Market, order: Order, rank: int) -> None:
    order.book.side(order.sign).ladder(order).add(order, rank)
    market.touch(order.book)


def lift(market: Market, order: Order) -> None:
    """Takes the order off its book, if it is on one, with its size intact."""
    _release(market, order, order.leaves)


def draw(market: Market, order: Order, qty: int) -> None:
    """Takes `qty` out of what the order has left to trade."""
    _release(market, order, qty)
    order.leaves -= qty


def _release(market: Market, order: Order, qty: int) -> None:
    level = order.level
    if level is not None:
        order.book.side(order.sign).ladder(order).release(order, level, qty)
        market.touch(order.book)


def cancel(
    market: Market,
    order: Order,
    reason: str,
    text: str | None = None,
    rule: str | None = None,
    request_id: str | None = None,
) -> None:
    """Cancels whatever is left. Unless a firm asked, the report waits for fills still held."""
    qty = order.leaves
    if qty == 0:
        return
    draw(market, order, qty)
    if order.held and reason != "requested":
        order.lapse = Lapse(qty, reason, text, rule)
    else:
        reports.cancelled(market, order, qty, reason, text, rule, request_id)
    forget_if_done(order)


def forget_if_done(order: Order) -> None:
    if order.leaves:
        return
    auction = order.auction
    if auction is not None:
        auction.answers.pop(order.order_id, None)
    if order.held:
        return
    member = order.member
    if order.kind != "quote":
        member.orders.pop(order.id, None)
    elif not any(side.leaves for side in member.quotes.get(order.book.name, [])):
        member.quotes.pop(order.book.name, None)
        member.unindex_quote(order)
    order.auction = None  # no cycle may outlive it, since matchers run with the collector off

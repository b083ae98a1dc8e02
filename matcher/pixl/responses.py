"""Responses to a PIXL's notice: 1087(b)(1)(E) to (K)."""

from cluster.commands import Response
from cluster.events import Alert
from matcher import auctioning, lifecycle
from matcher.complex import strategies
from matcher.pixl import eligibility
from matcher.rulebook import RefusalError
from matcher.state.auctions import Pixl
from matcher.state.instruments import Series, Strategy
from matcher.state.market import Market
from matcher.state.orders import Order


def submit(market: Market, command: Response) -> None:
    order = strategies.draft(market, command)
    pixl = auctioning.answered_by(order, command)
    if not isinstance(pixl, Pixl):
        text = "no such PIXL is running in this instrument"
        raise RefusalError("no_auction", text, "1087(b)(1)(E)")
    auctioning.require_room(pixl, order)
    fault = check(pixl, order, command.price or 0, order.qty)
    if fault is not None and not pixl.rulebook.cancels_invalid_responses:
        raise fault
    auctioning.accept_answer(market, pixl, order)
    if fault is not None:
        lifecycle.cancel(market, order, fault.reason, fault.text, fault.rule)
    elif order.member is pixl.contra.member:
        _alert_own_response(market, pixl, order)


def check(pixl: Pixl, order: Order, price: int, qty: int) -> RefusalError | None:
    """Raises what both rulebooks reject, and returns what 2018 cancels and 2013 rejects."""
    book, rank = order.book, order.rank_of(price)
    lifecycle.require_cents(book, price, "a response's price", "1087(b)(1)(G)")
    fault = _same_side(pixl, order) or _oversized(pixl, qty)
    if fault is None and isinstance(book, Strategy):
        _require_within_cpbbo(book, order, rank)
    if fault is None and isinstance(book, Series):
        fault = _outside_nbbo(pixl, book, order, rank)
    fault = fault or _inferior_to_stop(pixl, order, rank)
    if fault is None:
        _require_total_within_size(pixl, order, rank, qty)
    return fault


def _same_side(pixl: Pixl, order: Order) -> RefusalError | None:
    """1087(b)(1)(J)."""
    if order.sign != pixl.agency.sign:
        return None
    text = f"to {order.side()} these terms is to be on the agency order's own side"
    return RefusalError("same_side", text, "1087(b)(1)(J)")


def _oversized(pixl: Pixl, qty: int) -> RefusalError | None:
    """1087(b)(1)(H)."""
    if qty <= pixl.agency.qty:
        return None
    text = f"a response may be for at most the order's size, {pixl.agency.qty}, not {qty}"
    return RefusalError("too_large", text, "1087(b)(1)(H)")


def _outside_nbbo(pixl: Pixl, series: Series, order: Order, rank: int) -> RefusalError | None:
    """1087(b)(1)(I), for a simple PIXL."""
    best = eligibility.national(series, order.sign, pixl.terms.iso)
    if pixl.rulebook.has_reference_bbo:
        best = max(best, series.reference(order.sign))
    if rank >= best:
        return None
    text = f"{order.show(rank)} is outside the market; it must be {order.show(best)} or better"
    return RefusalError("outside_nbbo", text, "1087(b)(1)(I)")


def _require_within_cpbbo(strategy: Strategy, order: Order, rank: int) -> None:
    """1087(b)(1)(I), for a complex PIXL."""
    best = strategy.cpbbo(order.sign)
    if rank < best:
        text = f"{order.show(rank)} is outside the cPBBO; it must be {order.show(best)} or better"
        raise RefusalError("outside_cpbbo", text, "1087(b)(1)(I)")


def _inferior_to_stop(pixl: Pixl, order: Order, rank: int) -> RefusalError | None:
    """1087(b)(1)(I). The text names the stop only where the notice has."""
    if rank + pixl.terms.stop >= 0:
        return None
    text = f"{order.show(rank)} is worse than the stop price"
    if pixl.rulebook.notice_shows_stop:
        text += f"; it must be {order.show(-pixl.terms.stop)} or better"
    return RefusalError("worse_than_stop", text, "1087(b)(1)(I)")


def _require_total_within_size(pixl: Pixl, order: Order, rank: int, qty: int) -> None:
    """1087(b)(1)(K)."""
    room = pixl.agency.qty
    for answer in auctioning.answers_of(pixl, order):
        if answer.limit == rank:
            room -= answer.leaves
    if qty > room:
        text = (
            f"a firm's responses at {order.show(rank)} may total the order's size, "
            f"{pixl.agency.qty}, which leaves room for {room}, not {qty}"
        )
        raise RefusalError("too_large_in_total", text, "1087(b)(1)(K)")


def _alert_own_response(market: Market, pixl: Pixl, order: Order) -> None:
    """1087(c) makes this a violation, not an invalid response, so it stands."""
    venue = market.venue
    venue.events.append(
        Alert(
            seq=venue.seq,
            time=venue.time,
            underlying=market.name,
            code="own_response",
            subject=order.member.name,
            text=f"{order.member.name} answered its own PIXL with {order.id}",
            auction=pixl.id,
            rule=pixl.rulebook.cite("1087(c)"),
        )
    )

"""The Complex Order Live Auction, 1098(e).

The auctioned order and those that join it wait on the CBOOK, which stands still until the end.
"""

from typing import Final

from cluster.commands import Sweep
from cluster.events import AuctionStarted
from matcher import auctioning, explaining, lifecycle
from matcher.allocation import total_size
from matcher.complex import cbook, cola_prices, strategies, taking
from matcher.rulebook import RefusalError
from matcher.state.auctions import Cola
from matcher.state.instruments import Strategy
from matcher.state.market import Market
from matcher.state.orders import MAKER, NOTHING, Order
from matcher.state.timers import AUCTION_ENDS

RULE: Final = "1098(e)"
LAST_MS: Final = 10_000


def is_from_market_maker(order: Order) -> bool:
    return order.tier == MAKER or order.capacity == "away_market_maker"


def is_eligible(market: Market, strategy: Strategy, order: Order) -> bool:
    """1098(e)(i)(B): it improves its own side of the cPBBO, and nothing rules it out."""
    if order.dna or strategy.auction is not None or market.closes_within(LAST_MS):
        return False
    if is_from_market_maker(order) and not market.venue.settings.rulebook.makers_start_colas:
        return False
    return order.limit > strategy.cpbbo(order.sign)


def start(market: Market, strategy: Strategy, orders: list[Order]) -> Cola:
    """The notice gives neither side nor price, and the legs in canonical form."""
    venue = market.venue
    auction_id = market.next_auction_id()
    timer = market.set_timer(venue.settings.cola_ms, AUCTION_ENDS, auction_id)
    cola = Cola(auction_id, venue.settings.rulebook, market.next_arrival(), timer, orders)
    for order in orders:
        order.auction = cola
    auctioning.begin(market, cola, orders[0], cola.qty)
    explaining.note(cola, f"limit: {orders[-1].show_limit() or 'market'}")
    venue.events.append(
        AuctionStarted(
            seq=venue.seq,
            time=venue.time,
            underlying=market.name,
            auction=cola.id,
            kind="cola",
            legs=strategy.legs,
            qty=cola.qty,
            aon=orders[0].aon,
        )
    )
    return cola


def join(cola: Cola, order: Order) -> None:
    order.auction = cola
    cola.joined.append(order)


def sweep(market: Market, command: Sweep) -> None:
    """Either side is taken alike, or a refusal would give the COLA order's side away."""
    order = strategies.draft(market, command)
    cola, strategy = auctioning.answered_by(order, command), order.book
    if not isinstance(cola, Cola) or not isinstance(strategy, Strategy):
        raise RefusalError("no_auction", "no such COLA is running in this instrument", RULE)
    lifecycle.require_cents(strategy, command.price or 0, "a sweep's price", RULE)
    earlier = _earlier_sweep(cola, order)
    if earlier is None and order.qty:
        auctioning.require_room(cola, order)
    auctioning.accept_answer(market, cola, order)
    cpbbo = strategy.cpbbo(order.sign)
    if earlier is not None:
        order.arrival = earlier.arrival  # a change of size costs no priority
        lifecycle.cancel(market, earlier, "resized" if order.qty else "withdrawn", None, RULE)
    elif order.limit < cpbbo:
        text = f"a sweep must be at least as good as the cPBBO, {order.show(cpbbo)}"
        lifecycle.cancel(market, order, "outside_cpbbo", text, RULE)


def _earlier_sweep(cola: Cola, order: Order) -> Order | None:
    for answer in auctioning.answers_of(cola, order):
        if answer.sign == order.sign and answer.limit == order.limit:
            return answer
    return None


def conclude(market: Market, cola: Cola, reason: auctioning.Ending) -> None:
    """A halt ends it with no trade. Whatever is left rests, and starts no other COLA."""
    strategy = cola.book
    assert isinstance(strategy, Strategy)
    auctioning.end(market, cola, reason)
    if reason != "halt":
        _allocate(market, strategy, cola)
    if cola.explanation is not None:
        _explain_the_rest(strategy, cola, reason == "halt")
    auctioning.cancel_answers(market, cola, RULE)
    for order in cola.orders + cola.joined:
        order.auction = None
        if order.tif != "ioc":
            order.nbbo_protected = False  # 1098(f): lost on reaching the CBOOK
    cbook.release(market, strategy, reason != "halt")


def _explain_the_rest(strategy: Strategy, cola: Cola, halted: bool) -> None:
    lead = cola.orders[0]
    others = strategy.side(-lead.sign).orders_down_to(NOTHING) + list(cola.answers.values())
    by_reason: dict[str, list[Order]] = {}
    for order in others + [order for order in cola.joined if order.leaves == order.qty]:
        why = "a halt ended the auction" if halted else _why_untraded(strategy, cola, order)
        by_reason.setdefault(why, []).append(order)
    for why, orders in by_reason.items():
        explaining.unreached(cola, lead, orders, why)
    explaining.note(cola, f"left untraded: {total_size(cola.orders)}")


def _why_untraded(strategy: Strategy, cola: Cola, order: Order) -> str:
    lead = cola.orders[0]
    if order.sign == lead.sign:
        behind = "" if order.kind == "sweep" else ", and behind it"
        return "on the auctioned order's side" + behind
    if not auctioning.may_take_part(cola, order):
        return "a DNA order joins no auction"
    if order.limit + lead.limit < 0:
        return "beyond the auctioned order's limit"
    if order.kind == "sweep" and order.limit + strategy.cpbbo(lead.sign) > 0:
        return "through the cPBBO, so no leg prices make its net price"
    if total_size(cola.orders) == 0:
        return "the order was filled without it"
    if lead.aon or order.aon:
        return "an all-or-none order could not be filled whole"
    return "outside ACE or Strategy Price Protection, or no allowed leg prices make its net price"


def _allocate(market: Market, strategy: Strategy, cola: Cola) -> None:
    """The COLA order first, at every price. Only once it is filled, those that joined its side."""
    sign = cola.orders[0].sign
    cola.best_sweep = cola_prices.best_sweep_price(cola, strategy)
    for answer in cola.answers.values():
        if answer.sign != sign:
            lifecycle.rest(market, answer, answer.limit)
    taking.take(market, strategy, cola.orders, cola)
    if total_size(cola.orders) == 0:
        for order in sorted([o for o in cola.joined if o.sign == sign], key=_price_then_time):
            taking.take(market, strategy, [order], cola)


def _price_then_time(order: Order) -> tuple[int, int]:
    return -order.limit, order.arrival

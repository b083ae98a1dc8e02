"""Who gets what at one price of a PIXL: 1087(b)(5)."""

from matcher.allocation import Allocation, count_firms, total_size
from matcher.state.auctions import Pixl
from matcher.state.instruments import Series
from matcher.state.orders import MAKER, MARKET, Order


class Outcome:
    def __init__(self, allocation: Allocation, leg_units: int) -> None:
        self.shares = allocation.shares
        self.reasoning = allocation.reasoning()
        self.leg_units = leg_units


def share_price(
    pixl: Pixl, rank: int, orders: list[Order], leg_units: int, initiator_may_trade: bool
) -> Outcome:
    """Customers, the initiator's entitlement, market makers, the rest, the legs, the initiator.

    Professionals are among the rest here, all-or-none or not: 1000(b)(14).
    """
    terms, simple = pixl.terms, isinstance(pixl.book, Series)
    wanted = pixl.agency.leaves
    orders = _fillable(orders, wanted)
    others_size = total_size(orders) + leg_units
    matching = initiator_may_trade and rank >= terms.nwt
    final = (initiator_may_trade and rank == terms.stop) or (matching and 2 * others_size >= wanted)
    rule = _paragraph(pixl, rank)

    allocation = Allocation(wanted, rank, pixl.explanation is not None)
    customers = [order for order in orders if order.capacity == "customer"]
    allocation.in_time(customers, "1087(b)(5)(A)" if simple else "1087(b)(5)(B)(iv)a)")
    competitors = _fillable([o for o in orders if o.capacity != "customer"], allocation.left)
    if final and not terms.surrender:
        _give_entitlement(pixl, allocation, _count(pixl, competitors, leg_units), rule)
    allocation.random_turns = simple
    makers = [order for order in competitors if order.tier == MAKER]
    allocation.by_size(makers, rule if simple else "1087(b)(5)(B)(iv)b)")
    allocation.random_turns = False
    rest = [order for order in competitors if order.tier != MAKER]
    allocation.by_size(rest, rule if simple else "1087(b)(5)(B)(iv)c)")
    leg_units = min(leg_units, allocation.left)
    allocation.left -= leg_units
    if final:
        allocation.give(pixl.contra, allocation.left, rule, "initiator: what nobody else took")
    elif matching:
        allocation.give(pixl.contra, others_size, rule, "initiator: matches all the others")
    return Outcome(allocation, leg_units)


def _fillable(orders: list[Order], qty: int) -> list[Order]:
    return [order for order in orders if not order.aon or order.leaves <= qty]


def _count(pixl: Pixl, competitors: list[Order], leg_units: int) -> int:
    """All of the legs' interest is one competitor."""
    if isinstance(pixl.book, Series) and not pixl.rulebook.simple_competitors_are_firms:
        return len(competitors)
    return count_firms(competitors) + (1 if leg_units else 0)


def _give_entitlement(pixl: Pixl, allocation: Allocation, competitors: int, rule: str) -> None:
    """40% of what customers leave, or 50% against one competitor; and (vi), the one contract."""
    if competitors == 0 or allocation.left == 0:
        return
    capped = isinstance(pixl.book, Series) and pixl.terms.matches()
    capped = capped and not pixl.rulebook.simple_match_may_take_half
    percent = 50 if competitors == 1 and not capped else 40
    qty = allocation.left * percent // 100
    against = "one competitor" if competitors == 1 else f"{competitors} competitors"
    why = f"initiator: {percent}% of {allocation.left}, against {against}"
    if qty == 0 and pixl.contra.leaves == pixl.contra.qty:
        allocation.give(pixl.contra, 1, "1087(b)(5)(B)(vi)", why + ", rounds to 0, so 1")
    else:
        allocation.give(pixl.contra, qty, rule, why)


def _paragraph(pixl: Pixl, rank: int) -> str:
    terms = pixl.terms
    if not isinstance(pixl.book, Series):
        return "1087(b)(5)(B)(v)b." if terms.matches() else "1087(b)(5)(B)(iv)"
    if not terms.matches():
        return "1087(b)(5)(B)(i)"
    if terms.nwt == -MARKET and terms.stopped_at_market:
        return "1087(b)(5)(B)(ii)"
    return "1087(b)(5)(B)(iii)a." if rank < terms.nwt else "1087(b)(5)(B)(iii)b."

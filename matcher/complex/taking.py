"""A complex order taking what its strategy offers, best price first: other orders, and the legs.

The CBOOK and a COLA's end both work this way. They differ in who goes first at an equal price,
in their tiers, and in the price that the other party gets.
"""

from typing import Final

from cluster.prices import CENT
from matcher import auctioning, explaining
from matcher.allocation import Allocation, Share, in_tier, total_size
from matcher.book import risk
from matcher.complex import legging, protection, strategies, trades
from matcher.complex.cola_prices import ColaPrices
from matcher.complex.pricing import Pricer
from matcher.state.auctions import Cola, ComplexMatch
from matcher.state.instruments import TRADING, Strategy
from matcher.state.market import Market
from matcher.state.orders import CUSTOMER, MAKER, MARKET, NOTHING, OTHER, Order

COLA_SPECIALIST_PERCENT: Final = 40


class Step:
    """Trades at one price: with the legs if `units` is set, and otherwise with `shares`."""

    def __init__(self, rank: int, wanted: int) -> None:
        self.rank = rank
        self.wanted = wanted
        self.units = 0
        self.offered = 0
        self.present: list[Order] = []
        self.shares: list[Share] = []
        self.reasoning: list[Share] = []
        self.leg_prices: dict[int, list[int]] = {}  # by the other party's order_id


def take(market: Market, strategy: Strategy, orders: list[Order], cola: Cola | None) -> bool:
    """Trades `orders`, as one order, for as long as it can. Says whether anything changed."""
    changed = False
    while take_once(market, strategy, orders, cola):
        changed = True
    return changed


def take_once(market: Market, strategy: Strategy, orders: list[Order], cola: Cola | None) -> bool:
    """Trades at the best price there is; an all-or-none order, in full or not at all."""
    live = [order for order in orders if order.leaves]
    if not live or strategies.obstacle(strategy) != TRADING:
        return False
    plan = Plan(market, strategy, live, cola)
    plan.draw_up()
    if plan.lead.aon and plan.wanted:
        plan.steps = []
    for step in plan.steps:
        plan.carry_out(step)
    for order in plan.short_sales:
        trades.cancel_short_sale(market, order)
    risk.pull_tripped(market)
    return len(plan.steps) + len(plan.short_sales) > 0


class Plan:
    def __init__(
        self, market: Market, strategy: Strategy, orders: list[Order], cola: Cola | None
    ) -> None:
        self.market = market
        self.strategy = strategy
        self.orders = orders
        self.cola = cola
        # Leg prices that suit a short seller suit the rest of an aggregated order too.
        self.lead = next((order for order in orders if order.short == "short"), orders[0])
        self.sign = self.lead.sign
        self.limit = min([order.limit for order in orders])
        self.wanted = total_size(orders)
        self.lowest, self.highest = protection.band(market.venue.settings, strategy, self.sign)
        self.pricer = Pricer(strategy, self.lead, cola is None, 0 if cola is None else cola.began)
        self.cola_prices: ColaPrices | None = None
        if cola is not None:
            self.cola_prices = ColaPrices(cola, strategy, self.sign, self.limit)
        self.steps: list[Step] = []
        self.short_sales: list[Order] = []  # to cancel back

    def draw_up(self) -> None:
        far = self.strategy.side(-self.sign)
        rank = far.best_rank()
        supplies = self._supplies()
        customers_due = 0
        if self.cola is not None:
            customers_due = legging.units_for_customers(self.strategy, self.sign, self.cola.began)
        while self.wanted and (self.lead.aon or not self.steps):
            next_order = -rank if rank >= -self.limit else -NOTHING
            next_legs = supplies[0].rank if supplies else -NOTHING
            if supplies and (next_legs < next_order or (next_legs == next_order and not self.cola)):
                self._plan_legs(supplies, supplies[0].units)
                customers_due = 0
            elif supplies and next_legs == next_order and customers_due:
                if customers_due <= supplies[0].units:
                    # An all-or-none plan goes on before any of it trades, with them served.
                    self.pricer = Pricer(self.strategy, self.lead, False, 0)
                self._plan_legs(supplies, customers_due)
                customers_due = 0
            elif next_order != -NOTHING and self.lead not in self.short_sales:
                self._plan_orders(next_order, far.orders_at(rank))
                rank = far.rank_below(rank)
            else:
                break

    def _supplies(self) -> list[legging.Supply]:
        usable = []
        for supply in legging.supplies(
            self.strategy, self.sign, self.wanted if self.lead.aon else 1
        ):
            if not self._allows(supply.rank) or (self.lead.nbbo_protected and not supply.at_nbbo):
                break
            usable.append(supply)
        return usable

    def _allows(self, rank: int) -> bool:
        return self.lowest <= rank <= min(self.limit, self.highest)

    def _plan_legs(self, supplies: list[legging.Supply], most: int) -> None:
        supply = supplies[0]
        step = Step(supply.rank, self.wanted)
        step.offered = supply.units
        step.units = min(self.wanted, supply.units, most)
        supply.units -= step.units
        if supply.units == 0:
            del supplies[0]
        self.wanted -= step.units
        self.steps.append(step)

    def _plan_orders(self, rank: int, orders: list[Order]) -> None:
        step = Step(rank, self.wanted)
        ranks: dict[int, int] = {}
        for order in orders:
            price = self._rank_for(order)
            if price == NOTHING or price < rank or not self._allows(price):
                continue
            fit = self.pricer.fit(price, order)
            if fit.prices:
                ranks[order.order_id] = price
                step.leg_prices[order.order_id] = fit.prices
                step.present.append(order)
            elif fit.short_sale_barred:
                self.short_sales.append(self.pricer.stock_seller(order))
        allocation = Allocation(self.wanted, rank, self.market.venue.explain)
        if self.cola is None:
            share_by_tier(allocation, step.present, "1098(f)(iii)(B)(2)")
        else:
            _share_in_cola(allocation, step.present, self.cola.qty)
        for share in allocation.shares:
            share.rank = ranks[share.order.order_id]
        if allocation.shares:
            step.shares, step.reasoning = allocation.shares, allocation.reasoning()
            self.wanted = allocation.left
            self.steps.append(step)

    def _rank_for(self, order: Order) -> int:
        """The price that the two would trade at; NOTHING if they may not meet."""
        cola, cola_prices = self.cola, self.cola_prices
        if cola is not None and cola_prices is not None:
            return cola_prices.rank_for(order) if auctioning.may_take_part(cola, order) else NOTHING
        if order.auction is not None:
            return NOTHING
        return _earlier_price(self.strategy, self.lead, order)

    def carry_out(self, step: Step) -> None:
        cola = self.cola
        auction_id = None if cola is None else cola.id
        legs_rule = "1098(f)(iii)(B)(1)" if cola is None else "1098(e) legs"
        if cola is not None:
            explaining.price_point(
                cola, self.lead, step.rank, step.wanted, step.present, step.reasoning
            )
            if step.units:
                explaining.legs_row(cola, self.lead, step.rank, step.offered, step.units, legs_rule)
        for order, qty in self._in_turn(step.units):
            legging.execute(self.market, self.strategy, order, qty, legs_rule, auction_id)
        for share in step.shares:
            maker, net = share.order, share.rank * self.sign
            prices = step.leg_prices[maker.order_id]
            for order, qty in self._in_turn(share.qty):
                match = ComplexMatch(
                    self.strategy, order, maker, qty, net, prices, share.rule, auction_id
                )
                trades.execute(self.market, match)

    def _in_turn(self, qty: int) -> list[tuple[Order, int]]:
        """The orders that make up an aggregated order trade in the order they were received."""
        parts = []
        for order in self.orders:
            part = min(qty, order.leaves)
            if part:
                parts.append((order, part))
                qty -= part
        return parts


def share_by_tier(allocation: Allocation, orders: list[Order], rule: str) -> None:
    allocation.in_time(in_tier(orders, CUSTOMER), rule)
    allocation.by_size(in_tier(orders, MAKER), rule)
    allocation.by_size(in_tier(orders, OTHER), rule)


def _share_in_cola(allocation: Allocation, orders: list[Order], cola_qty: int) -> None:
    """1098(e): customers in time order; then by size sweeps, market makers' orders and the rest."""
    allocation.size_cap = cola_qty
    sweeps = [order for order in orders if order.kind == "sweep" and order.tier != CUSTOMER]
    resting = [order for order in orders if order.kind != "sweep"]
    allocation.in_time(in_tier(orders, CUSTOMER), "1098(e) customer")
    allocation.by_size_with_specialist(
        sweeps, COLA_SPECIALIST_PERCENT, "1098(e) specialist", "1098(e) sweep"
    )
    allocation.by_size(in_tier(resting, MAKER), "1098(e) market maker")
    allocation.by_size(in_tier(resting, OTHER), "1098(e) broker-dealer")


def _earlier_price(strategy: Strategy, taker: Order, maker: Order) -> int:
    """The earlier order's price. A market order has none, so the later's, kept inside the cPBBO."""
    earlier, later = -maker.limit, taker.limit
    if taker.arrival < maker.arrival:
        earlier, later = later, earlier
    if abs(earlier) != MARKET:
        return earlier
    own, far = strategy.cpbbo(taker.sign), strategy.cpbbo(-taker.sign)
    if abs(later) != MARKET:
        return min(max(later, own - own % CENT + CENT), far % CENT - far - CENT)
    if NOTHING in (own, far):
        return NOTHING
    return (own - far) // (2 * CENT) * CENT

"""Trading a complex order against the quotes and orders in its legs: all together, in ratio."""

from typing import Final

from matcher import lifecycle, reports
from matcher.allocation import Allocation, Share
from matcher.book import trading
from matcher.complex import trades
from matcher.state.instruments import OptionLeg, Strategy
from matcher.state.ladder import Level
from matcher.state.market import Market
from matcher.state.orders import MARKET, Member, Order, times

PIXL_RULE: Final = "1087(b)(5)(B)(iv)d)"
EVERY_LEG_RULE: Final = "1098(f)(iii) quotes every leg"


class Supply:
    """Whole units that the legs offer at one net price."""

    def __init__(self, rank: int, units: int, at_nbbo: bool) -> None:
        self.rank = rank  # on the side that would take them
        self.units = units
        self.at_nbbo = at_nbbo  # no leg is worse than an away market


def supplies(strategy: Strategy, sign: int, wanted: int) -> list[Supply]:
    """What the legs offer that side, best first, until `wanted` is met. Nothing is traded.

    A unit takes one price in each leg, so a best price too small for its ratio ends the list. A
    stock-option order never legs: 1087(b)(5)(B)(vii).
    """
    found: list[Supply] = []
    levels = best_levels(strategy, sign)
    sizes = [level.qty for level in levels]
    while levels and wanted > 0:
        supply = Supply(0, sizes[0], True)
        for index, leg in enumerate(strategy.options):
            supply.rank -= times(leg.ratio, levels[index].rank)
            supply.units = min(supply.units, sizes[index] // leg.ratio)
            if levels[index].rank < leg.side(-sign).away:
                supply.at_nbbo = False
        if supply.units == 0:
            break
        found.append(supply)
        wanted -= supply.units
        for index, leg in enumerate(strategy.options):
            sizes[index] -= supply.units * leg.ratio
            if sizes[index] == 0:
                deeper = leg.side(-sign).firm.below(levels[index].rank)
                if deeper is None:
                    return found
                levels[index], sizes[index] = deeper, deeper.qty
    return found


def best_price(strategy: Strategy, sign: int) -> int:
    """The rank that `supplies` would start at, whatever the sizes; MARKET if a leg has none."""
    rank = 0
    for leg in strategy.options:
        level = leg.side(-sign).firm.best
        if level is None:
            return MARKET
        rank -= times(leg.ratio, level.rank)
    return rank


def best_supply(strategy: Strategy, sign: int) -> Supply | None:
    found = supplies(strategy, sign, 1)
    return found[0] if found else None


def best_levels(strategy: Strategy, sign: int) -> list[Level]:
    """The level that side would trade with in each leg; empty unless every leg has one."""
    levels = []
    for leg in strategy.options:
        level = leg.side(-sign).firm.best
        if level is None or strategy.shares:
            return []
        levels.append(level)
    return levels


def units_for_customers(strategy: Strategy, sign: int, arrived_before: int) -> int:
    """How many units it takes to fill the customers long at the legs' best prices."""
    units = 0
    for index, level in enumerate(best_levels(strategy, sign)):
        waiting = [o.leaves for o in level.customers.orders() if o.arrival < arrived_before]
        units = max(units, -(-sum(waiting) // strategy.options[index].ratio))
    return units


def execute(
    market: Market, strategy: Strategy, order: Order, units: int, rule: str, auction_id: str | None
) -> None:
    """Trades `units`, which the legs' best prices must hold."""
    match_id = market.next_match_id()
    levels = best_levels(strategy, order.sign)
    shares = [
        trading.share_level(levels[index], units * leg.ratio, rule)
        if rule == PIXL_RULE
        else share_leg(strategy, order, leg, levels[index], units)
        for index, leg in enumerate(strategy.options)
    ]
    prices = [abs(level.rank) for level in levels]
    fill(market, strategy, order, units, prices, match_id, rule, auction_id)
    for index, leg in enumerate(strategy.options):
        fill_leg(market, leg, shares[index], match_id, auction_id)


def share_leg(
    strategy: Strategy, order: Order, leg: OptionLeg, level: Level, units: int
) -> list[Share]:
    """1098(f)(iii): as on the book, but market makers who quote every leg go before the others."""
    allocation = Allocation(units * leg.ratio, -level.rank)
    allocation.in_time(level.customers.covering(allocation.left), trading.CUSTOMER_RULE)
    everywhere: list[Order] = []
    elsewhere: list[Order] = []
    for maker in level.makers.orders():
        favoured = maker.kind == "quote" and _quotes_every_leg(maker.member, strategy, order.sign)
        (everywhere if favoured else elsewhere).append(maker)
    contracts = order.qty * leg.ratio
    trading.share_among_makers(allocation, everywhere, contracts, EVERY_LEG_RULE)
    trading.share_among_makers(allocation, elsewhere, contracts, trading.MAKER_RULE)
    trading.share_among_others(allocation, level.others, trading.OTHER_RULE)
    return allocation.shares


def _quotes_every_leg(member: Member, strategy: Strategy, taker_sign: int) -> bool:
    for leg in strategy.options:
        sides = member.quotes.get(leg.series.name, [])
        if not any(side.leaves and side.sign != taker_sign * leg.sign for side in sides):
            return False
    return True


def fill(
    market: Market,
    strategy: Strategy,
    order: Order,
    units: int,
    prices: list[int],
    match_id: str,
    rule: str,
    auction_id: str | None,
) -> None:
    """The complex order's half of a trade with the legs."""
    net = sum([leg.sign * leg.ratio * prices[i] for i, leg in enumerate(strategy.options)])
    lifecycle.draw(market, order, units)
    legs = trades.leg_fills(strategy, order, units, prices)
    reports.fill(market, order, units, net, legs, match_id, rule, auction_id)
    lifecycle.forget_if_done(order)


def fill_leg(
    market: Market, leg: OptionLeg, shares: list[Share], match_id: str, auction_id: str | None
) -> None:
    for share in shares:
        price = abs(share.rank)
        trading.execute(
            market, leg.series, share.order, share.qty, price, match_id, share.rule, auction_id
        )
        reports.trade(market, leg.series, share.qty, price, match_id)

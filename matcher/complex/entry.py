"""A complex order's arrival: it joins a COLA, starts one, trades, or rests."""

from cluster import commands
from matcher import lifecycle
from matcher.complex import cbook, cola, strategies, taking
from matcher.rulebook import RefusalError, Rulebook
from matcher.state.auctions import Cola
from matcher.state.instruments import OPENING, TRADING, Strategy
from matcher.state.market import Market
from matcher.state.orders import Order


def submit(market: Market, command: commands.Order) -> None:
    order = strategies.draft(market, command)
    strategy = order.book
    assert isinstance(strategy, Strategy)
    if command.price is not None:
        lifecycle.require_cents(strategy, command.price, "a net price", "1098(b)")
    lifecycle.take_instructions(order, command)
    _require_time_in_force(market.venue.settings.rulebook, order)
    order.dna = command.dna
    order.nbbo_protected = command.nbbo_protected
    lifecycle.accept(market, order)
    enter(market, strategy, order)


def _require_time_in_force(rulebook: Rulebook, order: Order) -> None:
    """1098(b): market makers, here or away, are limited in how long their orders may last."""
    if not cola.is_from_market_maker(order) or order.tif == "ioc":
        return
    if order.tif == "gtc" or not rulebook.makers_complex_orders_rest:
        allowed = "day or ioc" if rulebook.makers_complex_orders_rest else "ioc"
        text = f"a market maker's complex order must be {allowed}, not {order.tif}"
        raise RefusalError("tif_not_allowed", text, "1098(b)")


def enter(market: Market, strategy: Strategy, order: Order) -> None:
    strategies.enlist(market, strategy)
    auction = strategy.auction
    if isinstance(auction, Cola) and not order.dna:
        cbook.hold(market, strategy, order)
        cola.join(auction, order)
    elif strategy.phase == TRADING and cola.is_eligible(market, strategy, order):
        cbook.hold(market, strategy, order)
        cola.start(market, strategy, [order])
    else:
        if strategy.phase == TRADING:
            taking.take(market, strategy, [order], None)
        order.nbbo_protected = False  # 1098(f): lost on reaching the CBOOK
        if order.tif == "ioc" and strategy.phase != OPENING:
            lifecycle.cancel(market, order, "ioc")
        elif order.leaves:
            cbook.hold(market, strategy, order)

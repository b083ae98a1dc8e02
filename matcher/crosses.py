"""Pairs that trade at once, with no auction: two public customers, and the QCC."""

from typing import Final

from cluster import commands
from matcher import lifecycle
from matcher.book import matching, trading
from matcher.complex import legging_orders, strategies, trades
from matcher.complex.pricing import Pricer
from matcher.pixl import eligibility
from matcher.rulebook import RefusalError
from matcher.state.auctions import Cola, ComplexMatch
from matcher.state.instruments import Series, Strategy
from matcher.state.market import Market
from matcher.state.orders import BUY, SELL, Order
from matcher.window import Window

CUSTOMER_RULE: Final = "1087(f)"
QCC_RULE: Final = "QCC"
QCC_CONTRACTS: Final = 1_000
QCC_MINI_CONTRACTS: Final = 10_000
MINI_MULTIPLIER: Final = 10


def cross_customers(market: Market, command: commands.Pixl, agency: Order) -> None:
    """1087(f). Surrender and an NWT price have nothing to act on."""
    book = agency.book
    eligibility.require_open(book, CUSTOMER_RULE)
    if isinstance(book.auction, Cola) or market.venue.settings.rulebook.pixl_bars_customer_crosses:
        eligibility.require_no_auction(book, CUSTOMER_RULE)
    if command.stop is None:
        raise RefusalError("no_stop", "a customer cross needs its price in `stop`", CUSTOMER_RULE)
    contra = lifecycle.draft_contra(command, agency, agency.rank_of(command.stop))
    if isinstance(book, Series):
        _cross_simple(market, book, agency, contra, command.iso, CUSTOMER_RULE)
    elif isinstance(book, Strategy):
        lifecycle.require_cents(book, command.stop, "the price", CUSTOMER_RULE)
        _cross_complex(market, book, agency, contra)


def cross_qcc(market: Market, command: commands.Qcc) -> None:
    agency = strategies.draft(market, command)
    series = agency.book
    if not isinstance(series, Series):
        raise RefusalError("bad_legs", "a QCC is in one series; send one for each", QCC_RULE)
    eligibility.require_open(series, QCC_RULE)
    least = QCC_MINI_CONTRACTS if series.multiplier == MINI_MULTIPLIER else QCC_CONTRACTS
    if agency.qty < least:
        text = f"a QCC is for at least {least} contracts, not {agency.qty}"
        raise RefusalError("too_small", text, QCC_RULE)
    contra = lifecycle.draft_contra(command, agency, agency.limit)
    _cross_simple(market, series, agency, contra, False, QCC_RULE)


def _cross_simple(
    market: Market, series: Series, agency: Order, contra: Order, iso: bool, rule: str
) -> None:
    rank = -contra.limit
    price = rank * agency.sign
    matching.require_tick(series, price, rule)
    window = Window(agency, rule)
    for sign in (BUY, SELL):
        window.at_or_inside(sign, eligibility.national(series, sign, iso), "the NBBO", rule)
        window.at_or_inside(sign, series.reference(sign), "the Reference BBO", rule)
    _require_price(window, rank, rule)
    lifecycle.accept(market, agency)
    lifecycle.accept(market, contra)
    legging_orders.pause(market, series)
    trading.match(market, series, agency, contra, agency.qty, price, rule)


def _cross_complex(market: Market, strategy: Strategy, agency: Order, contra: Order) -> None:
    rank, rule = -contra.limit, CUSTOMER_RULE
    window = Window(agency, rule)
    for sign in (BUY, SELL):
        window.inside(sign, strategy.cpbbo(sign), "the cPBBO", rule)
        resting = strategy.side(sign).firm.best_rank()
        window.at_or_inside(sign, resting, "the complex order book", rule)
    eligibility.apply_protections(market.venue.settings, strategy, window)
    _require_price(window, rank, rule)
    eligibility.require_leg_prices(strategy, window, contra, rank)
    prices = Pricer(strategy, agency, False, 0).fit(rank, contra).prices
    strategies.enlist(market, strategy)
    lifecycle.accept(market, agency)
    lifecycle.accept(market, contra)
    for leg in strategy.options:
        legging_orders.pause(market, leg.series)
    if prices:
        net = rank * agency.sign
        match = ComplexMatch(strategy, agency, contra, agency.qty, net, prices, rule, None)
        trades.execute(market, match)
    else:
        trades.cancel_short_sale(market, agency)
        trades.cancel_short_sale(market, contra)


def _require_price(window: Window, rank: int, rule: str) -> None:
    """Within the window, and never at the price of a resting public customer."""
    agency = window.agency
    for sign in (BUY, SELL):
        resting = rank * agency.sign * sign
        if agency.book.side(sign).has_public_customer_at(resting):
            window.inside(sign, resting, "a customer's order resting at that price", rule)
    window.require(rank, "price", "bad_cross_price")

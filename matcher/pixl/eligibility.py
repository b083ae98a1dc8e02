"""Whether a PIXL may start, and at what stop: 1087(a), or 1080(n)(i) in 2013."""

from typing import Final

from cluster.prices import CENT
from matcher.complex import protection
from matcher.complex.pricing import Pricer
from matcher.rulebook import RefusalError, Rulebook, Settings
from matcher.state.instruments import OPENING, TRADING, Instrument, Series, Strategy
from matcher.state.market import Market
from matcher.state.orders import BUY, MAKER, SELL, Order
from matcher.window import Window

LARGE_ORDER: Final = 50  # contracts, mini options included
LAST_MS: Final = 2_000


def require_open(book: Instrument, rule: str) -> None:
    """1087(a)(6)."""
    if isinstance(book, Series) and not book.trading():
        raise RefusalError("not_open", f"{book.name} is not open for trading", rule)
    if isinstance(book, Strategy) and book.phase != TRADING:
        until = "its COOP ends" if book.phase == OPENING else "all of its legs are"
        raise RefusalError("not_open", f"the strategy is not open for trading until {until}", rule)


def require_time_left(market: Market) -> None:
    """1087(a)(7)."""
    if market.closes_within(LAST_MS):
        text = "no PIXL may start in the last two seconds of the session"
        raise RefusalError("too_late", text, "1087(a)(7)")


def require_no_auction(book: Instrument, rule: str) -> None:
    """1087(b): one at a time in a series or a strategy, be it a PIXL or a COLA."""
    auction = book.auction
    if auction is not None:
        raise RefusalError("auction_running", f"auction {auction.id} is running here", rule)


def require_unsolicited(contra: Order, solicited: bool) -> None:
    """1087(a)(8)."""
    if solicited and contra.tier == MAKER:
        text = "the initiating order may not be solicited from a market maker or specialist"
        raise RefusalError("solicited_market_maker", text, "1087(a)(8)")


def national(series: Series, sign: int, iso: bool) -> int:
    """One side of the NBBO. 1087(b)(11): an ISO has swept the away markets, and ignores them."""
    return series.pbbo(sign) if iso else series.nbbo(sign)


def stop_window(settings: Settings, rulebook: Rulebook, agency: Order, iso: bool) -> Window:
    book = agency.book
    if isinstance(book, Strategy):
        return _complex_stops(settings, book, agency)
    assert isinstance(book, Series)
    if rulebook.has_reference_bbo:
        return _simple_stops(book, agency, iso)
    return _simple_stops_in_2013(book, agency, iso)


def _simple_stops(series: Series, agency: Order, iso: bool) -> Window:
    """1087(a)(1) to (3)."""
    own, far = agency.sign, -agency.sign
    penny_wide = national(series, BUY, iso) + national(series, SELL, iso) == -CENT
    small_and_tight = agency.qty < LARGE_ORDER and penny_wide
    customer = agency.capacity == "customer"
    rule = "1087(a)(1)" if small_and_tight else "1087(a)(2)" if customer else "1087(a)(3)"
    window = _within_the_market(series, agency, iso, rule)
    window.at_or_inside(own, series.reference(own), "the Reference BBO on its own side", rule)
    window.at_or_inside(far, series.reference(far), "the Reference BBO", rule)
    if small_and_tight:
        window.inside(far, national(series, far, iso), "an NBBO that is one cent wide", rule)
    elif not customer:
        window.inside(own, series.reference(own), "the Reference BBO on its own side", rule)
    return window


def _simple_stops_in_2013(series: Series, agency: Order, iso: bool) -> Window:
    """1080(n)(i)(A) and (B)."""
    own, far = agency.sign, -agency.sign
    customer, small = agency.capacity == "customer", agency.qty < LARGE_ORDER
    rule = f"1080(n)(i)({'A' if customer else 'B'})({2 if small else 1})"
    window = _within_the_market(series, agency, iso, rule)
    if small:
        window.inside(far, series.pbbo(far), "the PBBO, for fewer than 50 contracts", rule)
    if not customer:
        window.inside(own, series.pbbo(own), "the PBBO on its own side", rule)
    return window


def _within_the_market(series: Series, agency: Order, iso: bool, rule: str) -> Window:
    """What every simple stop must meet: the NBBO on both sides, and any order on its own."""
    own, far = agency.sign, -agency.sign
    window = Window(agency, rule)
    window.inside(own, series.side(own).best_order_rank(), "an order resting on its side", rule)
    window.at_or_inside(own, national(series, own, iso), "the NBBO on its own side", rule)
    window.at_or_inside(far, national(series, far, iso), "the NBBO", rule)
    return window


def _complex_stops(settings: Settings, strategy: Strategy, agency: Order) -> Window:
    """1087(a)(4): better than the cPBBO and the CBOOK, on both sides."""
    rule = "1087(a)(4)"
    window = Window(agency, rule)
    for sign in (BUY, SELL):
        window.inside(sign, strategy.cpbbo(sign), "the cPBBO", rule)
        window.inside(sign, strategy.side(sign).best_rank(), "the complex order book", rule)
    apply_protections(settings, strategy, window)
    return window


def apply_protections(settings: Settings, strategy: Strategy, window: Window) -> None:
    """ACE and Strategy Price Protection check a pair on entry, and never after."""
    for sign in (BUY, SELL):
        ace = protection.ace_limit(settings, strategy, -sign)
        window.at_or_inside(sign, -ace + ace % CENT, "the ACE limit", "1098(i)")
        spp = protection.spp_limit(settings, strategy, -sign)
        window.at_or_inside(sign, -spp + spp % CENT, "Strategy Price Protection", "1098(g)")


def require_leg_prices(strategy: Strategy, window: Window, contra: Order, rank: int) -> list[int]:
    """The price test is left to the time of the trade."""
    agency = window.agency
    pricer = Pricer(strategy, agency, False, 0)
    fit = pricer.fit(rank, contra)
    if fit.prices or fit.short_sale_barred:
        return fit.prices
    text = f"no leg prices in whole cents, each within its market, make {agency.show(rank)}"
    for cents in (-1, 1, -2, 2, -3, 3):
        near = rank + cents * CENT
        if window.allows(near) and pricer.fit(near, contra).prices:
            text += f"; {agency.show(near)} would be accepted"
            break
    raise RefusalError("no_leg_prices", text, "1087(a)(4)")

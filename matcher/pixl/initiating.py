"""Starting a PIXL, and improving its terms: 1087(b)(1)(A) to (D)."""

from typing import Final

from cluster import commands
from cluster.events import AuctionStarted, AuctionUpdated
from matcher import auctioning, crosses, explaining, lifecycle, reports
from matcher.complex import strategies
from matcher.pixl import eligibility
from matcher.rulebook import RefusalError, Rulebook
from matcher.state.auctions import Pixl, Terms
from matcher.state.instruments import Series, Strategy
from matcher.state.market import Market
from matcher.state.orders import MARKET, Order
from matcher.state.timers import AUCTION_ENDS
from matcher.window import Window

INCREMENT_RULE: Final = "1087(b)(1)(G)"


def rule_for(order: Order) -> str:
    return "1087(b)(1)(A)" if isinstance(order.book, Series) else "1087(b)(1)(B)"


def submit(market: Market, command: commands.Pixl) -> None:
    agency = strategies.draft(market, command)
    book, settings = agency.book, market.venue.settings
    if command.price is not None:
        lifecycle.require_cents(book, command.price, "the agency order's limit", INCREMENT_RULE)
    if command.capacity == "customer" and command.contra_capacity == "customer":
        crosses.cross_customers(market, command, agency)
        return
    eligibility.require_open(book, "1087(a)(6)")
    eligibility.require_time_left(market)
    eligibility.require_no_auction(book, "1087(b)")
    window = eligibility.stop_window(settings, settings.rulebook, agency, command.iso)
    terms = _terms(settings.rulebook, command, agency, window)
    contra = lifecycle.draft_contra(command, agency, terms.stop)
    eligibility.require_unsolicited(contra, command.solicited)
    if isinstance(book, Strategy):
        terms.stop_legs = eligibility.require_leg_prices(book, window, contra, terms.stop)
        strategies.enlist(market, book)
    _start(market, agency, contra, terms)


def _terms(rulebook: Rulebook, command: commands.Pixl, agency: Order, window: Window) -> Terms:
    if command.stop is None:
        stop = _stop_at_market(command, agency, window)
    else:
        stop = _rank(agency, command.stop, "the stop")
    window.require(stop, "stop", "bad_stop")
    nwt = _nwt_rank(agency, command.nwt, stop)
    if command.surrender:
        if not rulebook.has_surrender:
            text = f"the {rulebook.name} rulebook has no Surrender"
            raise RefusalError("bad_surrender", text, rule_for(agency))
        _require_single_stop(agency, nwt)
    terms = Terms(stop, nwt, command.surrender, command.iso)
    terms.stopped_at_market = command.stop is None
    return terms


def _stop_at_market(command: commands.Pixl, agency: Order, window: Window) -> int:
    """1087(b)(1)(A)(ii): the market on the initiating side, improved as far as (a) demands."""
    rule = rule_for(agency)
    if isinstance(agency.book, Strategy):
        raise RefusalError("no_stop", "a complex PIXL always needs a `stop`", rule)
    if command.nwt is None:
        raise RefusalError("no_stop", "give `stop`, or `nwt` to be stopped at the market", rule)
    book = agency.book
    assert isinstance(book, Series)
    if eligibility.national(book, -agency.sign, command.iso) < -MARKET:
        raise RefusalError("no_stop", "there is no market to be stopped at; give `stop`", rule)
    return window.most.rank


def _rank(agency: Order, price: int, what: str) -> int:
    lifecycle.require_cents(agency.book, price, what, INCREMENT_RULE)
    return agency.rank_of(price)


def _nwt_rank(agency: Order, nwt: commands.Nwt | None, stop: int) -> int:
    if nwt is None:
        return MARKET
    if isinstance(nwt, str):
        return -MARKET
    rank = _rank(agency, nwt, "the NWT price")
    if rank > stop:
        text = (
            f"the NWT price, {agency.show(rank)}, must be the stop, {agency.show(stop)}, or better"
        )
        raise RefusalError("bad_nwt", text, rule_for(agency))
    return rank


def _require_single_stop(agency: Order, nwt: int) -> None:
    if nwt != MARKET:
        text = "Surrender goes with a single stop, not with an NWT price or auto-match"
        raise RefusalError("bad_surrender", text, rule_for(agency))


def _start(market: Market, agency: Order, contra: Order, terms: Terms) -> None:
    """1087(b)(1)(C) and (D): the notice, and the auction period."""
    venue, book = market.venue, agency.book
    rulebook = venue.settings.rulebook
    period_ms = rulebook.fixed_pixl_ms or venue.settings.pixl_ms
    auction_id = market.next_auction_id()
    timer = market.set_timer(period_ms, AUCTION_ENDS, auction_id)
    pixl = Pixl(auction_id, rulebook, market.next_arrival(), timer, agency, contra, terms)
    if isinstance(book, Strategy):
        pixl.first_cpbbo = book.cpbbo(agency.sign)
    for order in (agency, contra):
        order.auction = pixl
        lifecycle.accept(market, order)
    auctioning.begin(market, pixl, agency, agency.qty)
    explaining.note(pixl, f"initiated by {explaining.name(contra)}: {_describe(pixl)}")
    venue.events.append(
        AuctionStarted(
            seq=venue.seq,
            time=venue.time,
            underlying=market.name,
            auction=pixl.id,
            kind="pixl",
            symbol=book.symbol,
            legs=agency.legs(),
            qty=agency.qty,
            side=agency.side(),
            price=agency.show(terms.stop) if rulebook.notice_shows_stop else None,
        )
    )


def _describe(pixl: Pixl) -> str:
    terms, show = pixl.terms, pixl.agency.show
    text = f"stop {show(terms.stop)}"
    if terms.matches():
        text += ", auto-match" if terms.nwt == -MARKET else f", NWT {show(terms.nwt)}"
    return text + (", Surrender" if terms.surrender else "") + (", ISO" if terms.iso else "")


def improve(market: Market, command: commands.Improve, contra: Order) -> None:
    """The stop or the NWT price may move in the agency order's favour, and never back."""
    pixl = contra.book.auction
    if not isinstance(pixl, Pixl) or pixl.contra is not contra:
        text = "only the initiating order of a running PIXL can be improved"
        raise RefusalError("not_initiating_order", text, rule_for(contra))
    agency, terms = pixl.agency, pixl.terms
    stop = terms.stop if command.stop is None else _rank(agency, command.stop, "the stop")
    nwt = (
        terms.nwt if command.nwt is None else _nwt_rank(agency, command.nwt, min(stop, terms.stop))
    )
    if stop > terms.stop or nwt > terms.nwt or (stop, nwt) == (terms.stop, terms.nwt):
        text = f"the terms may only improve on the present ones: {_describe(pixl)}"
        raise RefusalError("not_an_improvement", text, rule_for(agency))
    if terms.surrender:
        _require_single_stop(agency, nwt)
    stop_moves = stop < terms.stop
    if stop_moves:
        terms.stop_legs = _require_improved_stop(market, pixl, stop)
    terms.stop, contra.limit = stop, -stop
    terms.nwt = nwt if nwt == MARKET else min(nwt, stop)
    reports.replaced(market, contra, contra.id, command.request_id)
    explaining.note(pixl, f"improved at {market.venue.time} to {_describe(pixl)}")
    if stop_moves and pixl.rulebook.notice_shows_stop:
        _announce_stop(market, pixl)


def _require_improved_stop(market: Market, pixl: Pixl, stop: int) -> list[int]:
    """It may not pass the agency order's own side of the market. The other side may have moved."""
    agency, book = pixl.agency, pixl.book
    window = eligibility.stop_window(market.venue.settings, pixl.rulebook, agency, pixl.terms.iso)
    window.most.rank = pixl.terms.stop
    window.require(stop, "stop", "bad_stop")
    if isinstance(book, Strategy) and stop + book.cpbbo(-agency.sign) <= 0:
        return eligibility.require_leg_prices(book, window, pixl.contra, stop)
    return []


def _announce_stop(market: Market, pixl: Pixl) -> None:
    venue, agency = market.venue, pixl.agency
    venue.events.append(
        AuctionUpdated(
            seq=venue.seq,
            time=venue.time,
            underlying=market.name,
            auction=pixl.id,
            kind="pixl",
            symbol=pixl.book.symbol,
            legs=agency.legs(),
            qty=agency.qty,
            side=agency.side(),
            price=agency.show(pixl.terms.stop),
        )
    )

"""What starting and ending any auction involves."""

from typing import Final, Literal

from cluster.commands import Answer
from cluster.events import AuctionEnded, AuctionKind
from matcher import explaining, lifecycle
from matcher.rulebook import RefusalError
from matcher.state.auctions import Auction, Pixl
from matcher.state.market import Market
from matcher.state.orders import Order

Ending = Literal["timer", "crossed", "halt", "close"]

MAX_ANSWERS_PER_FIRM: Final = 250  # in one auction


def kind_of(auction: Auction) -> AuctionKind:
    return "pixl" if isinstance(auction, Pixl) else "cola"


def begin(market: Market, auction: Auction, order: Order, qty: int) -> None:
    auction.book.auction = market.running[auction.id] = auction
    auction.explanation = explaining.begin(
        market, auction.id, kind_of(auction), auction.book, order, qty
    )
    market.count_unfinished(1)
    market.touch(auction.book)


def end(market: Market, auction: Auction, reason: Ending) -> None:
    venue = market.venue
    venue.timers.discard(auction.timer)
    auction.book.auction = None
    del market.running[auction.id]
    market.count_unfinished(-1)
    market.touch(auction.book)
    explaining.end(market, auction.explanation, reason)
    venue.events.append(
        AuctionEnded(
            seq=venue.seq,
            time=venue.time,
            underlying=market.name,
            auction=auction.id,
            kind=kind_of(auction),
            reason=reason,
        )
    )


def answered_by(order: Order, command: Answer) -> Auction | None:
    """The auction running in the answer's instrument, unless the answer names another."""
    auction = order.book.auction
    return auction if auction is not None and command.auction in (None, auction.id) else None


def answers_of(auction: Auction, order: Order) -> list[Order]:
    """The other answers of the same firm."""
    return [
        answer
        for answer in auction.answers.values()
        if answer.member is order.member and answer is not order
    ]


def require_room(auction: Auction, order: Order) -> None:
    if len(answers_of(auction, order)) >= MAX_ANSWERS_PER_FIRM:
        text = f"a firm may have {MAX_ANSWERS_PER_FIRM} answers in one auction"
        raise RefusalError("too_many_orders", text)


def accept_answer(market: Market, auction: Auction, order: Order) -> None:
    order.auction = auction
    lifecycle.accept(market, order)
    if order.leaves:
        auction.answers[order.order_id] = order
    lifecycle.forget_if_done(order)


def cancel_answers(market: Market, auction: Auction, rule: str) -> None:
    for answer in list(auction.answers.values()):
        lifecycle.cancel(market, answer, "auction_ended", None, rule)


def may_take_part(auction: Auction, order: Order) -> bool:
    """A DNA order does not join an auction. One that was already resting is simply on the book."""
    return not order.dna or order.arrival < auction.began

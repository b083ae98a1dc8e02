"""Writes explanations, when the engine was asked for them."""

from typing import Final

from cluster.prices import format_price
from matcher.allocation import Share
from matcher.explanation import Explanation, Row
from matcher.state.auctions import Auction
from matcher.state.instruments import Instrument
from matcher.state.market import Market
from matcher.state.orders import MARKET, NOTHING, Order

MAX_EXPLANATIONS: Final = 100_000  # the oldest makes room


def begin(
    market: Market, auction_id: str, kind: str, book: Instrument, order: Order | None, qty: int
) -> Explanation | None:
    venue = market.venue
    if not venue.explain:
        return None
    legs = None if order is None else order.legs()
    written = [f"{leg.side} {leg.ratio} {leg.symbol}" for leg in legs or ()]
    explanation: Explanation = {
        "auction": auction_id,
        "kind": kind,
        "rulebook": venue.settings.rulebook.name,
        "instrument": ", ".join(written) or book.name,
        "order": None if order is None else name(order),
        "side": None if order is None else order.side(),
        "qty": qty,
        "started": venue.time,
        "ended": None,
        "reason": None,
        "notes": [],
        "prices": [],
        "others": [],
    }
    if len(venue.explanations) >= MAX_EXPLANATIONS:
        del venue.explanations[next(iter(venue.explanations))]
    venue.explanations[auction_id] = explanation
    return explanation


def end(market: Market, explanation: Explanation | None, reason: str) -> None:
    if explanation is not None:
        explanation["ended"] = market.venue.time
        explanation["reason"] = reason


def name(order: Order) -> str:
    return f"{order.member.name}/{order.id}"


def market_text(bid: int, ask: int) -> str:
    bid_text = "no bid" if bid == NOTHING else f"{format_price(bid)} bid"
    return bid_text + (", no offer" if ask == NOTHING else f", offered at {format_price(-ask)}")


def note(auction: Auction, text: str) -> None:
    if auction.explanation is not None:
        auction.explanation["notes"].append(text)


def price_point(
    auction: Auction,
    taker: Order,
    rank: int,
    wanted: int,
    present: list[Order],
    shares: list[Share],
) -> None:
    """One price's allocation. Call it before trading, while the sizes still stand."""
    explanation = auction.explanation
    if explanation is None:
        return
    rows = []
    for share in shares:
        entry = row(share.order, taker, share.why)
        entry["qty"] = share.qty
        entry["price"] = taker.show(share.rank) if share.qty else None
        entry["rule"] = auction.rulebook.cite(share.rule)
        rows.append(entry)
    served = {share.order.arrival for share in shares}
    for order in present:
        if order.arrival not in served:
            why = "all-or-none, and too large" if order.aon else "those ahead of it took everything"
            rows.append(row(order, taker, why))
    price = "market" if abs(rank) == MARKET else taker.show(rank)
    explanation["prices"].append(
        {"price": price, "order": name(taker), "wanted": wanted, "rows": rows}
    )


def legs_row(auction: Auction, taker: Order, rank: int, size: int, qty: int, rule: str) -> None:
    """Adds the legs' books to the price just recorded."""
    if auction.explanation is not None:
        auction.explanation["prices"][-1]["rows"].append(
            {
                "firm": "",
                "id": "",
                "kind": "legs",
                "capacity": "",
                "size": size,
                "limit": taker.show(rank),
                "qty": qty,
                "price": taker.show(rank) if qty else None,
                "rule": auction.rulebook.cite(rule) if qty else None,
                "why": "quotes and orders in the legs" if qty else "nothing was left for them",
            }
        )


def unreached(auction: Auction, taker: Order, orders: list[Order], why: str) -> None:
    """Lists those of `orders` that appear at no price."""
    explanation = auction.explanation
    if explanation is None:
        return
    rows = explanation["others"] + [r for point in explanation["prices"] for r in point["rows"]]
    seen = {(entry["firm"], entry["id"]) for entry in rows}
    for order in orders:
        if (order.member.name, order.id) not in seen:
            seen.add((order.member.name, order.id))
            explanation["others"].append(row(order, taker, why))


def row(order: Order, viewpoint: Order, why: str) -> Row:
    unpriced = order.limit == MARKET
    return {
        "firm": order.member.name,
        "id": order.id,
        "kind": order.kind,
        "capacity": order.capacity,
        "size": order.leaves,
        "limit": None if unpriced else viewpoint.show(order.limit * order.sign * viewpoint.sign),
        "qty": 0,
        "price": None,
        "rule": None,
        "why": why,
    }

"""Why an auction gave each party what it did, as data that encodes to JSON as it stands.

An explanation holds what the auction hid, such as responses and the NWT price. It is for the
operator. Sides and prices are the way round that the auctioned order wrote them.
"""

from typing import TypedDict


class Row(TypedDict):
    """One party's part. The legs' books appear as one party, with no firm."""

    firm: str
    id: str
    kind: str
    capacity: str
    size: int
    limit: str | None
    qty: int
    price: str | None
    rule: str | None
    why: str


class PricePoint(TypedDict):
    price: str
    order: str  # whose quantity is being shared: the auctioned order, or one that joined it
    wanted: int  # how much of it was left
    rows: list[Row]


class Explanation(TypedDict):
    auction: str
    kind: str  # pixl, cola or coop
    rulebook: str
    instrument: str
    order: str | None  # None for a COOP, as is `side`
    side: str | None
    qty: int
    started: str
    ended: str | None
    reason: str | None
    notes: list[str]
    prices: list[PricePoint]
    others: list[Row]  # interest that was there and was never reached

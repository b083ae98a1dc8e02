"""Follows a run's own events, to know what the exchange has yet to finish."""

from collections import Counter
from collections.abc import Iterable

from cluster import events as e
from cluster.times import parse_time


class Watch:
    def __init__(self, underlyings: frozenset[str] | None) -> None:
        self.fills: Counter[str] = Counter()  # by firm
        self.auctions_ended = 0
        self.auctions: set[tuple[str, str]] = set()
        self.stock_legs: set[str] = set()
        self.syncs: Counter[str] = Counter()  # by token
        self.first_refusal: e.Rejected | None = None
        self._underlyings = underlyings

    def observe(self, events: Iterable[e.Event]) -> list[int]:
        """Returns the deadline of each auction that ran its time, on the exchange's clock."""
        deadlines_us = []
        for event in events:
            if type(event) is e.Synced:
                self.syncs[event.token] += 1
            elif self._underlyings is not None and event.underlying not in self._underlyings:
                continue
            elif type(event) is e.Fill:
                self.fills[event.firm] += 1
            elif type(event) is e.AuctionStarted:
                self.auctions.add((event.underlying, event.auction))
            elif type(event) is e.AuctionEnded:
                self.auctions.discard((event.underlying, event.auction))
                self.auctions_ended += 1
                if event.reason == "timer":
                    deadlines_us.append(parse_time(event.time))
            elif type(event) is e.StockOrder:
                self.stock_legs.add(event.match_id)
            elif type(event) is e.StockSettled:
                self.stock_legs.discard(event.match_id)
            elif type(event) is e.Rejected and self.first_refusal is None:
                self.first_refusal = event
        return deadlines_us

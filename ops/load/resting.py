"""The orders that a market believes to be on the book, from which it picks one to amend."""

from collections.abc import Callable

from ops.load.listings import Book


class Resting:
    def __init__(self, firm: str, book: Book, sign: int) -> None:
        self.firm = firm
        self.book = book
        self.sign = sign


class RestingOrders:
    def __init__(self, roll: Callable[[], float]) -> None:
        self._roll = roll
        self._orders: dict[str, Resting] = {}
        self._tickets: list[str] = []  # theirs, and some that have since been discarded

    def __len__(self) -> int:
        return len(self._orders)

    def add(self, ticket: str, order: Resting) -> None:
        self._orders[ticket] = order
        self._tickets.append(ticket)
        if len(self._tickets) > 2 * len(self._orders) + 100:
            self._tickets = list(self._orders)

    def discard(self, ticket: str) -> None:
        self._orders.pop(ticket, None)

    def take_any(self) -> tuple[str, Resting] | None:
        """Removes one at random. None if there is none, or if an auction is holding the pick."""
        tickets = self._tickets
        while tickets:
            index = int(self._roll() * len(tickets))
            ticket = tickets[index]
            order = self._orders.get(ticket)
            if order is not None and order.book.in_auction:
                return None
            tickets[index] = tickets[-1]
            tickets.pop()
            if order is not None:
                return ticket, self._orders.pop(ticket)
        return None

"""Sharing a quantity among the interest at one price. Books and auctions all do it here.

The caller names the tiers, one call each, in priority order. Orders come in time order. Nothing
is traded: the result is a list of shares.
"""

from matcher.state.orders import MARKET, Order


class Share:
    def __init__(self, order: Order, qty: int, rank: int, rule: str, why: str) -> None:
        self.order = order
        self.qty = qty
        self.rank = rank  # the price, as a rank on the side of the order being shared out
        self.rule = rule
        self.why = why


class Allocation:
    def __init__(self, qty: int, rank: int, explain: bool = False) -> None:
        self.left = qty
        self.rank = rank
        self.explain = explain
        self.size_cap = MARKET  # the most that one order weighs in a pro-rata sum
        self.random_turns = False  # leftovers go by the day's random order rather than by time
        self.shares: list[Share] = []
        self.rounded_away: list[Share] | None = None  # shares of nothing, kept only to explain

    def give(self, order: Order, qty: int, rule: str, why: str = "") -> None:
        if qty > 0:
            self.shares.append(Share(order, qty, self.rank, rule, why))
            self.left -= qty

    def in_time(self, orders: list[Order], rule: str) -> None:
        for order in orders:
            if not order.aon or order.leaves <= self.left:
                self.give(order, min(order.leaves, self.left), rule, "in time order")

    def by_size(self, orders: list[Order], rule: str) -> None:
        """An all-or-none order cannot take a part, so in a shortage it follows the rest."""
        if total_size(orders) <= self.left:
            for order in orders:
                self.give(order, order.leaves, rule, "enough for its whole tier")
        elif self.left:
            divisible = [order for order in orders if not order.aon]
            self._pro_rata(divisible, min(self.left, total_size(divisible)), rule, "")
            self.in_time([order for order in orders if order.aon], rule)

    def by_size_with_specialist(
        self, orders: list[Order], percent: int, specialist_rule: str, rule: str
    ) -> None:
        """The specialist takes the greater of its pro-rata share and `percent`, up to its size."""
        specialist = [order for order in orders if order.capacity == "specialist"]
        rest = [order for order in orders if order.capacity != "specialist"]
        if not specialist or not rest:
            self.by_size(orders, rule)
            return
        pro_rata = self.left * self._weight(specialist) // self._weight(orders)
        due = max(pro_rata, self.left * percent // 100, self.left - total_size(rest))
        why = ""
        if self.explain:
            why = f"specialist: the greater of {percent}% of {self.left} and its share, {pro_rata}"
        self._pro_rata(specialist, min(due, total_size(specialist)), specialist_rule, why)
        self.by_size(rest, rule)

    def _weight(self, orders: list[Order]) -> int:
        weight = 0
        for order in orders:
            weight += min(order.leaves, self.size_cap)
        return weight

    def _pro_rata(self, orders: list[Order], pool: int, rule: str, why: str) -> None:
        """1087(b)(5)(B)(vi): shares round down, and leftover contracts go one each, in turn."""
        weight = self._weight(orders)
        while orders:
            # Capped weights can promise an order more than its size. It takes what it can.
            short = [order for order in orders if self._due(order, pool, weight) < order.leaves]
            if len(short) == len(orders):
                break
            for order in orders:
                if self._due(order, pool, weight) >= order.leaves:
                    self.give(order, order.leaves, rule, why or "its whole size")
            pool -= total_size(orders) - total_size(short)
            orders, weight = short, self._weight(short)
        leftover = pool
        for order in orders:
            leftover -= self._due(order, pool, weight)
        if leftover and self.random_turns:
            orders = sorted(orders, key=_turn_of)
        for order in orders:
            due = self._due(order, pool, weight)
            extra = 1 if leftover > 0 else 0
            leftover -= 1
            arithmetic = ""
            if self.explain:
                arithmetic = (
                    f"by size: {pool} x {min(order.leaves, self.size_cap)}/{weight} = {due}"
                )
                arithmetic += ", and 1 left over from rounding" if extra else ""
                if pool and due + extra == 0:
                    self._round_away(order, rule, arithmetic + ", rounded down")
            self.give(order, due + extra, rule, why or arithmetic)

    def _round_away(self, order: Order, rule: str, why: str) -> None:
        if self.rounded_away is None:
            self.rounded_away = []
        self.rounded_away.append(Share(order, 0, self.rank, rule, why))

    def reasoning(self) -> list[Share]:
        """The shares, and those that rounded to nothing."""
        return self.shares + (self.rounded_away or [])

    def _due(self, order: Order, pool: int, weight: int) -> int:
        return pool * min(order.leaves, self.size_cap) // weight


def _turn_of(order: Order) -> int:
    return order.member.turn


def total_size(orders: list[Order]) -> int:
    size = 0
    for order in orders:
        size += order.leaves
    return size


def in_tier(orders: list[Order], tier: int) -> list[Order]:
    return [order for order in orders if order.tier == tier]


def count_firms(orders: list[Order]) -> int:
    return len({order.member.name for order in orders})

"""One side of a book: price levels, each with a queue for each tier."""

from typing import Final

from matcher.state.orders import CUSTOMER, MAKER, NOTHING, Order, arrival_of

_SHORT: Final = 16  # levels


class Queue:
    """Orders in time order, linked through themselves so that any of them leaves in one step."""

    def __init__(self) -> None:
        self.head: Order | None = None
        self.tail: Order | None = None
        self.qty = 0
        self.largest = 0  # no order here is larger

    def append(self, order: Order) -> None:
        tail = self.tail
        if tail is None:
            self.head = order
            self.largest = 0
        else:
            tail.behind = order
            order.ahead = tail
        self.tail = order
        self.qty += order.leaves
        if order.leaves > self.largest:
            self.largest = order.leaves

    def unlink(self, order: Order) -> None:
        ahead, behind = order.ahead, order.behind
        if ahead is None:
            self.head = behind
        else:
            ahead.behind = behind
        if behind is None:
            self.tail = ahead
        else:
            behind.ahead = ahead
        order.ahead = None
        order.behind = None

    def covering(self, qty: int) -> list[Order]:
        """The earliest orders, as far as it takes to make up `qty`."""
        orders = []
        order = self.head
        while order is not None and qty > 0:
            orders.append(order)
            qty -= order.leaves
            order = order.behind
        return orders

    def earliest(self, count: int) -> list[Order]:
        orders: list[Order] = []
        order = self.head
        while order is not None and len(orders) < count:
            orders.append(order)
            order = order.behind
        return orders

    def orders(self) -> list[Order]:
        return self.covering(self.qty)


# Memory is most of a book's cost, and most levels have one tier and most sides no all-or-none
# order. So those share one empty queue, and one empty ladder, until they need their own.
NO_QUEUE: Final = Queue()


class Level:
    def __init__(self, rank: int) -> None:
        self.rank = rank
        self.customers = NO_QUEUE
        self.makers = NO_QUEUE
        self.others = NO_QUEUE
        self.qty = 0
        self.quoted_qty = 0
        self.displaced_qty = 0

    def queue(self, tier: int) -> Queue:
        """The one to add to or take from."""
        if tier == CUSTOMER:
            if self.customers is NO_QUEUE:
                self.customers = Queue()
            return self.customers
        if tier == MAKER:
            if self.makers is NO_QUEUE:
                self.makers = Queue()
            return self.makers
        if self.others is NO_QUEUE:
            self.others = Queue()
        return self.others

    def count(self, order: Order, qty: int) -> None:
        self.qty += qty
        if order.tier == MAKER and order.kind == "quote":
            self.quoted_qty += qty
        if order.displaced:
            self.displaced_qty += qty

    def orders(self) -> list[Order]:
        """In priority: by tier, then by time."""
        return self.customers.orders() + self.makers.orders() + self.others.orders()


class Ladder:
    """Levels in order of rank. Most ladders have a handful, where a search beats a hash table.

    In a long one an emptied level stays in place until it surfaces or until empty ones are the
    majority, so a cancel never searches or shifts more than a handful.
    """

    def __init__(self) -> None:
        self.levels: list[Level] = []  # ascending, so the best is last
        self.best: Level | None = None
        self.spare: Level | None = None  # the last to empty: a new quote leaves one and needs one
        self.empty_levels = 0
        self.size = 0  # in orders

    def add(self, order: Order, rank: int) -> None:
        index = self._place_of(rank)
        if index < len(self.levels) and self.levels[index].rank == rank:
            level = self.levels[index]
            if level.qty == 0:
                self.empty_levels -= 1
        else:
            level = self._open(index, rank)
        level.queue(order.tier).append(order)
        level.count(order, order.leaves)
        order.level = level
        self.size += 1

    def release(self, order: Order, level: Level, qty: int) -> None:
        """Takes `qty` of the order off its level, and the order too if that is all of it."""
        queue = level.queue(order.tier)
        queue.qty -= qty
        level.count(order, -qty)
        if qty == order.leaves:
            queue.unlink(order)
            order.level = None
            order.displaced = False
            self.size -= 1
            if level.qty == 0:
                self._close(level)

    def _open(self, index: int, rank: int) -> Level:
        level = self.spare
        if level is None:
            level = Level(rank)
        self.spare, level.rank = None, rank
        self.levels.insert(index, level)
        self.best = self.levels[-1]
        return level

    def _close(self, level: Level) -> None:
        if len(self.levels) <= _SHORT:
            self.spare = self.levels.pop(self._place_of(level.rank))
        else:
            self.empty_levels += 1
        while self.empty_levels and self.levels[-1].qty == 0:
            self.levels.pop()
            self.empty_levels -= 1
        if self.empty_levels > len(self.levels) // 2:
            self.levels = [each for each in self.levels if each.qty]
            self.empty_levels = 0
        self.best = self.levels[-1] if self.levels else None

    def _place_of(self, rank: int) -> int:
        """The index of the first level at `rank` or better."""
        low, high = 0, len(self.levels)
        while low < high:
            middle = (low + high) >> 1
            if self.levels[middle].rank < rank:
                low = middle + 1
            else:
                high = middle
        return low

    def best_rank(self) -> int:
        best = self.best
        return NOTHING if best is None else best.rank

    def at(self, rank: int) -> Level | None:
        index = self._place_of(rank)
        level = self.levels[index] if index < len(self.levels) else None
        return level if level is not None and level.rank == rank and level.qty else None

    def below(self, rank: int) -> Level | None:
        """The best level that is worse than `rank`."""
        for index in range(self._place_of(rank) - 1, -1, -1):
            if self.levels[index].qty:
                return self.levels[index]
        return None

    def down_to(self, rank: int) -> list[Level]:
        """The levels at `rank` or better, best first."""
        levels = [level for level in self.levels[self._place_of(rank) :] if level.qty]
        levels.reverse()
        return levels


NO_LADDER: Final = Ladder()


class LeggingOrder:
    """One leg of a resting complex order, offered on that leg's own book."""

    def __init__(self, parent: Order, leg_index: int, rank: int, qty: int) -> None:
        self.parent = parent
        self.leg_index = leg_index
        self.rank = rank
        self.qty = qty
        self.barred = False  # by another complex order: 1098(f)(iii)(C)(4)(viii)-(x)


class BookSide:
    def __init__(self, sign: int) -> None:
        self.sign = sign
        self.firm = Ladder()
        self.aon = NO_LADDER  # apart, since they make no best price and may cross the other side
        self.away = NOTHING  # the other exchanges' best rank on this side
        self.legging: LeggingOrder | None = None  # the one in force
        self.legging_claims: list[LeggingOrder] = []  # all that could be, oldest first

    def ladder(self, order: Order) -> Ladder:
        if not order.aon:
            return self.firm
        if self.aon is NO_LADDER:
            self.aon = Ladder()
        return self.aon

    def best_rank(self) -> int:
        """All-or-none orders included."""
        return max(self.firm.best_rank(), self.aon.best_rank())

    def rank_below(self, rank: int) -> int:
        firm, aon = self.firm.below(rank), self.aon.below(rank)
        return max(NOTHING if firm is None else firm.rank, NOTHING if aon is None else aon.rank)

    def orders_at(self, rank: int) -> list[Order]:
        """In time order."""
        firm, aon = self.firm.at(rank), self.aon.at(rank)
        orders = ([] if firm is None else firm.orders()) + ([] if aon is None else aon.orders())
        orders.sort(key=arrival_of)
        return orders

    def orders_down_to(self, rank: int) -> list[Order]:
        """In time order."""
        orders: list[Order] = []
        for level in self.firm.down_to(rank) + self.aon.down_to(rank):
            orders += level.orders()
        orders.sort(key=arrival_of)
        return orders

    def best_order_rank(self) -> int:
        """The best firm order, as opposed to a quote."""
        level = self.firm.best
        while level is not None and level.qty == level.quoted_qty:
            level = self.firm.below(level.rank)
        return NOTHING if level is None else level.rank

    def has_public_customer_at(self, rank: int) -> bool:
        firm, aon = self.firm.at(rank), self.aon.at(rank)
        if firm is not None and firm.customers.qty:
            return True
        return aon is not None and any(order.capacity == "customer" for order in aon.orders())

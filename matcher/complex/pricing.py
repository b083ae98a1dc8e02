"""Leg prices for a trade between two complex orders, and the rules that narrow them."""

from cluster.prices import CENT
from matcher.complex.split import UNBOUNDED, Range, Search, StockRange, nearest_outside
from matcher.state.instruments import Strategy
from matcher.state.orders import BUY, MARKET, NOTHING, SELL, Order


class Fit:
    def __init__(self, prices: list[int], short_sale_barred: bool) -> None:
        self.prices = prices  # of the option legs, then of the stock; empty if there is no trade
        self.short_sale_barred = short_sale_barred  # only the price test stands in the way


class Pricer:
    """Prices one taker's trades. It remembers its answers, so it lasts only until a leg moves.

    At the very edge of the cPBBO every leg is priced at an established bid or offer. Spread
    priority, 1033(d), forbids that `on_book`. At an auction's end it is allowed, except ahead of a
    customer who arrived before `customers_before`. A stock-option order may never pass a customer.
    """

    def __init__(self, strategy: Strategy, taker: Order, on_book: bool, customers_before: int):
        self.strategy = strategy
        self.taker = taker
        self.on_book = on_book and not strategy.shares
        self.customers_before = MARKET if strategy.shares else customers_before
        self.known: dict[tuple[int, bool, bool, bool], Fit] = {}

    def stock_seller(self, maker: Order) -> Order:
        return maker if maker.sign * self.strategy.shares < 0 else self.taker

    def fit(self, rank: int, maker: Order, may_go_outside: bool = False) -> Fit:
        """Leg prices for a trade at `rank`, on the taker's side."""
        strategy = self.strategy
        tested = strategy.shares != 0 and strategy.stock.price_test
        tested = tested and self.stock_seller(maker).short == "short"
        key = (rank, tested, maker.nbbo_protected, may_go_outside)
        fit = self.known.get(key)
        if fit is None:
            fit = self.known[key] = self._fit(rank * self.taker.sign, maker, tested, may_go_outside)
        return fit

    def _fit(self, net: int, maker: Order, tested: bool, may_go_outside: bool) -> Fit:
        """1087(b)(10)(iii): under the price test, a short sale must be above the national bid."""
        strategy = self.strategy
        if strategy.shares and NOTHING in (strategy.stock.bid, strategy.stock.ask):
            return Fit([], False)
        ranges = self._ranges(maker)
        prices = self._inside(ranges, net, False)
        if prices and tested:
            prices = self._inside(ranges, net, True)
            return Fit(prices, not prices)
        if prices or not may_go_outside:
            return Fit(prices, False)
        prices = nearest_outside(ranges, self._stock_range(tested), net)
        return Fit(prices, tested and not prices)

    def _inside(self, ranges: list[Range], net: int, tested: bool) -> list[int]:
        search = Search(net, self._stock_range(tested))
        bid, ask = self._protected_edge(BUY), self._protected_edge(SELL)
        if bid != NOTHING:
            search.least_options = bid // CENT + 1
        if ask != NOTHING:
            search.most_options = -(ask // CENT) - 1
        return search.within(ranges)

    def _ranges(self, maker: Order) -> list[Range]:
        """Each leg's PBBO, and for an NBBO-protected party nothing worse than the NBBO."""
        ranges = []
        for leg in self.strategy.options:
            bid, ask = leg.series.pbbo(BUY), leg.series.pbbo(SELL)
            for party in (self.taker, maker):
                if party.nbbo_protected and party.sign * leg.sign == BUY:
                    ask = leg.series.nbbo(SELL)
                elif party.nbbo_protected:
                    bid = leg.series.nbbo(BUY)
            high = UNBOUNDED if ask == NOTHING else -ask // CENT
            ranges.append(Range(leg.sign * leg.ratio, max(1, bid // CENT), high))
        return ranges

    def _stock_range(self, tested: bool) -> StockRange | None:
        strategy = self.strategy
        if not strategy.shares:
            return None
        low = strategy.stock.bid + (1 if tested else 0)
        return StockRange(strategy.shares, strategy.multiplier, low, -strategy.stock.ask)

    def _protected_edge(self, sign: int) -> int:
        """The option legs' net on that side of the PBBO if a trade must improve on it."""
        net = 0
        protected = self.on_book
        for leg in self.strategy.options:
            rank = leg.series.pbbo(sign * leg.sign)
            if rank == NOTHING:
                return NOTHING
            net += leg.ratio * rank
            best = leg.side(sign).firm.best
            first = None if best is None else best.customers.head
            if first is not None and first.arrival < self.customers_before:
                protected = True
        return net if protected else NOTHING

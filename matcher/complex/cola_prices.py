"""The price at which an order on the other side trades with a COLA-eligible order, 1098(e)."""

from cluster.prices import CENT
from matcher.state.auctions import Cola
from matcher.state.instruments import Strategy
from matcher.state.orders import CUSTOMER, MARKET, NOTHING, Order


def best_sweep_price(cola: Cola, strategy: Strategy) -> int:
    """The COLA order's limit or the opposite cPBBO stands in for one that is worse or absent."""
    sign = cola.orders[0].sign
    best = min([_whole_cents(-strategy.cpbbo(-sign))] + [order.limit for order in cola.orders])
    own_cpbbo = strategy.cpbbo(sign)
    for sweep in cola.answers.values():
        if sweep.sign != sign and own_cpbbo <= -sweep.limit < best:
            best = -sweep.limit
    return best


class ColaPrices:
    """Ranks are on the COLA order's side, so rounding down is always to its benefit."""

    def __init__(self, cola: Cola, strategy: Strategy, sign: int, limit: int) -> None:
        self.cola = cola
        self.own_cpbbo = strategy.cpbbo(sign)
        self.best_sweep = min(cola.best_sweep, limit)

    def rank_for(self, order: Order) -> int:
        asked = -order.limit
        if order.kind == "sweep":
            return asked
        if order.limit == MARKET or asked < self.own_cpbbo:
            return self._for_crossing_order(order)
        # An order that was resting before the COLA keeps its price, as the earlier order does.
        if order.tier == CUSTOMER and order.auction is self.cola:
            return self._midway_to_sweep(asked) if asked < self.best_sweep < MARKET else asked
        return asked

    def _for_crossing_order(self, order: Order) -> int:
        """A market order, or a limit through the cPBBO on the COLA order's side."""
        if self.own_cpbbo == NOTHING:
            return self.best_sweep if self.best_sweep < MARKET else NOTHING
        if order.tier == CUSTOMER and self.best_sweep < MARKET:
            return self._midway_to_sweep(self.own_cpbbo)
        return _whole_cents(self.own_cpbbo) + CENT

    def _midway_to_sweep(self, rank: int) -> int:
        return _whole_cents((rank + self.best_sweep) // 2)


def _whole_cents(rank: int) -> int:
    return rank - rank % CENT

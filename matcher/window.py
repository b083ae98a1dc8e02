"""The prices that a paired order may be given, and a refusal that names them."""

from cluster.prices import CENT
from matcher.rulebook import RefusalError
from matcher.state.instruments import Series
from matcher.state.orders import BUY, MARKET, Order


class Bound:
    def __init__(self, rank: int, why: str, rule: str) -> None:
        self.rank = rank
        self.why = why
        self.rule = rule


class Window:
    """Ranks on the agency order's side, narrowed by one requirement after another.

    A requirement names a rank on the side of the market that it comes from, so one that is
    NOTHING narrows nothing.
    """

    def __init__(self, agency: Order, rule: str) -> None:
        self.agency = agency
        self.least = Bound(-MARKET, "", rule)
        self.most = Bound(agency.limit, "be within the agency order's limit", rule)
        if isinstance(agency.book, Series):
            self._narrow(agency.sign == BUY, CENT, "be at least 0.01", rule)

    def at_or_inside(self, sign: int, rank: int, what: str, rule: str) -> None:
        """No worse than `what`, which stands at `rank` on side `sign` of the market."""
        self._narrow(sign == self.agency.sign, rank, f"not be through {what}", rule)

    def inside(self, sign: int, rank: int, what: str, rule: str) -> None:
        better = rank - rank % CENT + CENT
        self._narrow(sign == self.agency.sign, better, f"improve on {what}", rule)

    def _narrow(self, own_side: bool, rank: int, why: str, rule: str) -> None:
        if own_side and rank > self.least.rank:
            self.least = Bound(rank, why, rule)
        elif not own_side and -rank < self.most.rank:
            self.most = Bound(-rank, why, rule)

    def allows(self, rank: int) -> bool:
        return self.least.rank <= rank <= self.most.rank

    def require(self, rank: int, noun: str, reason: str) -> None:
        if self.allows(rank):
            return
        broken = self.least if rank < self.least.rank else self.most
        text = f"the {noun}, {self.agency.show(rank)}, must {broken.why}; {self._acceptable()}"
        raise RefusalError(reason, text, broken.rule)

    def _acceptable(self) -> str:
        least, most = self.least.rank, self.most.rank
        show = self.agency.show
        buying = self.agency.side() == "buy"
        if least > most:
            return "no price would be accepted now"
        if least == most:
            return f"only {show(least)} would be accepted"
        if abs(most) >= MARKET:
            return f"{show(least)} or {'more' if buying else 'less'} would be accepted"
        if abs(least) >= MARKET:
            return f"{show(most)} or {'less' if buying else 'more'} would be accepted"
        low, high = (least, most) if buying else (most, least)
        return f"{show(low)} to {show(high)} would be accepted"

"""What holds for every PIXL, over thousands of seeded ones."""

import random
from collections import Counter
from dataclasses import dataclass, field

import pytest

from tests.matcher.audit import check_ledger
from tests.matcher.exchange import AGENCY, CONTRA, SPREAD, A, name_of, quoted
from tests.matcher.flow import seeds

FIRMS = ["CU1", "CU2", "PR1", "BD1", "AM1", "MM1", "MM2", "SP1"]


@dataclass
class Auction:
    """Prices are cents of improvement on the stop, so that it can be run on either side."""

    seed: int
    qty: int = 0
    nwt: int | None = None
    offers: dict = field(default_factory=dict)  # name: (improvement, size, kind)

    def __post_init__(self):
        rng = random.Random(self.seed)
        self.rulebook = rng.choice(["2018", "2013"])
        self.complex = rng.random() < 0.5
        self.qty = rng.choice([1, 2, 3, 7, 20, 100])
        self.nwt = rng.choice([None, None, 0, 2, 9])
        self.surrender = self.nwt is None and self.rulebook == "2018" and rng.random() < 0.3
        for number, firm in enumerate(rng.sample(FIRMS, rng.randint(0, 7))):
            kind = "order" if firm[:2] in ("CU", "BD") and rng.random() < 0.4 else "response"
            size = rng.randint(1, max(1, self.qty // rng.choice([1, 3])))
            self.offers[f"{firm}/{number}"] = (rng.choice([0, 0, 0, 1, 2, 3]), size, kind)

    def run(self, sign):
        """Each order's fills, as {(name, improvement): qty}."""
        instrument, stop = (SPREAD, 55) if self.complex else (A, 110)
        side, other = ("buy", "sell") if sign > 0 else ("sell", "buy")
        x = quoted(rulebook=self.rulebook)
        nwt = None if self.nwt is None else (stop - sign * self.nwt) / 100
        x.pixl(instrument, self.qty, stop / 100, side=side, nwt=nwt, surrender=self.surrender)
        # Responses first: an order would move the market that they are checked against.
        offers = sorted(self.offers.items(), key=lambda offer: offer[1][2] == "order")
        for name, (better, size, kind) in offers:
            x.do(kind, **x.entry(name, instrument, other, size, (stop - sign * better) / 100))
        x.end()
        assert x.rejected() == {}
        check_ledger(x.events)
        fills = Counter()
        for fill in x.of("fill"):
            fills[name_of(fill), sign * (stop - round(float(fill["price"]) * 100))] += fill["qty"]
        return fills


def check_allocation(auction, fills):
    assert sum(q for (name, _), q in fills.items() if name == AGENCY) == auction.qty, "not whole"
    unfilled = {n: (at, size - fills[n, at]) for n, (at, size, _) in auction.offers.items()}
    waiting = {name: at for name, (at, left) in unfilled.items() if left}
    for (name, at), qty in (+fills).items():
        assert at >= 0, "worse than the stop"
        assert all(better <= at for better in waiting.values()), "a better price was passed over"
        if name != AGENCY and not name.startswith("CU"):
            assert at not in [p for n, p in waiting.items() if n[:2] == "CU"], "a customer waits"
        if name == CONTRA:
            assert at <= (auction.nwt or 0), "the initiator traded beyond its NWT price"
        if name == CONTRA and at in waiting.values():
            customers = sum(q for (n, p), q in fills.items() if n[:2] == "CU" and p == at)
            rivals = [n for n, (p, _, _) in auction.offers.items() if p == at and n[:2] != "CU"]
            cap = (fills[AGENCY, at] - customers) * (50 if len(rivals) == 1 else 40) // 100
            assert qty <= (0 if auction.surrender else max(1, cap)), "the initiator is over its cap"


@pytest.mark.parametrize("first_seed", seeds(range(0, 2_000, 250), 2))
def test_generated_auctions_and_their_mirror_images(first_seed):
    for seed in range(first_seed, first_seed + 250):
        auction = Auction(seed)
        fills = auction.run(1)
        check_allocation(auction, fills)
        assert fills == auction.run(-1), seed


@pytest.mark.parametrize(
    ("loser", "winner", "complaint"),
    [(("CU1/0", 0), ("MM1/1", 0), "a customer waits"), (("MM1/1", 0), (CONTRA, 0), "over its cap"),
     (("BD1/3", 1), ("MM1/1", 0), "passed over"), ((AGENCY, 0), ("MM1/1", 0), "not whole")],
)  # fmt: skip
def test_the_checks_catch_a_contract_given_to_the_wrong_party(loser, winner, complaint):
    auction = Auction(0)
    auction.qty, auction.nwt, auction.surrender = 100, None, False
    auction.offers = {
        "CU1/0": (0, 10, "response"),
        "MM1/1": (0, 90, "response"),
        "MM2/2": (0, 90, "response"),
        "BD1/3": (1, 10, "response"),
    }
    fills = auction.run(1)
    fills[loser] -= 1
    fills[winner] += 1
    with pytest.raises(AssertionError, match=complaint):
        check_allocation(auction, fills)

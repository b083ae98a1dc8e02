"""The matcher's own rate, on one core."""

from statistics import median

from ops.bench.shard import MarketOnShard, collect_as_a_matcher_does
from ops.bench.sizes import Figures, Sizes
from ops.load.mix import STEADY, Mix, Weights

# Where a book is still in an auction, the market quotes instead. That time counts against us.
_AUCTIONS = Mix(weights=Weights(pixl=6, complex_pixl=2, cola=2), series=20, skew=0)


def measure(sizes: Sizes) -> Figures:
    collect_as_a_matcher_does()
    steady = MarketOnShard(sizes.underlyings, STEADY)
    message_s = median(steady.cost_s(sizes.messages) for _ in range(sizes.rounds))
    storm = MarketOnShard(sizes.underlyings, _AUCTIONS)
    storm.cost_s(30_000)  # until COLAs, the longest, end as fast as they start
    before = storm.auctions
    auctions_s = storm.cost_s(sizes.messages) * sizes.messages
    return {
        "messages_per_s": 1 / message_s,
        "auctions_per_s": (storm.auctions - before) / auctions_s,
    }

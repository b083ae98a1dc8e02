"""The made-up underlyings that a load trades, with a fair value for each instrument."""

import re
import string
from random import Random

import orjson

from ops.load.mix import Mix
from ops.load.odds import Odds

PREFIX = re.compile(r"[A-Z0-9]{1,3}")
MAX_UNDERLYINGS = 36**3  # an OSI root has six characters, and the prefix takes three
STOCK_CENTS = 100_00
_DIGITS = string.digits + string.ascii_uppercase
_STRIKES = 10  # of one expiry


def base36(number: int) -> str:
    return _DIGITS[number // 1296] + _DIGITS[number // 36 % 36] + _DIGITS[number % 36]


def dollars(cents: int) -> str:
    return f"{cents // 100}.{cents % 100:02}"


class Book:
    """A series or a strategy. `terms` names it, as the fields of a message."""

    def __init__(self, terms: dict[str, object], fair_cents: int) -> None:
        self.terms = orjson.dumps(terms).decode()[1:-1]
        self.fair_cents = fair_cents
        self.in_auction = False


class Series(Book):
    """A call, with the two strategies that the load builds on it."""

    def __init__(self, stock: str, symbol: str, fair_cents: int) -> None:
        super().__init__({"symbol": symbol}, fair_cents)
        self.symbol = symbol
        self.buy_write = Book(_legs(stock, 100, symbol), STOCK_CENTS - fair_cents)
        self.spread: Book = self  # until it is paired


def _legs(bought: str, ratio: int, sold: str) -> dict[str, object]:
    return {
        "legs": [
            {"symbol": bought, "side": "buy", "ratio": ratio},
            {"symbol": sold, "side": "sell", "ratio": 1},
        ]
    }


class Listings:
    def __init__(self, prefix: str, underlyings: int, mix: Mix, random: Random) -> None:
        if not PREFIX.fullmatch(prefix):
            raise ValueError(f"a prefix is 1 to 3 capitals or digits, not {prefix!r}")
        if not 1 <= underlyings <= MAX_UNDERLYINGS:
            raise ValueError(f"one prefix has 1 to {MAX_UNDERLYINGS:,} underlyings")
        names = [prefix + base36(number) for number in range(underlyings)]
        self.chains = {name: _chain(name, mix.series, random) for name in names}
        self.series = [series for chain in self.chains.values() for series in chain]
        self.by_symbol = {series.symbol: series for series in self.series}
        activity = [rank**-mix.skew for rank in range(1, underlyings + 1)]
        total = sum(activity)
        shares = [(1 - mix.hot_share) * each / total for each in activity]
        shares[0] += mix.hot_share
        self.activity = Odds([share for share in shares for _ in range(mix.series)])


def _chain(stock: str, count: int, random: Random) -> list[Series]:
    """Calls 5.00 apart, each worth 0.60 to 1.00 less than the one below it."""
    chain: list[Series] = []
    for index in range(count):
        month, step = divmod(index, _STRIKES)
        if step == 0:
            fair_cents = random.randrange(10_00, 14_00)
        symbol = f"{stock}{40 + month // 12}{1 + month % 12:02}18C{(80 + 5 * step) * 1_000:08}"
        chain.append(Series(stock, symbol, fair_cents))
        fair_cents -= random.randrange(60, 100)
    for low, high in zip(chain[::2], chain[1::2], strict=False):
        net_cents = low.fair_cents - high.fair_cents
        low.spread = high.spread = Book(_legs(low.symbol, 1, high.symbol), net_cents)
    if count % 2:
        chain[-1].spread = chain[-2].spread
    return chain

"""Seeded flow: books, strategies that share legs, auctions, halts, and optionally nonsense."""

import random

import pytest

from tests.matcher.exchange import CAPACITIES, legs

FIRMS = ["CU1", "CU2", "PR1", "BD1", "BD2", "AM1", "MM1", "MM2", "MM3", "SP1"]
MAKERS = ["MM1", "MM2", "MM3", "SP1"]
STOCK_CENTS = 5_000
EXTREMES = {
    "price": ["0", "-0.01", "0.0001", "0.005", "1000000", "-1000000", "2.99", "3.01", None],
    "qty": [1, 49, 50, 999_999, 1_000_000],
    "ratio": [1, 2, 3, 7, 150, 333_334, 999_983, 1_000_000],
}


def dollars(cents):
    return f"{cents / 100:.2f}"


class Flow:
    """Messages for one underlying. Answers and amendments aim at what was sent lately."""

    def __init__(self, seed, root="XYZ", hostile=False):
        self.random = random.Random(seed)
        self.root = root
        self.hostile = hostile
        strikes = {"C00050000": 310, "C00055000": 120, "C00060000": 40, "P00050000": 8}
        self.worth = {f"{root}300118{series}": cents for series, cents in strikes.items()}
        self.series = a, b, c, p = list(self.worth)
        self.worth[root] = STOCK_CENTS
        self.strategies = [
            [(1, a), (-1, b)],
            [(1, b), (-1, a)],
            [(1, b), (-1, c)],
            [(1, a), (1, c)],
            [(1, a), (-2, b)],
            [(2, b), (-3, c)],
            [(1, a), (-2, b), (1, c), (1, p)],
            [(100, root), (-1, a)],
            [(-200, root), (1, b), (-1, c)],
        ]
        self.ids = 0
        self.sent = []
        self.focus = (a, "buy")

    def opening(self):
        pick = self.random.choice
        yield {
            "type": "configure",
            "rulebook": pick(["2018", "2018", "2013"]),
            "cola_ms": 100,
            "coop_ms": pick([0, 100]),
            "coop_limit": pick([1, 100]),
            "backstop_quotes": self.random.random() < 0.2,
            "seed": self.random.randrange(100),
        }
        for firm in [*FIRMS, "INIT"]:
            yield {"type": "firm", "firm": firm, "stock_agreement": "AGU"}
        for symbol in self.series:
            yield {"type": "list", "symbol": symbol, "tick": pick(["penny_all", "penny"])}
        yield {"type": "away", "symbol": self.root, "bid": "49.97", "ask": "50.03"}
        for symbol in self.series:
            yield self.quote(symbol)
        yield {"type": "open", "underlying": self.root}

    def messages(self, count):
        yield from self.opening()
        kinds = {
            self.quote: 18,
            self.simple_order: 16,
            self.complex_order: 18,
            self.pixl: 7,
            self.answer: 16,
            self.amendment: 9,
            self.away: 4,
            self.wait: 8,
            self.operation: 3,
        }
        for make in self.random.choices(list(kinds), list(kinds.values()), k=count):
            message = make()
            yield self.distort(message) if self.hostile else message

    def chance(self, probability):
        return self.random.random() < probability

    def who(self, firm):
        self.ids += 1
        return {"firm": firm, "id": f"{self.root}{self.ids}"}

    def near(self, instrument, spread, lean=0):
        if isinstance(instrument, str):
            cents = max(1, self.worth[instrument] + lean + self.random.randint(-spread, spread))
            return cents - cents % 5 if cents > 300 and self.chance(0.9) else cents
        value = sum(r * self.worth[s] // (100 if s == self.root else 1) for r, s in instrument)
        return value + lean + self.random.randint(-spread, spread)

    def entry(self, kind, firm, instrument, side, spread):
        where = (
            {"symbol": instrument} if isinstance(instrument, str) else {"legs": legs(*instrument)}
        )
        message = {"type": kind, **self.who(firm), **where, "side": side}
        message["qty"] = self.random.choice([1, 2, 3, 5, 10, 10, 20, 60])
        message["price"] = dollars(self.near(instrument, spread))
        message["capacity"] = CAPACITIES[firm[:2]]
        if self.chance(0.2):
            message["short"] = self.random.choice(["short", "exempt"])
        self.sent = [*self.sent[-12:], (message, instrument)]
        return message

    def side(self):
        return self.random.choice(["buy", "sell"])

    def quote(self, symbol=None):
        symbol, firm = symbol or self.random.choice(self.series), self.random.choice(MAKERS)
        bid, ask = self.near(symbol, 5, -5), self.near(symbol, 5, 7)
        sizes = {"bid_size": self.random.randint(0, 30), "ask_size": self.random.randint(0, 30)}
        prices = {"bid": dollars(bid), "ask": dollars(ask), "capacity": CAPACITIES[firm[:2]]}
        return {"type": "quote", **self.who(firm), "symbol": symbol, **prices, **sizes}

    def order(self, instrument, spread):
        firm = self.random.choice(FIRMS)
        message = self.entry("order", firm, instrument, self.side(), spread)
        message["tif"] = self.random.choice(["day", "day", "day", "gtc", "ioc"])
        message["aon"] = firm[:2] in ("CU", "PR") and self.chance(0.25)
        if self.chance(0.05):
            message["price"] = None
        return message

    def simple_order(self):
        return self.order(self.random.choice(self.series), 8) | {"iso": self.chance(0.05)}

    def complex_order(self):
        instrument = self.random.choice(self.strategies)
        if not isinstance(self.focus[0], str) and self.chance(0.4):
            instrument = self.focus[0]
        message = self.order(instrument, 9)
        message |= {"dna": self.chance(0.4), "nbbo_protected": self.chance(0.1)}
        if not message["dna"] and self.chance(0.5):
            self.focus = (instrument, message["side"])
        return message

    def pixl(self):
        self.focus = (self.random.choice(self.series + self.strategies), self.side())
        message = self.entry("pixl", "INIT", *self.focus, 3)
        stop = message.pop("price")
        capacities = ["customer", "customer", "broker_dealer"]
        message |= {"capacity": self.random.choice(capacities), "stop": stop}
        message["contra_id"] = message["id"] + "c"
        message["contra_capacity"] = "customer" if self.chance(0.1) else "firm"
        message["contra_short"] = "short" if self.chance(0.2) else None
        better = float(stop) + (-0.02 if message["side"] == "buy" else 0.02)
        terms = [{}, {}, {"nwt": "market"}, {"nwt": f"{better:.2f}"}, {"surrender": True}]
        return message | self.random.choice(
            [*terms, {"stop": None, "nwt": "market"}, {"iso": True}]
        )

    def answer(self):
        instrument, side = self.focus
        kind = "response" if isinstance(instrument, str) or self.chance(0.5) else "sweep"
        if self.chance(0.9):
            side = "sell" if side == "buy" else "buy"
        message = self.entry(kind, self.random.choice(FIRMS), instrument, side, 5)
        return message | {"qty": 0} if kind == "sweep" and self.chance(0.1) else message

    def amendment(self):
        if not self.sent:
            return self.quote()
        earlier, instrument = self.random.choice(self.sent)
        named = {"firm": earlier["firm"], "id": earlier["id"]}
        price = dollars(self.near(instrument, 6))
        if earlier["type"] == "pixl" and self.chance(0.8):
            term = self.random.choice(["stop", "nwt"])
            return {"type": "improve", **named, "id": earlier["contra_id"], term: price}
        if self.chance(0.5):
            return {"type": "cancel", **named}
        if self.chance(0.4):
            price = earlier.get("price") or price
        new = {"new_id": self.who("")["id"], "qty": self.random.randint(0, 25), "price": price}
        return {"type": "replace", **named, **new}

    def away(self):
        symbol = self.random.choice(list(self.worth))
        bid, ask = self.near(symbol, 6, -4), self.near(symbol, 6, 6)
        prices = {"bid": dollars(bid), "ask": dollars(max(ask, bid + 1))}
        return {"type": "away", "symbol": symbol, **(prices if self.chance(0.8) else {})}

    def wait(self):
        return {"type": "wait", "ms": self.random.choice([10, 60, 100, 1_000])}

    def operation(self):
        whole = {"underlying": self.root}
        scope = whole if self.chance(0.5) else {"symbol": self.random.choice(self.series)}
        qcc = self.entry("qcc", "BD1", self.random.choice(self.series), self.side(), 3)
        return self.random.choice(
            [
                *[{"type": kind, **scope} for kind in ("halt", "disengage", "close")],
                *[{"type": kind, **whole} for kind in ("resume", "engage", "open") * 3],
                {"type": "open", **whole, "close_in_ms": self.random.choice([1, 2_100, 10_200])},
                {"type": "short_sale_test", **whole, "on": self.chance(0.7)},
                {"type": "broker", "mode": self.random.choice(["fill", "reject"])},
                {"type": "mass_cancel", "firm": self.random.choice(FIRMS), **scope},
                {"type": "risk_monitor", "firm": self.random.choice(MAKERS), **whole, "volume": 15},
                qcc | {"qty": 1_000, "contra_id": qcc["id"] + "c", "contra_capacity": "firm"},
            ]
        )

    def distort(self, message):
        """Still well formed, but at the limits of what validation lets through."""
        pick = self.random.choice
        for field in ("price", "stop", "nwt", "bid", "ask"):
            if field in message and self.chance(0.12):
                message[field] = pick(EXTREMES["price"])
        for field in ("qty", "bid_size", "ask_size"):
            if field in message and self.chance(0.08):
                message[field] = pick(EXTREMES["qty"])
        if "legs" in message and self.chance(0.2):
            symbols = self.random.choices(list(self.worth), k=self.random.randint(1, 7))
            ratios = pick([EXTREMES["ratio"], EXTREMES["ratio"][-3:]])
            parts = [(pick([1, -1]) * pick(ratios), symbol) for symbol in dict.fromkeys(symbols)]
            self.strategies[self.random.randrange(len(self.strategies))] = parts
            message["legs"] = legs(*parts)
        if "symbol" in message and self.chance(0.02):
            message["symbol"] = pick([self.root, "NONE"])
        if "capacity" in message and self.chance(0.1):
            message["capacity"] = pick(list(CAPACITIES.values()))
        if self.chance(0.01):
            return {
                "type": "configure",
                "rulebook": pick(["2013", "2018"]),
                "coop_ms": pick([0, 9]),
            }
        return message


def seeds(numbers, everywhere):
    """For `parametrize`: only the first few are run again against the compiled wheel."""
    later = [pytest.param(number, marks=pytest.mark.once) for number in numbers[everywhere:]]
    return [*numbers[:everywhere], *later]

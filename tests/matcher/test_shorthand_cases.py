"""The one-line cases in tests/cases/derived/shorthand.txt, whose head explains the notation."""

import re
from collections import Counter, defaultdict
from decimal import Decimal
from pathlib import Path

import pytest

from tests.matcher.audit import check_books, check_ledger, fills_in, play
from tests.matcher.exchange import LATER, PUT, A, B, C

LINES = (Path(__file__).parents[1] / "cases/derived/shorthand.txt").read_text("utf-8").splitlines()
CASES = {f"line{number}": line for number, line in enumerate(LINES, 1) if line[:1] not in "#"}

SYMBOLS = {"A": A, "B": B, "C": C, "P": PUT, "L": LATER, "S": "XYZ"}
STRATEGIES = {"V": "+A-B", "W": "+S100-A"}
SET_UPS = {"QA": "q A 100 120", "Q": "q A 100 120; q B 50 60", "K": "q A 100 120; a S 5000 5010"}
SWITCHES = {"2013", "pre", "penny", "standard", "nolegging"}
STOCK_FIRMS = ("fI", "m1", "m2", "c1", "c2", "d1", "d2")
CAPACITIES = {
    "c": "customer",
    "p": "professional",
    "d": "broker_dealer",
    "f": "firm",
    "w": "away_market_maker",
    "m": "market_maker",
    "s": "specialist",
}
ENTRIES = {"o": "order", "r": "response", "s": "sweep"}
ENDINGS = {"timer": "t", "crossed": "x", "halt": "h", "close": "c"}


def dollars(cents, sign=1):
    return "market" if cents == "M" else str(Decimal(sign * int(cents)) / 100)


def who(name):
    return {"firm": "fI" if name[:2] in ("ag", "co") else name.split(".")[0], "id": name}


class Scenario:
    """With `reverse`, every strategy is written the other way round, and its prices negated."""

    def __init__(self, text, reverse):
        self.reverse = reverse
        self.signs = defaultdict(lambda: 1)  # of each order's prices, by name
        steps = [s.split() for t in text.split(";") for s in SET_UPS.get(t.strip(), t).split(";")]
        switches = {step[0] for step in steps} & SWITCHES
        tick = min(switches & {"penny", "standard"}, default="penny_all")
        self.messages = []
        rulebook = "2013" if "2013" in switches else "2018"
        self.add("configure", rulebook=rulebook, legging="nolegging" not in switches)
        for series in "ABCPL":
            self.add("list", symbol=SYMBOLS[series], tick=tick)
        for firm in STOCK_FIRMS:
            self.add("firm", firm=firm, stock_agreement="AGU")
        if "pre" not in switches:
            self.step("open")
        for step in steps:
            if step[0] not in SWITCHES:
                self.step(*step)

    def add(self, kind, **fields):
        self.messages.append({"type": kind, **{k: v for k, v in fields.items() if v is not None}})

    def step(self, verb, *words):
        match verb, words:
            case "o" | "r" | "s", (name, *rest):
                self.add(ENTRIES[verb], **self.entry(name, CAPACITIES[name[0]], "price", *rest))
            case "x" | "x2", _:
                agency, contra = "ag" + verb[1:], "co" + verb[1:]
                fields = self.entry(agency, "customer", "stop", *words)
                self.signs[contra] = self.signs[agency]
                self.add("pixl", **{"contra_id": contra, "contra_capacity": "firm"} | fields)
            case "q", _:
                self.quote(*words)
            case "a", (symbol, bid, ask):
                self.add("away", symbol=SYMBOLS[symbol], bid=dollars(bid), ask=dollars(ask))
            case "imp", _:
                self.add("improve", **who("co"), **self.fields("co", words))
            case "can", (name,):
                self.add("cancel", **who(name))
            case "rep", (name, qty, cents):
                price = dollars(cents, self.signs[name])
                self.signs[name + ".n"] = self.signs[name]
                self.add("replace", **who(name), new_id=name + ".n", qty=int(qty), price=price)
            case "w", _:
                self.add("wait", ms=int(words[0]) if words else 2_000)
            case "open", _:
                self.add("open", underlying="XYZ", close_in_ms=int(words[0]) if words else None)
            case "halt" | "resume" | "close", _:
                self.add(verb, **{"symbol": SYMBOLS[words[0]]} if words else {"underlying": "XYZ"})
            case "sho", ():
                self.add("short_sale_test", underlying="XYZ", on=True)
            case "reject", ():
                self.add("broker", mode="reject")
            case _:
                raise ValueError(f"unknown step: {verb} {words}")

    def entry(self, name, capacity, price_field, what, side, qty, cents, *words):
        fields = {**who(name), "qty": int(qty), "capacity": capacity, "symbol": SYMBOLS.get(what)}
        if what not in SYMBOLS:
            self.signs[name] = -1 if self.reverse else 1
            fields["legs"] = [
                {"symbol": SYMBOLS[leg], "side": self.side(name, way == "+"), "ratio": int(n or 1)}
                for way, leg, n in re.findall(r"([+-])([A-Z])(\d*)", STRATEGIES.get(what, what))
            ]
        fields["side"] = self.side(name, side == "b")
        fields[price_field] = None if cents == "M" else dollars(cents, self.signs[name])
        return fields | self.fields(name, words)

    def side(self, name, buying):
        return "buy" if buying == (self.signs[name] > 0) else "sell"

    def fields(self, name, words):
        fields = {}
        for key, _, value in (word.partition("=") for word in words):
            if key in ("ioc", "gtc"):
                fields["tif"] = key
            elif key in ("nwt", "stop", "price"):
                fields[key] = dollars(value, self.signs[name])
            else:
                fields[key] = CAPACITIES[value] if key.endswith("capacity") else value or True
        return fields

    def quote(self, series, bid, ask, size="100", name=None):
        name = name or f"mL.{series}"
        name += "2" if any(message.get("id") == name for message in self.messages) else ""
        sides = {"bid": dollars(bid), "bid_size": int(size), "ask": dollars(ask)}
        sides |= {"ask_size": int(size), "capacity": CAPACITIES[name[0]]}
        self.add("quote", **who(name), symbol=SYMBOLS[series], **sides)


@pytest.mark.parametrize("case", CASES.values(), ids=CASES)
def test_shorthand_case(case):
    text, fills, refused, auctions = re.fullmatch(r"(.*) =>([^!/]*)!?([^/]*)/?(.*)", case).groups()
    expected = {name: set(parts) for name, *parts in map(str.split, re.findall(r"\w[^,]*", fills))}
    for reverse in (False, True) if re.search(r" [VW+]", text) else (False,):
        scenario = Scenario(text, reverse)
        events = play(scenario.messages, check_books)
        check_ledger(events)

        traded = defaultdict(Counter)
        for fill in fills_in(events):
            cents = int(Decimal(fill["price"]) * 100) * scenario.signs[fill["id"]]
            traded[fill["id"]][cents] += fill["qty"]
        assert {n: {f"{q}@{c}" for c, q in at.items()} for n, at in traded.items()} == expected
        rejected = {event["id"] for event in events if event["type"] == "rejected"}
        cancelled = {event["id"] for event in events if event["type"] == "cancelled"}
        assert set(refused.split()) <= rejected | cancelled
        assert rejected <= {*refused.split(), *refused.replace("ag", "co").split()}
        ended = [
            e["kind"][0] + ENDINGS[e["reason"]] for e in events if e["type"] == "auction_ended"
        ]
        assert ended == auctions.split()

"""A one-underlying exchange for tests to talk to, in few words.

Orders are named "FIRM/id", or just "FIRM". The firm's first two letters give its capacity.
"""

from collections import Counter, defaultdict

import msgspec

from cluster.commands import StockResult
from cluster.validation import parse_command
from matcher.book.display import shown
from matcher.engine import Engine
from ops.replay import Replay

A, B, C = "XYZ300118C00050000", "XYZ300118C00055000", "XYZ300118C00060000"
PUT, LATER = "XYZ300118P00050000", "XYZ300719C00050000"
CAPACITIES = {
    "CU": "customer",
    "PR": "professional",
    "BD": "broker_dealer",
    "AM": "away_market_maker",
    "MM": "market_maker",
    "LM": "market_maker",
    "SP": "specialist",
    "IN": "firm",
}
AGENCY, CONTRA = "INIT/agency", "INIT/contra"


def legs(*parts):
    """legs((1, A), (-2, B)) buys one A and sells two B."""
    return [{"symbol": s, "side": "buy" if r > 0 else "sell", "ratio": abs(r)} for r, s in parts]


SPREAD = legs((1, A), (-1, B))
BUY_WRITE = legs((100, "XYZ"), (-1, A))


def name_of(event):
    return event["firm"] if event["id"] == "o" else f"{event['firm']}/{event['id']}"


def _who(name):
    firm, _, order_id = name.partition("/")
    return {"firm": firm, "id": order_id or "o"}


def _where(instrument):
    return {"symbol" if isinstance(instrument, str) else "legs": instrument}


class Exchange(Replay):
    def __init__(self, *, tick="penny_all", opened=True, explain=False, **settings):
        super().__init__(Engine(explain=explain))
        self.events = []
        self.quotes = 0
        self.do("configure", **settings)
        for symbol in (A, B, C, PUT, LATER):
            self.do("list", symbol=symbol, tick=tick)
        if opened:
            self.do("open", underlying="XYZ")

    def do(self, kind, **fields):
        return self._note(self.send(parse_command({"type": kind, **fields})))

    def pause(self, ms):
        return self._note(self.wait(ms))

    def end(self):
        return self._note(self.finish())

    def _note(self, events):
        events = msgspec.to_builtins(events)
        self.events += events
        return events

    def step(self, kind, **fields):
        """Like `do`, but nobody answers stock orders or drains market data."""
        self.seq += 1
        self.engine.apply(self.seq, self.router.route(parse_command({"type": kind, **fields})))
        return self._note(self.engine.drain())

    def answer_stock(self, match_id, executed):
        self.engine.apply(0, StockResult(underlying="XYZ", match_id=match_id, executed=executed))
        return self._note(self.engine.drain())

    def quote(self, firm, symbol, bid, ask, size=100):
        self.quotes += 1
        who = _who(firm if "/" in firm else f"{firm}/q{self.quotes}")
        sizes = {"bid_size": size, "ask_size": size, "capacity": CAPACITIES[firm[:2]]}
        return self.do("quote", **who, symbol=symbol, bid=bid, ask=ask, **sizes)

    def away(self, symbol, bid=None, ask=None):
        return self.do("away", symbol=symbol, bid=bid, ask=ask)

    def entry(self, name, instrument, side, qty, price=None, **more):
        fields = {"side": side, "qty": qty, "price": price, "capacity": CAPACITIES[name[:2]]}
        return {**_who(name), **_where(instrument), **fields, **more}

    def buy(self, name, instrument, qty, price=None, kind="order", **more):
        return self.do(kind, **self.entry(name, instrument, "buy", qty, price, **more))

    def sell(self, name, instrument, qty, price=None, kind="order", **more):
        return self.do(kind, **self.entry(name, instrument, "sell", qty, price, **more))

    def respond(self, name, instrument, qty, price, **more):
        return self.sell(name, instrument, qty, price, "response", **more)

    def sweep(self, name, qty, price, instrument=SPREAD, **more):
        return self.sell(name, instrument, qty, price, "sweep", **more)

    def pixl(self, instrument, qty, stop=None, *, side="buy", tag="", kind="pixl", **more):
        pair = {"capacity": "customer", "contra_id": "contra" + tag, "contra_capacity": "firm"}
        if stop is not None:
            pair["stop"] = stop
        return self.do(kind, **self.entry(AGENCY + tag, instrument, side, qty, **pair | more))

    def cancel(self, name):
        return self.do("cancel", **_who(name))

    def replace(self, name, new_id, qty, price):
        return self.do("replace", **_who(name), new_id=new_id, qty=qty, price=price)

    def improve(self, **terms):
        return self.do("improve", **_who(CONTRA), **terms)

    def of(self, kind):
        return [event for event in self.events if event["type"] == kind]

    def fills(self):
        """Lets auctions end, and gives each order's fills as "qty@price ...", in order of price."""
        self.end()
        return self.fills_so_far()

    def fills_so_far(self):
        """A quote's fills go under its firm and leg, such as "LMM:A"."""
        short = {A: "A", B: "B", C: "C", PUT: "PUT", LATER: "LATER"}
        totals = defaultdict(Counter)
        for fill in self.of("fill"):
            is_quote = fill.get("kind") == "quote"
            name = f"{fill['firm']}:{short[fill['symbol']]}" if is_quote else name_of(fill)
            totals[name][fill["price"]] += fill["qty"]
        return {
            name: " ".join(f"{by_price[p]}@{p}" for p in sorted(by_price, key=float))
            for name, by_price in totals.items()
        }

    def rejected(self):
        return {name_of(event): event["reason"] for event in self.of("rejected")}

    def cancelled(self):
        return {name_of(event): event["reason"] for event in self.of("cancelled")}

    def endings(self):
        return [f"{event['kind']}:{event['reason']}" for event in self.of("auction_ended")]

    def top(self, symbol):
        """The displayed market, as "size@bid size@ask"."""
        series = self.engine.markets["XYZ"].series[symbol]
        sides = [shown(series, sign) for sign in (1, -1)]
        return " ".join(f"{n}@{abs(rank) / 10_000:.2f}" if n else "-" for rank, n in sides)


def quoted(**settings):
    """The filing's markets: A is 1.00 to 1.20 and B 0.50 to 0.60, so the spread is 0.40 to 0.70."""
    exchange = Exchange(**settings)
    exchange.quote("LMM", A, "1.00", "1.20")
    exchange.quote("LMM", B, "0.50", "0.60")
    return exchange


def with_stock(**settings):
    """As `quoted`, with the stock at 50.00 to 50.10: the buy-write is 48.80 to 49.10."""
    exchange = quoted(**settings)
    exchange.away("XYZ", "50.00", "50.10")
    for firm in ("INIT", "MM1", "MM2", "CU1", "CU2", "BD1"):
        exchange.do("firm", firm=firm, stock_agreement="AGU")
    return exchange


def refusal(events):
    """The first rejection or cancellation among `events`, or None."""
    return next((event for event in events if event["type"] in ("rejected", "cancelled")), None)

"""A seeded options market: set-up messages, then an endless flow that reacts to events.

It has no clock or socket. The same arguments and the same calls give the same messages.

    market = Market(seed=1, underlyings=100, firms=["A", "B"], prefix="0AA")
    send(market.setup())
    while trading:
        send(market.next_commands(200).messages())  # or .array(), for a Connection
        market.observe(events)

Everything is priced around a fair value that never moves. Quotes and resting orders stay 5 cents
or more from it and auctions trade within 2, so that few messages are refused however late they
arrive. Messages are formatted by hand, since the generator shares its cores with the cluster.
"""

import itertools
from collections import deque
from collections.abc import Callable, Iterable, Sequence
from random import Random
from typing import Any, Final, NamedTuple

import orjson
from msgspec.structs import astuple

from cluster.events import AuctionEnded, AuctionStarted, Cancelled, Event, Fill, Rejected
from ops.load.batch import NO_TICKET, Batch
from ops.load.listings import STOCK_CENTS, Book, Listings, Series, dollars
from ops.load.mix import STEADY, Mix, Weights
from ops.load.odds import Odds
from ops.load.resting import Resting, RestingOrders

BUY: Final = 1
SELL: Final = -1
_SIDES: Final = {BUY: "buy", SELL: "sell"}
_CAPACITIES: Final = ("customer", "customer", "professional", "broker_dealer", "firm")
_PRICES: Final = [dollars(cents) for cents in range(STOCK_CENTS)]
_IOC, _DNA = ',"tif":"ioc"', ',"dna":true'


class _Answer(NamedTuple):
    kind: str
    auction: str
    firm: str
    book: Book
    sign: int
    qty: int


class Market:
    """Its underlyings and ids all start with `prefix`. Stock-option orders come from
    `stock_firms`, by default `firms`, and the set-up gives those firms a stock agreement."""

    def __init__(
        self,
        seed: int,
        underlyings: int,
        firms: Sequence[str],
        prefix: str,
        mix: Mix = STEADY,
        stock_firms: Sequence[str] | None = None,
    ) -> None:
        self._random = Random(seed)
        self._roll: Callable[[], float] = self._random.random
        self._listings = Listings(prefix, underlyings, mix, self._random)
        self.underlyings = frozenset(self._listings.chains)
        self.id_prefix = f"{prefix}-"
        self._mix = mix
        self._stock_firm_names = list(stock_firms or firms)
        self._firms = [orjson.dumps(firm).decode() for firm in firms]
        self._stock_firms = [orjson.dumps(firm).decode() for firm in self._stock_firm_names]
        self._serial = 0
        self._actions: list[Callable[[Series], None]] = [
            getattr(self, f"_{name}") for name in Weights.__struct_fields__
        ]
        self.set_weights(mix.weights)
        self._batch = Batch()
        self._unopened = deque(self._listings.chains if mix.at_the_open else ())
        self._resting = RestingOrders(self._roll)
        self._auctioned: dict[str, Book] = {}  # by the id of the order that began the auction
        self._running: set[str] = set()
        self._answers: deque[_Answer] = deque()
        self._unpaired: Series | None = None  # where a buy-write waits for its other side

    def set_weights(self, weights: Weights) -> None:
        self._action_odds = Odds(astuple(weights))

    def setup(self) -> list[dict[str, Any]]:
        """For the operator to send first. It leaves every series with a quote."""
        messages: list[dict[str, Any]] = []
        if self._mix.weights.stock_option:
            for firm in self._stock_firm_names:
                messages.append({"type": "firm", "firm": firm, "stock_agreement": "QSR"})
        nbbo = {"bid": dollars(STOCK_CENTS - 5), "ask": dollars(STOCK_CENTS + 5)}
        self._batch = Batch()
        for name, chain in self._listings.chains.items():
            messages += [{"type": "list", "symbol": s.symbol, "tick": "penny_all"} for s in chain]
            messages.append(
                {"type": "away", "symbol": name, "bid_size": 900, "ask_size": 900} | nbbo
            )
            for series in chain:
                self._quote(series)
            if self._mix.at_the_open:
                self._queue_for_the_open(chain)
            else:
                messages.append({"type": "open", "underlying": name})
        return messages + self._batch.messages()

    def teardown(self) -> list[dict[str, Any]]:
        """Closes the underlyings, which cancels whatever rests in them."""
        return [{"type": "close", "underlying": name} for name in self._listings.chains]

    def next_commands(self, count: int) -> Batch:
        """Exactly `count` messages. Answers to running auctions go first."""
        batch = self._batch = Batch()
        lines = batch.lines
        while self._unopened and len(lines) < count:
            lines.append(f'{{"type":"open","underlying":"{self._unopened.popleft()}"}}')
            batch.tickets.append(NO_TICKET)
        while self._answers and len(lines) < count:
            self._answer(self._answers.popleft())
        if self._unpaired is not None and len(lines) < count:
            self._stock_option(self._unpaired)
        roll, listings = self._roll, self._listings
        # Drawn together, so that the processor can overlap their cache misses.
        rolls = [roll() for _ in range(count - len(lines))]
        picks = [listings.activity.pick(each) for each in rolls]
        for series in [listings.series[pick] for pick in picks]:
            self._actions[self._action_odds.pick(roll())](series)
        return batch

    def observe(self, events: Iterable[Event]) -> None:
        """Takes the operator's events. Those of other underlyings are ignored."""
        for event in events:
            if event.underlying not in self.underlyings:
                continue
            if type(event) is Fill or type(event) is Cancelled:
                if not event.leaves:
                    self._forget(event.id)
            elif type(event) is Rejected:
                self._forget(event.request_id or event.id)
            elif type(event) is AuctionStarted:
                self._plan_answers(event)
            elif type(event) is AuctionEnded:
                self._running.discard(event.auction)

    # Each action adds one message. Where its own is impossible just now, it sends another.

    def _quote(self, series: Series) -> None:
        fair, firms, ticket = series.fair_cents, self._firms, self._next_id()
        dice = int(self._roll() * (80 * 25 * len(firms)))  # one roll for its four choices
        size, bid, ask = str(20 + dice % 80), fair - 5 - dice // 80 % 5, fair + 5 + dice // 400 % 5
        self._batch.tickets.append(ticket)
        self._batch.lines.append(
            f'{{"type":"quote","firm":{firms[dice // 2_000]},"id":"{ticket}",'
            f'{series.terms},"bid":"{_PRICES[bid]}","bid_size":{size},'
            f'"ask":"{_PRICES[ask]}","ask_size":{size}}}'
        )

    def _order(self, series: Series) -> None:
        self._rest(series, "")

    def _marketable(self, series: Series) -> None:
        self._take(series, 9, _IOC)

    def _complex(self, series: Series) -> None:
        if self._roll() < 0.2:
            self._take(series.spread, 18, _IOC + _DNA)
        else:
            self._rest(series.spread, _DNA)

    def _cancel(self, series: Series) -> None:
        if (picked := self._resting.take_any()) is None:
            self._quote(series)
        else:
            self._add("cancel", "request_id", picked[1].firm, f'"id":"{picked[0]}"')

    def _replace(self, series: Series) -> None:
        if (picked := self._resting.take_any()) is None:
            self._quote(series)
            return
        old_id, order = picked
        price = _PRICES[self._passive_cents(order.book, order.sign)]
        qty = 21 + int(self._roll() * 20)  # more than any first order could have traded
        terms = f'"id":"{old_id}","qty":{qty},"price":"{price}"'
        self._resting.add(self._add("replace", "new_id", order.firm, terms), order)

    def _stock_option(self, series: Series) -> None:
        """One side now, and the other as the next one or at the head of the next batch."""
        waiting, self._unpaired = self._unpaired, None
        if waiting is None:
            self._unpaired, book = series, series.buy_write
            self._enter("order", self._stock_firms[0], book, SELL, 5, 0, "broker_dealer", _DNA)
        else:
            firm, book = self._stock_firms[-1], waiting.buy_write
            self._batch.takers.append(
                self._enter("order", firm, book, BUY, 5, 0, "customer", _IOC + _DNA)
            )

    def _pixl(self, series: Series) -> None:
        self._start_pixl(series, series)

    def _complex_pixl(self, series: Series) -> None:
        self._start_pixl(series, series.spread)

    def _cola(self, series: Series) -> None:
        book = series.spread
        if book.in_auction:
            self._quote(series)
            return
        firm, sign, qty = self._any_firm(), self._any_sign(), 10 + int(self._roll() * 40)
        book.in_auction = True
        self._auctioned[self._enter("order", firm, book, sign, qty, 2, "customer", _IOC)] = book

    def _start_pixl(self, series: Series, book: Book) -> None:
        if book.in_auction:
            self._quote(series)
            return
        firm, sign, qty = self._any_firm(), self._any_sign(), 10 + int(self._roll() * 90)
        terms = (
            f',"contra_id":"{self._next_id()}","contra_capacity":"firm",'
            f'"stop":"{_PRICES[book.fair_cents + 2 * sign]}"'
        )
        if self._roll() < 0.25:
            terms += ',"nwt":"market"'
        book.in_auction = True
        self._auctioned[self._enter("pixl", firm, book, sign, qty, 4, "customer", terms)] = book

    def _plan_answers(self, notice: AuctionStarted) -> None:
        """From what the notice tells. A COLA's hides the side, so sweeps take turns at each."""
        symbol = notice.legs[0].symbol if notice.legs else notice.symbol
        series = self._listings.by_symbol.get(symbol or "")
        if series is None:
            return
        self._running.add(notice.auction)
        book = series.spread if notice.legs else series
        kind = "response" if notice.kind == "pixl" else "sweep"
        sign = {"buy": SELL, "sell": BUY, None: self._any_sign()}[notice.side]
        for firm in self._random.sample(self._firms, min(self._mix.responders, len(self._firms))):
            qty = 1 + int(self._roll() * notice.qty)
            self._answers.append(_Answer(kind, notice.auction, firm, book, sign, qty))
            sign = sign if notice.side else -sign

    def _answer(self, answer: _Answer) -> None:
        kind, auction, firm, book, sign, qty = answer
        if auction in self._running:
            through_cents = -1 - int(self._roll() * 2)
            terms = f',"auction":"{auction}"'
            self._enter(kind, firm, book, sign, qty, through_cents, "market_maker", terms)

    def _queue_for_the_open(self, chain: list[Series]) -> None:
        """Orders that cross at the opening, and one for a COOP."""
        for series, sign in itertools.product(chain[:2], (BUY, SELL)):
            self._enter("order", self._any_firm(), series, sign, 10, 1, "customer", "")
        self._enter("order", self._any_firm(), chain[-1].spread, BUY, 10, -12, "customer", "")

    def _rest(self, book: Book, terms: str) -> None:
        if len(self._resting) >= self._mix.max_resting:
            self._cancel(self._listings.series[0])
            return
        firm, sign, roll = self._any_firm(), self._any_sign(), self._roll
        through_cents = sign * (self._passive_cents(book, sign) - book.fair_cents)
        capacity, qty = _CAPACITIES[int(roll() * 5)], 1 + int(roll() * 20)
        ticket = self._enter("order", firm, book, sign, qty, through_cents, capacity, terms)
        self._resting.add(ticket, Resting(firm, book, sign))

    def _take(self, book: Book, through_cents: int, terms: str) -> None:
        firm, sign, qty = self._any_firm(), self._any_sign(), 1 + int(self._roll() * 10)
        self._batch.takers.append(
            self._enter("order", firm, book, sign, qty, through_cents, "customer", terms)
        )

    def _enter(
        self,
        kind: str,
        firm: str,
        book: Book,
        sign: int,
        qty: int,
        through_cents: int,  # how far beyond the fair value it will go
        capacity: str,
        terms: str,
    ) -> str:
        return self._add(
            kind,
            "id",
            firm,
            f'{book.terms},"side":"{_SIDES[sign]}","qty":{qty},"capacity":"{capacity}",'
            f'"price":"{_PRICES[book.fair_cents + sign * through_cents]}"{terms}',
        )

    def _add(self, kind: str, ticket_field: str, firm: str, terms: str) -> str:
        ticket = self._next_id()
        self._batch.tickets.append(ticket)
        self._batch.lines.append(
            f'{{"type":"{kind}","firm":{firm},"{ticket_field}":"{ticket}",{terms}}}'
        )
        return ticket

    def _next_id(self) -> str:
        self._serial += 1
        return self.id_prefix + str(self._serial)

    def _passive_cents(self, book: Book, sign: int) -> int:
        return book.fair_cents - sign * (5 + int(self._roll() * 12))

    def _any_firm(self) -> str:
        return self._firms[int(self._roll() * len(self._firms))]

    def _any_sign(self) -> int:
        return BUY if self._roll() < 0.5 else SELL

    def _forget(self, ticket: str) -> None:
        self._resting.discard(ticket)
        if (book := self._auctioned.pop(ticket, None)) is not None:
            book.in_auction = False

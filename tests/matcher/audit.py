"""What must always hold. The ledger sees only events; the book checks look inside the engine."""

from collections import Counter, defaultdict
from decimal import Decimal

import msgspec

from cluster.validation import MalformedError
from matcher.complex import protection, strategies
from matcher.pixl.interest import waiting_market_orders
from matcher.state.auctions import Cola
from matcher.state.instruments import TRADING
from matcher.state.orders import MARKET, NOTHING
from ops.replay import Replay
from ops.scenario import Wait, parse_step

SIGN = {"buy": 1, "sell": -1}


def play(messages, after_each=None):
    """Every event of the messages that are well formed, as plain data."""
    replay, events = Replay(), []
    for message in messages:
        try:
            step = parse_step(message)
        except MalformedError:
            continue
        events += replay.wait(step.ms) if isinstance(step, Wait) else replay.send(step.command)
        if after_each:
            after_each(replay.engine)
    events += replay.finish()
    assert not replay.engine.busy(), "something never finished"
    return msgspec.to_builtins(events)


def check_ledger(events):
    check_matches_balance(events)
    check_orders_keep_their_terms(events)
    check_auctions(events)


def fills_in(events):
    return [event for event in events if event["type"] == "fill"]


def check_matches_balance(events):
    """In each match, buys equal sells at every price, and legs are in ratio and make the net."""
    balance = Counter()
    for fill in fills_in(events):
        cash = Decimal(0)
        odd_lot = False
        for leg in fill.get("legs") or [fill]:
            qty, price = SIGN[leg["side"]] * leg["qty"], Decimal(leg["price"])
            is_stock = leg["symbol"] == fill["underlying"]
            odd_lot |= is_stock and leg["ratio"] % 100 != 0
            assert price > 0, "a leg traded for nothing"
            assert leg["qty"] == fill["qty"] * leg.get("ratio", 1), "legs out of ratio"
            balance[fill["match_id"], leg["symbol"], price] += qty
            cash += qty * price / (100 if is_stock else 1)
        net = SIGN[fill["side"]] * fill["qty"] * Decimal(fill["price"])
        assert odd_lot or cash == net, "legs do not sum to the net"
    assert not any(balance.values()), "buys do not equal sells"
    exec_ids = [fill["exec_id"] for fill in fills_in(events)]
    assert len(set(exec_ids)) == len(exec_ids), "an exec_id repeats"


def check_orders_keep_their_terms(events):
    """Nobody gets more than their size, or a price beyond their limit."""
    limits, leaves = {}, {}
    for event in events:
        key = (event["underlying"], event.get("order_id"), event.get("side"))
        if event["type"] in ("accepted", "replaced"):
            # A fill held for its stock leg was priced under the limit of its own time.
            limits.setdefault(key, []).append(event.get("price"))
            leaves[key] = event.get("leaves", event.get("qty"))
        elif event["type"] in ("fill", "cancelled"):
            leaves[key] = leaves.get(key, event["order_qty"]) - event["qty"]
            assert leaves[key] >= 0, "liquidity was used twice"
            assert leaves[key] == event.get("leaves", 0), "leaves do not add up"
        if event["type"] == "fill" and event.get("kind") not in ("quote", "contra"):
            limit, sign = limits[key][-1], SIGN[event["side"]]
            within = limit is None or sign * Decimal(event["price"]) <= sign * Decimal(limit)
            assert within, "a fill is beyond its limit"


def check_auctions(events):
    """One auction at a time; and an agency order is filled whole, never worse than its stop."""
    running, stops, outcome = {}, {}, defaultdict(int)
    for event in events:
        kind, auction = event["type"], event.get("auction")
        if kind == "auction_started":
            legs = sorted(
                (x["symbol"], SIGN[x["side"]] * x["ratio"]) for x in event.get("legs", ())
            )
            where = event.get("symbol") or [(s, r * legs[0][1] // abs(legs[0][1])) for s, r in legs]
            assert where not in running.values(), "two auctions in one instrument"
            running[auction] = where
            if event["kind"] == "pixl":
                outcome[auction] += event["qty"]
        elif kind == "auction_ended":
            del running[auction]
        elif kind in ("accepted", "replaced") and event.get("kind") == "contra":
            stops[auction] = Decimal(event["price"])
        elif auction and event.get("kind") == "agency" and kind == "fill":
            sign = SIGN[event["side"]]
            assert sign * Decimal(event["price"]) <= sign * stops[auction], "worse than the stop"
            outcome[auction] -= event["qty"]
        elif auction and event.get("kind") == "agency" and kind == "cancelled":
            has_stock = any(leg["symbol"] == event["underlying"] for leg in event.get("legs", ()))
            outcome[auction] -= event["qty"] if has_stock else 0
    assert not running, "an auction never ended"
    assert not any(outcome.values()), "an agency order was not filled whole"


def check_books(engine):
    for market in engine.markets.values():
        for series in market.series.values():
            check_series(series)
        for strategy in market.strategies.values():
            check_strategy(engine.venue.settings, strategy)
        check_nothing_is_forgotten_or_kept(market)


def resting(side):
    return side.orders_down_to(NOTHING)


def check_series(series):
    if not series.trading():
        return
    best = {}
    for side in (series.bids, series.asks):
        far = series.side(-side.sign)
        best[side.sign] = max(side.firm.best_rank(), side.legging.rank if side.legging else NOTHING)
        assert best[side.sign] + far.away <= 0, "an order is through an away market"
        for order in resting(side):
            if order.aon:
                offered = sum(level.qty for level in far.firm.down_to(-order.level.rank))
                assert offered < order.leaves, "an all-or-none order could trade"
    assert best[1] + best[-1] < 0, "the book is crossed"


def check_strategy(settings, strategy):
    """No order rests that the legs could fill, or that meets another strictly inside the cPBBO."""
    assert strategy.auction or strategy.has_orders() or strategy.phase != TRADING, (
        "an idle strategy"
    )
    if strategy.phase != TRADING or isinstance(strategy.auction, Cola) or strategy.shares:
        return
    assert strategies.obstacle(strategy) == TRADING
    for sign in (1, -1):
        lowest, highest = protection.band(settings, strategy, sign)
        best = strategy.side(sign).firm.best
        levels = [leg.series.side(-sign * leg.sign).firm.best for leg in strategy.options]
        pairs = list(zip(strategy.options, levels, strict=True))
        if best and all(level and level.qty >= leg.ratio for leg, level in pairs):
            cost = -sum(leg.ratio * level.rank for leg, level in pairs)
            assert not lowest <= cost <= min(best.rank, highest), "an order could leg"
    bid, ask = strategy.bids.firm.best, strategy.asks.firm.best
    if bid and ask and bid.rank + ask.rank >= 0 and strategies.is_one_to_one(strategy):
        first = min(bid.orders() + ask.orders(), key=lambda order: order.arrival)
        price = first.limit * first.sign
        lowest, highest = protection.band(settings, strategy, 1)
        inside = strategy.cpbbo(1) + 200 < price < -strategy.cpbbo(-1) - 200
        assert first.limit == MARKET or not (inside and lowest <= price <= highest), "orders cross"


def check_nothing_is_forgotten_or_kept(market):
    """The tables hold exactly the live orders, and no IOC outlasts its auction."""
    live = set()
    for book in [*market.series.values(), *market.strategies.values()]:
        for order in resting(book.bids) + resting(book.asks):
            assert order.leaves > 0, "a finished order rests"
            assert order.tif != "ioc" or book.auction or book.phase != TRADING, "an IOC rests"
            live.add((order.member.name, order.id))
    for auction in market.running.values():
        orders = list(auction.answers.values())
        if not isinstance(auction, Cola):
            orders += [auction.agency, auction.contra, *waiting_market_orders(auction)]
        live |= {(order.member.name, order.id) for order in orders}
    known = set()
    for firm, member in market.members.items():
        quotes = {sides[0].id: sides[0] for sides in member.quotes.values()}
        assert member.quote_ids in (None, quotes), "the index of quotes is out of step"
        known |= {(firm, key) for key in member.orders | quotes}
    assert known == live, "the table of orders is out of step"

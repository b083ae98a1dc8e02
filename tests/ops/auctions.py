"""Messages that run auctions, for the tests of the console and of `pixl report`."""

from ops.scenario import parse_step


def calls(underlying):
    return f"{underlying}300118C00050000", f"{underlying}300118C00055000"


def spread(underlying="XYZ", sides=("buy", "sell")):
    """Worth 0.40 to 0.70 in `market`."""
    legs = zip(calls(underlying), sides, strict=True)
    return [{"symbol": symbol, "side": side, "ratio": 1} for symbol, side in legs]


def quote(id, symbol, bid, ask, firm="LMM"):
    prices = {"bid": bid, "bid_size": 100, "ask": ask, "ask_size": 100}
    return {"type": "quote", "firm": firm, "id": id, "symbol": symbol, **prices}


def market(underlying="XYZ"):
    near, far = calls(underlying)
    return [
        {"type": "list", "symbol": near, "tick": "penny_all"},
        {"type": "list", "symbol": far, "tick": "penny_all"},
        {"type": "open", "underlying": underlying},
        quote(f"{underlying}-near", near, "1.00", "1.20"),
        quote(f"{underlying}-far", far, "0.50", "0.60"),
    ]


def entry(type, firm, id, side, qty, price, capacity="market_maker", **more):
    """In XYZ's 50 call, unless `more` has `symbol` or `legs`."""
    where = {} if "legs" in more else {"symbol": calls("XYZ")[0]}
    terms = {"side": side, "qty": qty, "price": price, "capacity": capacity}
    return {"type": type, "firm": firm, "id": id, **where, **terms, **more}


def pixl(id, qty, stop="1.15", firm="INIT", side="buy", **more):
    contra = {"contra_id": f"{id}-contra", "contra_capacity": "firm", "stop": stop}
    return entry("pixl", firm, id, side, qty, None, "customer", **contra, **more)


def response(firm, id, qty, price="1.15", side="sell", **more):
    return entry("response", firm, id, side, qty, price, **more)


def wait(ms):
    return {"type": "wait", "ms": ms}


def run(replay, messages):
    """Unlike `Replay.play`, it leaves auctions running."""
    events = []
    for message in messages:
        is_wait = message["type"] == "wait"
        events += (
            replay.wait(message["ms"]) if is_wait else replay.send(parse_step(message).command)
        )
    return events

"""Clients that a drill runs beside the load, each checking what it is owed."""

import contextlib
import secrets
import time
from collections import Counter
from collections.abc import Iterator
from typing import Any

import orjson

from cluster.config import read_config
from cluster.events import AuctionEnded, AuctionStarted, Event, Fill
from cluster.fix import views
from cluster.fix.client import Client as FixClient
from cluster.fix.reports import fill_in
from cluster.times import format_time, parse_time
from gateway.client import Client
from matcher.engine import Engine
from ops.drills.scene import Scene
from ops.history import replay_journal
from ops.play import Player
from ops.running.failover import PATIENCE_S
from ops.running.firms import firm_file
from ops.scenario import parse_step

_FILLS = Counter(
    {
        ("agency", "1.10"): 20,
        ("response", "1.10"): 20,
        ("agency", "1.15"): 30,
        ("contra", "1.15"): 30,
        ("spread", "0.55"): 10,
        ("sweep", "0.55"): 10,
    }
)


@contextlib.contextmanager
def auction_in_flight(scene: Scene) -> Iterator[None]:
    """A PIXL and a COLA run during the block. Both must end on their timers, with these fills."""
    root = f"9{secrets.token_hex(2).upper()}Z"  # no real ticker starts with a digit
    setup, auctions = _auction_script(root, read_config(scene.directory).firms[0].name)
    with Client.from_file(scene.layout.operator, PATIENCE_S) as client:
        list(Player(client).play(list(map(parse_step, setup))))
        client.send(*auctions)
        events = [event for event in client.sync() if event.underlying == root]
        yield
        harmed_at = format_time(time.time_ns() // 1_000)
        deadline = time.monotonic() + PATIENCE_S
        while len(_of(events, AuctionEnded)) < 2 and time.monotonic() < deadline:
            events += [event for event in client.events(0.1) if event.underlying == root]
        client.send({"type": "close", "underlying": root})
    started = {event.auction: event.time for event in _of(events, AuctionStarted)}
    ended = _of(events, AuctionEnded)
    scene.require([e.reason for e in ended] == ["timer"] * 2, f"the auctions ended as {ended}")
    scene.require(ended[-1].time > harmed_at, "the auctions were over before the fault")
    for event in ended:
        length_us = parse_time(event.time) - parse_time(started[event.auction])
        scene.require(not length_us % 1_000, f"{event.auction} did not end at its own deadline")
    fills: Counter[tuple[str, str]] = Counter()
    for fill in _of(events, Fill):
        fills[fill.id.removeprefix(root), fill.price] += fill.qty
    scene.require(fills == _FILLS, f"the auctions' fills were {dict(fills)}")


def _of(events: list[Event], kind: type[Event]) -> list[Any]:
    return [event for event in events if isinstance(event, kind)]


def _auction_script(root: str, firm: str) -> tuple[list[dict[str, Any]], list[dict[str, Any]]]:
    low, high, put = (f"{root}400120{s}" for s in ("C00050000", "C00055000", "P00050000"))
    legs = [
        {"symbol": low, "side": "buy", "ratio": 1},
        {"symbol": high, "side": "sell", "ratio": 1},
    ]

    def message(kind: str, name: str, **fields: object) -> dict[str, Any]:
        return {"type": kind, "firm": firm, "id": root + name, "capacity": "market_maker"} | fields

    setup: list[dict[str, Any]] = [{"type": "list", "symbol": s} for s in (low, high, put)]
    setup.append({"type": "open", "underlying": root})
    for symbol, bid, ask in ((low, "1.00", "1.20"), (high, "0.50", "0.60"), (put, "1.00", "1.20")):
        setup.append(
            message("quote", symbol, symbol=symbol, bid=bid, ask=ask, bid_size=99, ask_size=99)
        )
    buys, pair = {"side": "buy", "capacity": "customer"}, {"contra_id": f"{root}contra"}
    return setup, [
        message("pixl", "agency", symbol=put, qty=50, stop="1.15", contra_capacity="firm", **buys)
        | pair,
        message("response", "response", symbol=put, side="sell", qty=20, price="1.10"),
        message("order", "spread", legs=legs, qty=10, price="0.60", **buys),
        message("sweep", "sweep", legs=legs, side="sell", qty=10, price="0.55"),
    ]


@contextlib.contextmanager
def stalled_reader(scene: Scene) -> Iterator[None]:
    """Logged on but not reading during the block. Afterwards it must get each fill once."""
    firm = read_config(scene.directory).firms[0]
    entry = orjson.loads(firm_file(scene.layout, firm).read_bytes())["drop_copy"]
    with FixClient(entry, target_sub_id=views.NEW) as client:
        since = format_time(time.time_ns() // 1_000)
        scene.note(f"a reader of {firm.name}'s drop copy stalls")
        yield
        scene.note("it reads again")
        owed = {
            event.exec_id
            for event in replay_journal(scene.directory, Engine())
            if isinstance(event, Fill) and event.firm == firm.name and event.time > since
        }
        scene.require(owed, "the stalled reader was owed nothing")
        scene.own_checks.checked["stalled_readers_fills"] = len(owed)
        seen: set[str] = set()
        deadline = time.monotonic() + PATIENCE_S
        while owed and time.monotonic() < deadline:
            if (message := client.receive(1)) is not None and (fill := fill_in(message)):
                if fill["exec_id"] in seen:
                    scene.own_checks.note("duplicated", f"the stalled reader's {fill['exec_id']}")
                seen.add(fill["exec_id"])
                owed.discard(fill["exec_id"])
    for exec_id in sorted(owed):
        scene.own_checks.note("lost", f"the stalled reader never received {exec_id}")

"""Playing a scenario into a running cluster, on the real clock."""

import time
from collections.abc import Iterator, Sequence
from typing import Any

from cluster import commands as c
from cluster.events import (
    DayBegan,
    DayEnded,
    Event,
    OrderEvent,
    Rejected,
    StockOrder,
    StockSettled,
    Synced,
)
from cluster.symbols import parse_osi
from gateway.client import Client, UnreachableError
from ops.scenario import Step, Wait

_RECHECK_S = 0.25


class Player:
    """Yields the events of the scenario's own underlyings, so other traffic is left out."""

    def __init__(self, client: Client) -> None:
        self._client = client
        self._unsent: list[dict[str, Any]] = []
        self._underlyings: set[str] = set()
        self._ids: set[tuple[str, str]] = set()
        self._firms_everywhere: set[str] = set()
        self._stock_legs: set[str] = set()

    def play(self, steps: Sequence[Step]) -> Iterator[Event]:
        """Commands between waits travel together, so they reach an auction as in replay."""
        for step in steps:
            if isinstance(step, Wait):
                yield from self._catch_up()
                yield from self._wait(step.ms / 1_000)
                continue
            if isinstance(step.command, c.EndDay):
                yield from self._catch_up()
                yield from self._keep(end_day(self._client, step.message))
                yield from self._catch_up()
                continue
            self._unsent.append(step.message)
            self._note(step.command)
            if _may_trade_stock_at_once(step.command):
                yield from self._catch_up()
        yield from self._catch_up()
        yield from self._finish()

    def _note(self, command: c.Command) -> None:
        if command.underlying:
            self._underlyings.add(command.underlying)
        if isinstance(command, c.Quote | c.Entry | c.Amendment):
            self._ids.add((command.firm, command.id))
            if isinstance(command, c.Replace):
                self._ids.add((command.firm, command.new_id))
        elif isinstance(command, c.MassCancel):
            self._firms_everywhere.add(command.firm)
        elif symbol := getattr(command, "symbol", None):
            osi = parse_osi(symbol)
            self._underlyings.add(osi.root if osi else symbol)

    def _is_ours(self, event: Event) -> bool:
        if isinstance(event, OrderEvent) and (
            (event.firm, event.id) in self._ids or event.firm in self._firms_everywhere
        ):
            self._underlyings.add(event.underlying)
        is_operators_refusal = isinstance(event, Rejected) and not event.firm
        is_roll = isinstance(event, DayEnded | DayBegan)
        return is_operators_refusal or is_roll or event.underlying in self._underlyings

    def _keep(self, events: list[Event]) -> list[Event]:
        # Twice over, since an auction's notice may come before the event that makes it ours.
        for event in events:
            self._is_ours(event)
        ours = [event for event in events if self._is_ours(event)]
        for event in ours:
            if isinstance(event, StockOrder):
                self._stock_legs.add(event.match_id)
            elif isinstance(event, StockSettled):
                self._stock_legs.discard(event.match_id)
        return [event for event in ours if not isinstance(event, Synced)]

    def _catch_up(self) -> Iterator[Event]:
        """Sends what is waiting, and sees it through, with the broker-dealer's answers."""
        self._client.send(*self._unsent)
        self._unsent.clear()
        yield from self._keep(self._client.sync())
        deadline = time.monotonic() + self._client.timeout_s
        while self._stock_legs:
            if time.monotonic() > deadline:
                legs = ", ".join(sorted(self._stock_legs))
                raise UnreachableError(f"the broker-dealer has not answered for {legs}")
            yield from self._keep(self._client.events(_RECHECK_S))

    def _wait(self, seconds: float) -> Iterator[Event]:
        deadline = time.monotonic() + seconds
        while (left_s := deadline - time.monotonic()) > 0:
            yield from self._keep(self._client.events(left_s))
        if self._stock_legs:
            yield from self._catch_up()

    def _finish(self) -> Iterator[Event]:
        """Waits for running auctions. Others' auctions in the same underlying cannot hold it up."""
        busy = {name for name in self._underlyings if name[0].isalnum()}
        deadline = time.monotonic() + self._client.timeout_s
        while busy and time.monotonic() < deadline:
            self._client.send(
                *({"type": "sync", "underlying": name, "token": "busy?"} for name in sorted(busy))
            )
            events = self._client.sync()
            busy -= {e.underlying for e in events if isinstance(e, Synced) and not e.busy}
            yield from self._keep(events)
            if busy:
                yield from self._keep(self._client.events(_RECHECK_S))
        if self._stock_legs:
            yield from self._catch_up()


def end_day(client: Client, message: dict[str, Any]) -> list[Event]:
    """The events up to the next day's beginning, or the refusal. Each shard's news counts once."""
    client.send(message)
    events = client.sync()
    if not any(isinstance(event, Rejected) and event.command == "end_day" for event in events):
        deadline = time.monotonic() + client.timeout_s
        while not any(isinstance(event, DayBegan) for event in events):
            if time.monotonic() > deadline:
                raise UnreachableError("the day has ended, but the next has not begun yet")
            events += client.events(_RECHECK_S)
        events += client.sync()
    once = {}
    for index, event in enumerate(sorted(events, key=lambda event: event.seq)):
        key = (type(event), event.day) if isinstance(event, DayEnded | DayBegan) else index
        once[key] = index, event
    return [event for _, event in sorted(once.values())]


def _may_trade_stock_at_once(command: c.Command) -> bool:
    """The next command must then wait for the broker-dealer, to find the book as replay does."""
    return isinstance(command, c.Order) and any(
        parse_osi(leg.symbol) is None for leg in command.legs or ()
    )

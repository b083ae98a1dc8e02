"""The whole exchange in one process, on a simulated clock: the gateway's router and one engine."""

from collections.abc import Iterable, Iterator

from cluster.commands import BeginDay, Command, EndDay, StockResult
from cluster.events import Carried, DayEnded, Event, StockOrder
from cluster.times import US_PER_MS, new_york_date, parse_time
from gateway.days import carry_commands
from gateway.router import Router
from matcher.engine import Engine
from ops.scenario import Step, Wait

START_US = parse_time("2026-01-05T09:30:00-05:00")


class Replay:
    def __init__(self, engine: Engine | None = None) -> None:
        self.engine = engine or Engine()
        self.router = Router(any_firm=True)
        self.router.complete_end = self._complete_end
        self.seq = 0
        self.time_us = START_US

    def play(self, steps: Iterable[Step]) -> Iterator[Event]:
        for step in steps:
            yield from self.wait(step.ms) if isinstance(step, Wait) else self.send(step.command)
        yield from self.finish()

    def send(self, command: Command) -> list[Event]:
        events = self._sequence(self.router.route(command))
        if type(command) is EndDay and any(isinstance(event, DayEnded) for event in events):
            carried = [event for event in events if isinstance(event, Carried)]
            for step in (*carry_commands(carried), BeginDay()):
                events += self.send(step)
        return events

    def wait(self, ms: int) -> list[Event]:
        return self.wait_until(self.time_us + ms * US_PER_MS)

    def wait_until(self, until_us: int) -> list[Event]:
        """Moves time on, with a clock record at each deadline, as the sequencer would write."""
        events = []
        while (deadline_us := self.engine.next_deadline_us()) is not None:
            if deadline_us > until_us:
                break
            events += self._tick(deadline_us)
        self.time_us = max(self.time_us, until_us)
        return events

    def finish(self) -> list[Event]:
        """Lets running auctions end."""
        events = []
        while self.engine.busy() and (deadline_us := self.engine.next_deadline_us()) is not None:
            events += self._tick(deadline_us)
        return events

    def ask_broker(self, orders: list[StockOrder]) -> list[Event]:
        return [event for order in orders for event in self._sequence(_broker_answer(order))]

    def _complete_end(self, end: EndDay) -> EndDay:
        """The seed is the day's number, so that a replay always gives the same."""
        end.date = end.date or new_york_date(self.time_us).isoformat()
        end.seed = self.router.days + 1 if end.seed is None else end.seed
        return end

    def _tick(self, time_us: int) -> list[Event]:
        self.time_us = max(self.time_us, time_us)
        return self._sequence(None)

    def _sequence(self, command: Command | None) -> list[Event]:
        self.seq += 1
        self.engine.advance(self.seq, self.time_us)
        if command is not None:
            self.engine.apply(self.seq, command)
        events = self.engine.drain()
        self.engine.drain_market_data()
        return events + self.ask_broker([e for e in events if isinstance(e, StockOrder)])


def _broker_answer(order: StockOrder) -> StockResult:
    """A broker-dealer that answers at once: `delay` and `disconnect` end in a fill too."""
    executed = order.broker_mode != "reject"
    return StockResult(
        underlying=order.underlying,
        match_id=order.match_id,
        executed=executed,
        text="" if executed else "rejected by the simulated broker-dealer",
    )

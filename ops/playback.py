"""A file through `Replay`: a scenario, or a FIX log by way of the gateway's own translation."""

from collections.abc import Iterator, Sequence
from datetime import timedelta
from pathlib import Path

from cluster import commands as c
from cluster.events import AuctionEnded, AuctionStarted, Event, Rejected, Synced
from cluster.fix.message import Message
from cluster.symbols import parse_osi
from cluster.textfile import read_text
from cluster.times import new_york_date
from gateway.fix import replies
from gateway.fix.translator import Translator
from gateway.router import NOWHERE
from matcher.engine import Engine
from ops.fixlog import Logged, is_fix_log, parse_fix_log
from ops.replay import Replay
from ops.scenario import ScenarioError, parse_scenario


def replay_file(
    path: Path, engine: Engine | None = None, encoding: str | None = None
) -> Iterator[Event]:
    """All of the file is checked before any of it is played."""
    try:
        text = read_text(path, encoding)
        if is_fix_log(text):
            return LogPlayer(Replay(engine)).play(parse_fix_log(text))
    except ValueError as error:
        raise ScenarioError(f"{path}: {error}") from None
    return Replay(engine).play(parse_scenario(text.split("\n"), str(path)))


class LogPlayer:
    """A log holds nothing of the operator's, so each firm and series is set up at first mention,
    and the day ends when the date changes in New York."""

    def __init__(self, replay: Replay) -> None:
        self._replay = replay
        self._translators: dict[str, Translator] = {}
        self._auctions: dict[str, AuctionStarted] = {}
        self._opened: set[str] = set()

    def play(self, log: Sequence[Logged]) -> Iterator[Event]:
        if log:
            self._replay.time_us = log[0].time_us
        for event in self._events(log):
            if isinstance(event, AuctionStarted):
                self._auctions[event.auction] = event
            elif isinstance(event, AuctionEnded):
                del self._auctions[event.auction]
            yield from _refusals(event) if isinstance(event, Synced) else [event]

    def _events(self, log: Sequence[Logged]) -> Iterator[Event]:
        replay = self._replay
        for firm, time_us, message in log:
            yesterday = new_york_date(replay.time_us)
            yield from replay.wait_until(time_us)
            if new_york_date(replay.time_us) > yesterday:
                eve = new_york_date(replay.time_us) - timedelta(days=1)
                yield from replay.send(c.EndDay(date=eve.isoformat()))
                self._translators.clear()
                self._opened.clear()
            if firm not in self._translators:
                self._translators[firm] = Translator(firm, replay.router, self._auctions)
                yield from replay.send(c.Firm(firm=firm, stock_agreement="AGU"))
            commands = self._translate(firm, message)
            if setup := self._setup(commands):
                for command in setup:
                    yield from replay.send(command)
                commands = self._translate(firm, message)  # it depends on what is listed
            for command in commands:
                yield from replay.send(command)
        yield from replay.finish()

    def _translate(self, firm: str, message: Message) -> list[c.Command]:
        if message.fault is None:
            return self._translators[firm].translate(message)
        name = message.get(11) or message.get(117) or message.get(548) or ""
        refusal = replies.OrderRefusal(0, [(replies.echo(name), "")], "", str(message.fault))
        return [replies.carry(refusal, firm, NOWHERE)]

    def _setup(self, commands: list[c.Command]) -> list[c.Command]:
        setup: list[c.Command] = []
        for command in commands:
            legs = command.legs if isinstance(command, c.Entry) else None
            for symbol in [getattr(command, "symbol", None), *(leg.symbol for leg in legs or ())]:
                if symbol is None or (osi := parse_osi(symbol)) is None:
                    continue
                if symbol not in self._replay.router.underlying_of:
                    setup.append(c.ListSeries(symbol=symbol, tick="penny_all"))
                if osi.root not in self._opened:
                    self._opened.add(osi.root)
                    setup.append(c.Open(underlying=osi.root))
        return setup


def _refusals(synced: Synced) -> list[Rejected]:
    """What a firm would have been told at the edge, as events. Other replies tell nothing new."""
    reply = replies.carried_by(synced)
    if isinstance(reply, replies.AmendmentRefusal):
        return [reply.as_event(synced)]
    if isinstance(reply, replies.OrderRefusal):
        refused = [("order", name, reply.text) for name, _ in reply.orders]
    elif isinstance(reply, replies.QuoteAck) and reply.malformed:
        refused = [("quote", reply.quote_id, reply.malformed)]
    elif isinstance(reply, replies.MassCancelReport) and reply.malformed:
        refused = [("mass_cancel", reply.id, reply.malformed)]
    else:
        return []
    return [
        Rejected(
            seq=synced.seq,
            time=synced.time,
            underlying=synced.underlying,
            firm=synced.firm,
            id=name,
            command=command,
            reason="malformed",
            text=text,
        )
        for command, name, text in refused
    ]

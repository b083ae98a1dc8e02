"""Which underlying each command belongs to, and which ids each firm has used.

An id is unique across all shards, so no matcher can check it. The gateway does, here, and rebuilds
this state by showing the router every journalled command. `pixl replay` uses the same class.
"""

from collections.abc import Callable
from typing import Final, cast

from cluster import commands as c
from cluster.commands import Cancel, Order, Quote
from cluster.symbols import has_expired, parse_osi

# Stands in for the underlying of a command that names nothing listed. No ticker can equal it.
NOWHERE: Final = "?"
STANDARD_MULTIPLIER: Final = 100


class Router:
    def __init__(self, any_firm: bool) -> None:
        self.any_firm = any_firm
        self.firms: set[str] = set()
        self.underlying_of: dict[str, str] = {}  # by series or stock symbol
        self.used_ids: dict[str, dict[str, str]] = {}  # firm -> id -> underlying
        self.multipliers: dict[str, int] = {}  # of unusual series, and each underlying's greatest
        self.killed: set[str] = set()  # firms whose kill switch is on
        self.days = 0  # that have ended
        self.last_opened = self.last_ended = ""  # ISO dates
        # Between `end_day` and `begin_day`: the ids that are to be freed, unless carried.
        self.lapsing: dict[str, dict[str, str]] | None = None
        # Fills in an `end_day`'s date and seed, which take a clock and chance, or refuses it.
        self.complete_end: Callable[[c.EndDay], c.Command] | None = None

    def multiplier_of(self, symbol: str) -> int:
        return self.multipliers.get(symbol, STANDARD_MULTIPLIER)

    def route(self, command: c.Command) -> c.Command:
        """The command to sequence: this one with its underlying filled in, or its refusal."""
        if self._place_plain(command):
            return command
        routed = self._decide(command)
        self.remember(routed)
        return routed

    def remember_each(self, commands: list[c.Command]) -> None:
        for command in commands:
            self.remember(command)

    def remember(self, command: c.Command) -> None:
        """Takes note of a routed command. A refused order has used its id too."""
        if type(command) is Quote or type(command) is Order:
            self._ids_of(command.firm).setdefault(command.id, self._shared(command.underlying))
        elif type(command) is Cancel:
            pass  # it uses no id
        elif isinstance(command, c.Refuse):
            if command.reason != "unknown_firm":
                self._use_ids(command.command, command.underlying)
        elif isinstance(command, c.FirmCommand):
            self._use_ids(command, command.underlying)
            if isinstance(command, c.KillSwitch):
                (self.killed.add if command.on else self.killed.discard)(command.firm)
        elif isinstance(command, c.ListSeries):
            if command.symbol not in self.underlying_of:
                self._list(command)
        elif isinstance(command, c.Firm):
            self.firms.add(command.firm)
        elif not command.underlying:
            self._turn_day(command)

    def _place_plain(self, command: c.Command) -> bool:
        """Nearly all traffic: a quote, simple order or cancel that nothing is wrong with."""
        if type(command) is Cancel:
            used = self.used_ids.get(command.firm)
            found = NOWHERE if used is None else used.get(command.id, NOWHERE)
            if found == NOWHERE or not (self.any_firm or command.firm in self.firms):
                return False
            command.underlying = found
            return True
        if type(command) is not Quote and type(command) is not Order:
            return False
        firm, new_id = command.firm, command.id
        underlying = self.underlying_of.get(command.symbol or "")
        if underlying is None or firm in self.killed or not (self.any_firm or firm in self.firms):
            return False
        used = self._ids_of(firm)
        if new_id in used:
            return False
        command.underlying = used[new_id] = underlying
        return True

    def _shared(self, underlying: str) -> str:
        """One string for all of an underlying's ids."""
        return self.underlying_of.get(underlying, underlying)

    def _turn_day(self, command: c.Command) -> None:
        lapsing = self.lapsing
        if isinstance(command, c.OpenDay):
            self.last_opened = command.date
        elif isinstance(command, c.EndDay):
            self._end_day(command.date or "")
        elif isinstance(command, c.Carry) and lapsing is not None:
            ids = lapsing.get(command.firm, {})
            for carried in command.ids:
                ids.pop(carried, None)
        elif isinstance(command, c.BeginDay) and lapsing is not None:
            for firm, ids in lapsing.items():
                used = self.used_ids[firm]
                self.used_ids[firm] = {name: used[name] for name in used.keys() - ids.keys()}
            self.lapsing = None

    def _end_day(self, date: str) -> None:
        self.days += 1
        self.last_ended = max(self.last_ended, date)
        self.lapsing = {firm: ids.copy() for firm, ids in self.used_ids.items()}
        for symbol in [symbol for symbol in self.underlying_of if has_expired(symbol, date)]:
            del self.underlying_of[symbol]
            self.multipliers.pop(symbol, None)

    def _list(self, series: c.ListSeries) -> None:
        underlying = series.underlying
        self.underlying_of[series.symbol] = self.underlying_of[underlying] = underlying
        self.multipliers[underlying] = max(series.multiplier, self.multipliers.get(underlying, 0))
        if series.multiplier != STANDARD_MULTIPLIER:
            self.multipliers[series.symbol] = series.multiplier

    def _use_ids(self, command: c.Command, underlying: str) -> None:
        if isinstance(command, c.FirmCommand):
            used = self._ids_of(command.firm)
            for new_id in _new_ids(command):
                used.setdefault(new_id, underlying)

    def _ids_of(self, firm: str) -> dict[str, str]:
        used = self.used_ids.get(firm)
        if used is None:
            used = self.used_ids[firm] = {}
        return used

    def _decide(self, command: c.Command) -> c.Command:
        if isinstance(command, c.FirmCommand):
            return self._decide_for_firm(command)
        if isinstance(command, c.ListSeries):
            return self._decide_listing(command)
        if isinstance(command, c.Away):
            if command.symbol not in self.underlying_of and parse_osi(command.symbol) is None:
                command.underlying = command.symbol  # a stock's quote may precede its listing
                return command
            return self._place(command, command.symbol)
        if isinstance(command, c.SeriesCommand):
            return self._place(command, command.symbol or command.underlying)
        if isinstance(command, c.EndDay):
            if self.lapsing is not None:
                return refuse(command, "day_ending", "the last day's roll has not finished")
            assert self.complete_end is not None
            return self.complete_end(command)
        return command

    def _decide_for_firm(self, command: c.FirmCommand) -> c.Command:
        if not self.any_firm and command.firm not in self.firms:
            return refuse(command, "unknown_firm", f"{command.firm} is not a member firm")
        used = self._ids_of(command.firm)
        routed = self._place_for_firm(command, used)
        new_ids = _new_ids(command)
        for index, new_id in enumerate(new_ids):
            if new_id in used or (index and new_id == new_ids[0]):
                return refuse(command, "duplicate_id", f"the id {new_id} was already used today")
        if command.firm in self.killed:
            if adds_interest(command):
                text = f"the operator has stopped {command.firm}; only cancels are taken"
                return refuse(command, "kill_switch", text)
        elif isinstance(command, c.KillSwitch) and not command.on:
            return refuse(command, "not_killed", f"the kill switch of {command.firm} is not on")
        return routed

    def _place_for_firm(self, command: c.FirmCommand, used: dict[str, str]) -> c.Command:
        if isinstance(command, c.Quote):
            return self._place(command, command.symbol)
        if isinstance(command, c.Entry):
            if command.symbol is not None:
                return self._place(command, command.symbol)
            return self._place_legs(command, command.legs or ())
        if isinstance(command, c.Amendment):
            underlying = used.get(command.id, NOWHERE)
            if underlying == NOWHERE:
                return refuse(command, "unknown_order", f"no order has the id {command.id}")
            command.underlying = underlying
        elif isinstance(command, c.MassCancel) and (command.symbol or command.underlying):
            return self._place(command, command.symbol or command.underlying)
        return command

    def _place(self, command: c.Command, symbol: str) -> c.Command:
        underlying = self.underlying_of.get(symbol)
        if underlying is None:
            return refuse(command, "unknown_symbol", f"{symbol} is not listed")
        command.underlying = underlying
        return command

    def _place_legs(self, command: c.Command, legs: tuple[c.Leg, ...]) -> c.Command:
        for leg in legs:
            first = command.underlying
            routed = self._place(command, leg.symbol)
            if routed is not command:
                return routed
            if first and first != command.underlying:
                text = f"legs must share one underlying, not {first} and {command.underlying}"
                return refuse(command, "mixed_underlyings", text)
        return command

    def _decide_listing(self, command: c.ListSeries) -> c.Command:
        listed_on = self.underlying_of.get(command.symbol)
        if not command.underlying:
            osi = parse_osi(command.symbol)
            assert osi is not None, "validation lets only option symbols be listed"
            command.underlying = listed_on or osi.root
        if listed_on is not None and listed_on != command.underlying:
            return refuse(command, "already_listed", f"{command.symbol} is listed on {listed_on}")
        return command


def refuse(command: c.Command, reason: str, text: str) -> c.Refuse:
    return c.Refuse(
        underlying=command.underlying or NOWHERE,
        command=cast(c.AnyCommand, command),
        reason=reason,
        text=text,
    )


def adds_interest(command: c.FirmCommand) -> bool:
    """False for a cancel, and for a quote or sweep that only withdraws an earlier one."""
    if isinstance(command, c.Quote):
        return bool((command.bid and command.bid_size) or (command.ask and command.ask_size))
    if isinstance(command, c.Entry):
        return command.qty > 0
    return isinstance(command, (c.Replace, c.Improve))


def _new_ids(command: c.FirmCommand) -> list[str]:
    if isinstance(command, c.Quote):
        return [command.id]
    if isinstance(command, c.Entry):
        return [command.id, command.contra_id] if isinstance(command, c.Pair) else [command.id]
    return [command.new_id] if isinstance(command, c.Replace) else []

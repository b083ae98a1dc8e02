"""What counts as a strategy, and its one identity however an order writes it."""

from math import gcd
from typing import Final

from cluster import commands
from cluster.commands import Leg
from cluster.events import StrategyListed
from cluster.symbols import parse_osi
from matcher import lifecycle, reports
from matcher.rulebook import RefusalError
from matcher.state.instruments import PAUSED, SHUT, TRADING, OptionLeg, Strategy
from matcher.state.market import Market
from matcher.state.orders import Order, Wording, side_of, sign_of

MAX_LEGS: Final = 6
MAX_RATIO: Final = 3
MAX_CONTRACTS_PER_ROUND_LOT: Final = 8


def draft(market: Market, command: commands.Entry) -> Order:
    """The order that a command describes, in its series or its strategy."""
    kind = reports.kind_of(command)
    if command.legs is None:
        series = lifecycle.series_named(market, command.symbol or "")
        return lifecycle.draft(market, command, kind, series, None)
    strategy, wording = identify(market, command.legs)
    if strategy.shares and command.firm not in market.venue.stock_agreements:
        text = f"{command.firm} needs an AGU or QSR agreement to trade a stock leg"
        raise RefusalError("no_stock_agreement", text, "1087(b)(10)(i)")
    return lifecycle.draft(market, command, kind, strategy, wording)


def identify(market: Market, legs: tuple[Leg, ...]) -> tuple[Strategy, Wording]:
    """The order of the legs, a common factor and a full reversal make no difference."""
    multiplier = _require_legs(market, legs)
    _require_conforming_ratio(market, legs, multiplier)
    factor = 0
    for leg in legs:
        if leg.symbol != market.name:
            factor = gcd(factor, leg.ratio)
        else:
            factor = gcd(factor, 1 if leg.ratio % multiplier else leg.ratio // multiplier)
    reduced = [Leg(leg.symbol, leg.side, leg.ratio // factor) for leg in legs]
    ordered = sorted(reduced, key=_symbol_of)
    flip = sign_of(ordered[0].side)
    canonical = [Leg(leg.symbol, side_of(flip * sign_of(leg.side)), leg.ratio) for leg in ordered]
    name = ", ".join([f"{leg.side} {leg.ratio} {leg.symbol}" for leg in canonical])
    strategy = market.strategies.get(name)
    if strategy is None:
        strategy = _build(market, name, canonical)
    return strategy, Wording(tuple(reduced), flip, factor)


def _symbol_of(leg: Leg) -> str:
    return leg.symbol


def _require_legs(market: Market, legs: tuple[Leg, ...]) -> int:
    """1098(a)(i). Returns the contract multiplier that the option legs share."""
    if not 2 <= len(legs) <= MAX_LEGS:
        text = f"a strategy has 2 to {MAX_LEGS} legs, not {len(legs)}"
        raise RefusalError("bad_legs", text, "1098(a)(i)")
    if len({leg.symbol for leg in legs}) < len(legs):
        raise RefusalError("bad_legs", "each leg must name a different symbol", "1098(a)(i)")
    multipliers = [
        lifecycle.series_named(market, leg.symbol).multiplier
        for leg in legs
        if leg.symbol != market.name
    ]
    if min(multipliers) != max(multipliers):
        text = f"the legs mix contracts of {min(multipliers)} and {max(multipliers)} shares"
        raise RefusalError("bad_legs", text, "1098(a)(i)")
    return multipliers[0]


def _require_conforming_ratio(market: Market, legs: tuple[Leg, ...], multiplier: int) -> None:
    """1098(a)(ix): options within three to one, and at most 8 contracts to 100 shares."""
    ratios = [leg.ratio for leg in legs if leg.symbol != market.name]
    least, most = min(ratios), max(ratios)
    if most > MAX_RATIO * least:
        text = f"option legs must be within {MAX_RATIO} to 1 of each other, not {most} to {least}"
        raise RefusalError("nonconforming_ratio", text, "1098(a)(ix)")
    for leg in legs:
        if leg.symbol == market.name:
            allowed = MAX_CONTRACTS_PER_ROUND_LOT * leg.ratio // multiplier
            if most > allowed:
                text = f"{leg.ratio} shares allow at most {allowed} contracts a leg, not {most}"
                raise RefusalError("nonconforming_ratio", text, "1098(a)(ix)")


def _build(market: Market, name: str, legs: list[Leg]) -> Strategy:
    options = []
    shares = 0
    for leg in legs:
        if leg.symbol == market.name:
            shares = sign_of(leg.side) * leg.ratio
        else:
            options.append(OptionLeg(market.series[leg.symbol], sign_of(leg.side), leg.ratio))
    strategy = Strategy(name, tuple(legs), options, market.stock, shares)
    strategy.phase = obstacle(strategy)
    _bound_value(strategy)
    return strategy


def _bound_value(strategy: Strategy) -> None:
    """1098(g): a vertical is worth from zero to its strikes' gap; a time spread, zero or more."""
    if not is_one_to_one(strategy) or strategy.options[0].sign == strategy.options[1].sign:
        return
    bought = parse_osi(strategy.options[0].series.name)
    sold = parse_osi(strategy.options[1].series.name)
    if bought is None or sold is None or bought.is_call != sold.is_call:
        return
    if bought.expiry == sold.expiry and bought.strike != sold.strike:
        widest = (sold.strike - bought.strike) * (1 if bought.is_call else -1)
        strategy.least_value, strategy.most_value = min(0, widest), max(0, widest)
    elif bought.strike == sold.strike and bought.expiry > sold.expiry:
        strategy.least_value = 0
    elif bought.strike == sold.strike and bought.expiry < sold.expiry:
        strategy.most_value = 0


def is_one_to_one(strategy: Strategy) -> bool:
    """Two option legs in equal size, and nothing else."""
    options = strategy.options
    return len(options) == 2 and not strategy.shares and options[0].ratio == options[1].ratio


def obstacle(strategy: Strategy) -> int:
    """1098(c): TRADING, or the phase in which the state of its legs holds the strategy."""
    phase = TRADING
    for leg in strategy.options:
        series = leg.series
        if not series.is_open or series.halted or series.backstopped:
            return SHUT
        if series.disengaged or series.risk_holds:
            phase = PAUSED
    return phase


def enlist(market: Market, strategy: Strategy) -> None:
    """Puts the strategy in use: from now on its legs' changes reach it."""
    market.touch(strategy)
    if strategy.name in market.strategies:
        return
    market.strategies[strategy.name] = strategy
    for leg in strategy.options:
        leg.series.strategies[strategy.name] = strategy
    if strategy.shares:
        market.stock.strategies[strategy.name] = strategy
    announce(market, strategy)


def announce(market: Market, strategy: Strategy) -> None:
    venue = market.venue
    venue.market_data.append(
        StrategyListed(
            seq=venue.seq,
            time=venue.time,
            underlying=market.name,
            strategy=strategy.name,
            legs=strategy.legs,
        )
    )


def retire_if_idle(market: Market, strategy: Strategy) -> None:
    if strategy.auction is not None or strategy.has_orders() or strategy.name in market.coops:
        return
    if market.strategies.get(strategy.name) is strategy and strategy.name not in market.coop_queue:
        del market.strategies[strategy.name]
        market.stock.strategies.pop(strategy.name, None)
        for leg in strategy.options:
            del leg.series.strategies[strategy.name]

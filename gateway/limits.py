"""Pre-trade limits, on a firm's commands from whichever protocol.

They depend on the config and the clock, which the journal does not hold. So a command that breaks
one is journalled as its refusal, and a replay needs neither.
"""

from collections.abc import Callable
from math import gcd
from typing import Final

from cluster import commands as c
from cluster.config import Config, Limits
from cluster.prices import DOLLAR, format_price
from gateway.router import Router, adds_interest, refuse

_MS_PER_S: Final = 1_000


class _Allowance:
    """A token bucket that holds one second's worth."""

    def __init__(self, limits: Limits, now_ms: float) -> None:
        self.limits = limits
        self._tokens = float(limits.orders_per_second or 0)
        self._filled_ms = now_ms

    def spend(self, rate: int, now_ms: float) -> bool:
        earned = (now_ms - self._filled_ms) * rate / _MS_PER_S
        self._tokens, self._filled_ms = min(float(rate), self._tokens + earned), now_ms
        if self._tokens < 1:
            return False
        self._tokens -= 1
        return True


class Limiter:
    def __init__(self, router: Router, elapsed_ms: Callable[[], float]) -> None:
        self.refusals = 0
        self._router = router
        self._elapsed_ms = elapsed_ms
        self._allowances: dict[str, _Allowance] = {}

    @property
    def is_idle(self) -> bool:
        return not self._allowances

    def configure(self, config: Config) -> None:
        before, self._allowances = self._allowances, {}
        for firm in config.firms:
            if firm.name in before and before[firm.name].limits == firm.limits:
                self._allowances[firm.name] = before[firm.name]
            elif firm.limits != Limits():
                self._allowances[firm.name] = _Allowance(firm.limits, self._elapsed_ms())

    def check(self, command: c.Command) -> c.Command:
        """A routed command, or its refusal. One that only takes interest away always passes."""
        if not isinstance(command, c.FirmCommand) or not adds_interest(command):
            return command
        allowance = self._allowances.get(command.firm)
        if allowance is None:
            return command
        limits = allowance.limits
        refusal = self._oversized(command, limits.max_qty)
        if refusal is None and limits.max_notional is not None:
            refusal = self._too_valuable(command, limits.max_notional)
        rate = limits.orders_per_second
        if refusal is None and rate is not None and not allowance.spend(rate, self._elapsed_ms()):
            text = f"{command.firm} may send {rate:,} orders and quotes a second"
            refusal = refuse(command, "rate_limit", text)
        if refusal is None:
            return command
        self.refusals += 1
        return refusal

    def _oversized(self, command: c.FirmCommand, limit: int | None) -> c.Refuse | None:
        if limit is None:
            return None
        ratio = max(_option_ratios(command))
        qty = max([qty for qty, _ in _sizes_and_prices(command)], default=0)
        if qty * ratio <= limit:
            return None
        text = (
            f"{command.firm} is limited to {limit:,} contracts, "
            f"so the size may be at most {limit // ratio:,}, not {qty:,}"
        )
        return refuse(command, "size_limit", text)

    def _too_valuable(self, command: c.FirmCommand, dollars: int) -> c.Refuse | None:
        # A strategy's price is for its legs reduced by their common factor.
        scale = gcd(*_option_ratios(command)) * self._router.multiplier_of(_a_series(command))
        for qty, price in _sizes_and_prices(command):
            if price is None:
                remedy = "an order needs a limit price"
            elif qty * abs(price) * scale > dollars * DOLLAR:
                most = dollars * DOLLAR // (abs(price) * scale)
                remedy = f"at {format_price(price)} the size may be at most {most:,}, not {qty:,}"
            else:
                continue
            text = f"{command.firm} is limited to ${dollars:,} an order, so {remedy}"
            return refuse(command, "notional_limit", text)
        return None


def _option_ratios(command: c.FirmCommand) -> list[int]:
    legs = command.legs if isinstance(command, c.Entry) else None
    return [leg.ratio for leg in legs or () if leg.symbol != command.underlying] or [1]


def _a_series(command: c.FirmCommand) -> str:
    """One that the command trades. A replace names none, so its underlying stands in."""
    if isinstance(command, c.Quote):
        return command.symbol
    if not isinstance(command, c.Entry):
        return command.underlying
    options = [leg.symbol for leg in command.legs or () if leg.symbol != command.underlying]
    return options[0] if options else command.symbol or command.underlying


def _sizes_and_prices(command: c.FirmCommand) -> list[tuple[int, int | None]]:
    if isinstance(command, c.Quote):
        sides = [(command.bid_size, command.bid), (command.ask_size, command.ask)]
        return [(qty, price) for qty, price in sides if price is not None]
    if isinstance(command, c.Pixl) and command.stop is not None:
        return [(command.qty, command.stop)]
    if isinstance(command, c.Entry | c.Replace):
        return [(command.qty, command.price)]
    return []

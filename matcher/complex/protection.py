"""The net prices at which a strategy may trade: ACE and Strategy Price Protection."""

from matcher.rulebook import Settings
from matcher.state.instruments import Strategy
from matcher.state.orders import NOTHING


def ace_limit(settings: Settings, strategy: Strategy, sign: int) -> int:
    """1098(i): the highest rank at which that side may trade, a margin beyond the cNBBO."""
    far = strategy.cnbbo(-sign)
    if far == NOTHING:
        return -NOTHING
    return max(abs(far) * settings.ace_percent // 100, settings.ace_minimum) - far


def spp_limit(settings: Settings, strategy: Strategy, sign: int) -> int:
    """1098(g): the highest rank at which that side may trade, a margin beyond what it is worth."""
    return (strategy.most_value if sign > 0 else -strategy.least_value) + settings.spp_tolerance


def band(settings: Settings, strategy: Strategy, sign: int) -> tuple[int, int]:
    """The lowest and highest ranks on that side that both protections allow."""
    lowest = -min(ace_limit(settings, strategy, -sign), spp_limit(settings, strategy, -sign))
    return lowest, min(ace_limit(settings, strategy, sign), spp_limit(settings, strategy, sign))

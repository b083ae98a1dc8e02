"""A weighted choice in constant time, by Walker's alias method."""

from collections.abc import Sequence
from typing import Final

_STEPS: Final = 1 << 20  # into which each slot is divided


class Odds:
    """Each index has a slot of equal width. What it does not need goes to one that needs more."""

    def __init__(self, weights: Sequence[float]) -> None:
        count, total = len(weights), sum(weights)
        needs = [round(weight / total * count * _STEPS) for weight in weights]
        light = [index for index, need in enumerate(needs) if need < _STEPS]
        heavy = [index for index, need in enumerate(needs) if need >= _STEPS]
        heaviest = needs.index(max(needs))
        # One number a slot, so that a draw reads memory once: the alias, and the steps kept.
        self._slots = [0] * count
        while light or heavy:
            index = light.pop() if light else heavy.pop()
            alias = heavy[-1] if heavy else heaviest  # rounding may leave a few steps over
            kept = min(needs[index], _STEPS)
            self._slots[index] = alias * (_STEPS + 1) + kept
            needs[alias] -= _STEPS - kept
            if heavy and needs[alias] < _STEPS:
                light.append(heavy.pop())

    def pick(self, roll: float) -> int:
        """An index, for a roll from 0 up to 1."""
        step = int(roll * (len(self._slots) * _STEPS))
        slot = self._slots[step // _STEPS]
        return step // _STEPS if step % _STEPS < slot % (_STEPS + 1) else slot // (_STEPS + 1)

"""The little of PromQL that the alerts need, as expressions that can be both printed and run.

A series belongs to a process, and carries the labels that the scrape config gives that process.
"""

import itertools
import operator
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple, Protocol

from cluster.topology import Member

LOCAL_HOST = "local"  # the `host` of a cluster on one machine
_OPERATORS: dict[str, Callable[[float, float], float]] = {
    "*": operator.mul,
    "/": operator.truediv,
    "<": operator.lt,
    "==": operator.eq,
    ">": operator.gt,
}


class Labels(NamedTuple):
    instance: str
    role: str
    seat: str
    host: str

    @classmethod
    def of(cls, member: Member) -> "Labels":
        return cls(member.name, member.role, member.seat, member.host or LOCAL_HOST)


class Sample(NamedTuple):
    """One scrape of every process. One that did not answer has only `up`, which is 0."""

    time_s: float
    readings: Mapping[Labels, Mapping[str, float]]


Values = dict[str, float]  # by instance, or by the label that an aggregate keeps


class Expression(Protocol):
    def promql(self, scope: str) -> str:
        """`scope` is the label matcher that picks the cluster."""

    def evaluate(self, history: Sequence[Sample]) -> Values:
        """At the last sample."""


@dataclass(frozen=True)
class Metric:
    name: str

    def promql(self, scope: str) -> str:
        return f"{self.name}{{{scope}}}"

    def evaluate(self, history: Sequence[Sample]) -> Values:
        readings = history[-1].readings.items()
        return {who.instance: each[self.name] for who, each in readings if self.name in each}


@dataclass(frozen=True)
class Over:
    """How much a counter rose, or how often a gauge changed, in the last `seconds`."""

    function: Literal["increase", "changes"]
    name: str
    seconds: int

    def promql(self, scope: str) -> str:
        return f"{self.function}({self.name}{{{scope}}}[{self.seconds}s])"

    def evaluate(self, history: Sequence[Sample]) -> Values:
        since_s = history[-1].time_s - self.seconds
        window = [sample for sample in history if sample.time_s >= since_s]
        return {who.instance: sum(self._steps(window, who)) for who in history[-1].readings}

    def _steps(self, window: Sequence[Sample], who: Labels) -> Iterator[float]:
        readings = (sample.readings[who].get(self.name) for sample in window)
        for before, after in itertools.pairwise(value for value in readings if value is not None):
            yield before != after if self.function == "changes" else rise(before, after)


@dataclass(frozen=True)
class Arithmetic:
    left: Expression
    sign: Literal["*", "/"]
    right: Expression

    def promql(self, scope: str) -> str:
        return f"{self.left.promql(scope)} {self.sign} {self.right.promql(scope)}"

    def evaluate(self, history: Sequence[Sample]) -> Values:
        right = self.right.evaluate(history)
        return {
            key: _OPERATORS[self.sign](value, right[key])
            for key, value in self.left.evaluate(history).items()
            if key in right and (right[key] or self.sign != "/")
        }


@dataclass(frozen=True)
class Count:
    """The sum over some roles' processes, by a label. A process that is down counts as 0."""

    each: Expression
    roles: tuple[str, ...]
    by: Literal["seat", "role"]

    def promql(self, scope: str) -> str:
        scope = f'{scope},role=~"{"|".join(self.roles)}"'
        return f"sum by (cluster, {self.by}) ({self.each.promql(scope)} or 0 * up{{{scope}}})"

    def evaluate(self, history: Sequence[Sample]) -> Values:
        values = self.each.evaluate(history)
        sums: Values = {}
        for who in history[-1].readings:
            if who.role in self.roles:
                key = getattr(who, self.by)
                sums[key] = sums.get(key, 0) + values.get(who.instance, 0)
        return sums


@dataclass(frozen=True)
class Condition:
    """Keeps the series for which the comparison holds."""

    subject: Expression
    sign: Literal["<", "==", ">"]
    limit: float

    @property
    def label(self) -> str:
        """The one that tells its series apart."""
        return self.subject.by if isinstance(self.subject, Count) else "instance"

    def promql(self, scope: str) -> str:
        return f"{self.subject.promql(scope)} {self.sign} {self.limit}"

    def evaluate(self, history: Sequence[Sample]) -> Values:
        values = self.subject.evaluate(history).items()
        return {key: value for key, value in values if _OPERATORS[self.sign](value, self.limit)}


def rise(before: float, after: float) -> float:
    """A counter that fell has restarted from 0."""
    return after - before if after >= before else after

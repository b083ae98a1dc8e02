"""An engine's whole state as JSON Lines, and back.

The state is a graph of plain objects, so it is walked, not listed by hand: no field can be left
out. The first line names each class's fields and each object's class; then comes a line of values
for each object. Loading makes only the classes below, and runs nothing that the file says.

A field that a snapshot lacks keeps its constructor's value, so adding one needs no migration.
Renaming or removing one does: tests/stored holds a snapshot that must go on loading.
"""

from collections import deque
from collections.abc import Callable
from operator import attrgetter
from typing import Any, Final

import msgspec

from cluster.commands import Leg
from matcher.engine import Engine
from matcher.rulebook import Rulebook, Settings
from matcher.state.auctions import Cola, ComplexMatch, Pixl, Terms
from matcher.state.instruments import OptionLeg, Series, Stock, Strategy
from matcher.state.ladder import NO_LADDER, NO_QUEUE, BookSide, Ladder, LeggingOrder, Level, Queue
from matcher.state.market import Market, Venue
from matcher.state.orders import BUY, Lapse, Member, Monitor, Order, Wording
from matcher.state.timers import Timers

# A value is a JSON scalar, or an array that starts with one of these.
_OBJECT: Final = 0
_LIST: Final = 1
_DICT: Final = 2
_DEQUE: Final = 3
_SAME_CONTAINER: Final = 4
_TUPLE: Final = 5
_LEG: Final = 6
_NO_QUEUE: Final = 7
_NO_LADDER: Final = 8

_encode: Final = msgspec.json.Encoder().encode
_decode: Final = msgspec.json.Decoder().decode


def _blank_makers() -> dict[str, Callable[[], object]]:
    """By class name. A compiled class cannot be made without calling its constructor."""
    venue, rulebook, timer = Venue(False), Rulebook("2018"), (0, "", 0, "", "")
    series, member, terms = Series("", "", "penny", 1), Member("", 0), Terms(0, 0, False, False)
    options = [OptionLeg(series, BUY, 1)]
    strategy = Strategy("", (), options, Stock(""), 0)
    order = Order(member, "", "order", series, BUY, 0, 0, "firm")
    return {
        "BookSide": lambda: BookSide(BUY),
        "Cola": lambda: Cola("", rulebook, 0, timer, [order]),
        "ComplexMatch": lambda: ComplexMatch(strategy, order, order, 0, 0, [], "", None),
        "Engine": lambda: Engine(),
        "Ladder": lambda: Ladder(),
        "Lapse": lambda: Lapse(0, "", None, None),
        "LeggingOrder": lambda: LeggingOrder(order, 0, 0, 0),
        "Level": lambda: Level(0),
        "Market": lambda: Market(venue, ""),
        "Member": lambda: Member("", 0),
        "Monitor": lambda: Monitor(0, 0, 0),
        "OptionLeg": lambda: OptionLeg(series, BUY, 1),
        "Order": lambda: Order(member, "", "order", series, BUY, 0, 0, "firm"),
        "Pixl": lambda: Pixl("", rulebook, 0, timer, order, order, terms),
        "Queue": lambda: Queue(),
        "Rulebook": lambda: Rulebook("2018"),
        "Series": lambda: Series("", "", "penny", 1),
        "Settings": lambda: Settings(),
        "Stock": lambda: Stock(""),
        "Strategy": lambda: Strategy("", (), options, strategy.stock, 0),
        "Terms": lambda: Terms(0, 0, False, False),
        "Timers": lambda: Timers(),
        "Venue": lambda: Venue(False),
        "Wording": lambda: Wording((), 1, 1),
    }


_MAKERS: Final = _blank_makers()


def _fields_of(blank: Any) -> list[str]:
    compiled = getattr(type(blank), "__mypyc_attrs__", None)
    return sorted(vars(blank) if compiled is None else compiled)


_FIELDS: Final = {name: _fields_of(make()) for name, make in _MAKERS.items()}


def dump(engine: Engine) -> bytes:
    """Between blocks only. Equal states give equal bytes, so twins can compare digests."""
    return _Writer().write(engine)


def load(data: bytes) -> Engine:
    try:
        engine = _Reader().read(data)
    except (AttributeError, LookupError, TypeError) as error:
        raise ValueError(f"it does not fit this release's state: {error!r}") from error
    if not isinstance(engine, Engine):
        raise ValueError("it does not hold an engine")
    return engine


class _Writer:
    def __init__(self) -> None:
        self.objects: list[object] = []
        self.numbers: dict[int, int] = {}  # by id()
        self.containers: dict[int, int] = {}

    def write(self, root: object) -> bytes:
        # With one name attrgetter gives the value alone, so the first is asked for twice.
        getters = {name: attrgetter(fields[0], *fields) for name, fields in _FIELDS.items()}
        kind_of = {name: kind for kind, name in enumerate(_FIELDS)}
        kinds: list[int] = []
        lines: list[bytes] = [b""]
        self.value(root)
        while len(kinds) < len(self.objects):
            current = self.objects[len(kinds)]
            name = type(current).__name__
            kinds.append(kind_of[name])
            lines.append(_encode([self.value(each) for each in getters[name](current)[1:]]))
        lines[0] = _encode({"classes": _FIELDS, "objects": kinds})
        return b"\n".join(lines)

    def value(self, value: Any) -> object:
        if value is None or isinstance(value, int) or isinstance(value, str):  # noqa: SIM101
            return value
        if isinstance(value, tuple):
            return self.items(_TUPLE, value)
        if isinstance(value, Leg):
            return [_LEG, value.symbol, value.side, value.ratio]
        if value is NO_QUEUE or value is NO_LADDER:
            return [_NO_QUEUE if value is NO_QUEUE else _NO_LADDER]
        key = id(value)
        if isinstance(value, (list, dict, deque)):
            if key in self.containers:
                return [_SAME_CONTAINER, self.containers[key]]
            self.containers[key] = len(self.containers)
            if isinstance(value, dict):
                return self.items(_DICT, [part for pair in value.items() for part in pair])
            return self.items(_LIST if isinstance(value, list) else _DEQUE, value)
        number = self.numbers.get(key)
        if number is None:
            number = self.numbers[key] = len(self.objects)
            self.objects.append(value)
        return [_OBJECT, number]

    def items(self, tag: int, values: Any) -> list[object]:
        written: list[object] = [tag]
        written += [self.value(each) for each in values]
        return written


class _Reader:
    def __init__(self) -> None:
        self.objects: list[object] = []
        self.containers: list[object] = []

    def read(self, data: bytes) -> object:
        lines = data.split(b"\n")
        head = _decode(lines[0])
        makers = [_MAKERS[name] for name in head["classes"]]
        fields: list[list[str]] = list(head["classes"].values())
        for name, names in head["classes"].items():
            if unknown := set(names) - set(_FIELDS[name]):
                raise AttributeError(f"{name}.{min(unknown)}")
        kinds: list[int] = head["objects"]
        self.objects = [makers[kind]() for kind in kinds]
        for number, kind in enumerate(kinds):
            current = self.objects[number]
            values: list[Any] = _decode(lines[number + 1])
            for index, name in enumerate(fields[kind]):
                setattr(current, name, self.value(values[index]))
        return self.objects[0]

    def value(self, value: Any) -> Any:
        if not isinstance(value, list):
            return value
        tag: int = value[0]
        if tag == _OBJECT:
            return self.objects[value[1]]
        if tag == _SAME_CONTAINER:
            return self.containers[value[1]]
        if tag in (_NO_QUEUE, _NO_LADDER):
            return NO_QUEUE if tag == _NO_QUEUE else NO_LADDER
        if tag == _LEG:
            return Leg(value[1], value[2], value[3])
        if tag == _TUPLE:
            return tuple([self.value(each) for each in value[1:]])
        container: Any = {} if tag == _DICT else [] if tag == _LIST else deque()
        self.containers.append(container)
        items = [self.value(each) for each in value[1:]]
        if tag == _DICT:
            container.update(zip(items[::2], items[1::2], strict=True))
        else:
            container.extend(items)
        return container

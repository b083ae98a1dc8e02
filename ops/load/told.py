"""The events that a worker is told. Four in five are `accepted`, of which it needs three fields."""

from collections.abc import Callable
from functools import reduce
from operator import or_
from typing import Any, get_args

import msgspec

from cluster.events import Accepted, AnyEvent


class Acceptance(msgspec.Struct, tag_field="type", tag="accepted", gc=False):
    underlying: str
    firm: str
    id: str


_Told: Any = reduce(or_, [Acceptance if kind is Accepted else kind for kind in get_args(AnyEvent)])
decode_told: Callable[[bytes], list[Any]] = msgspec.json.Decoder(list[_Told]).decode

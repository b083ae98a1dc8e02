"""Which tags each message may carry, and which values each tag may take.

The facts are in fix44.json and fix42.json. A layout is written as in `11! Parties 555(600 624)`:
tags and component names, `!` after what is required, and a repeating group's members in brackets
after its count, the delimiter first.
"""

import json
import re
from collections.abc import Iterable, Iterator, Mapping
from functools import cache
from importlib.resources import files
from importlib.resources.abc import Traversable
from typing import Any, Final

from cluster.fix.message import EMPTY_VALUE, WRONG_FORMAT, WRONG_VALUE
from cluster.fix.tags import FIX42, FIX44

VERSIONS: Final = (FIX44, FIX42)
HEADER: Final = 0
BODY: Final = 1
TRAILER: Final = 2
SOUND: Final = -1

_WORD: Final = re.compile(r"(\w+)(!?)(\(?)|\)")
_COUNT: Final = r"[0-9]{1,18}"
_DECIMAL: Final = r"-?(?:[0-9]+\.?[0-9]*|\.[0-9]+)"
_MONTH: Final = r"[0-9]{4}(?:0[1-9]|1[0-2])"
_DAY: Final = r"(?:0[1-9]|[12][0-9]|3[01])"
# FIX 4.4 stops at milliseconds, but engines that send finer times are common.
_TIME: Final = r"(?:[01][0-9]|2[0-3]):[0-5][0-9]:(?:[0-5][0-9]|60)(?:\.(?:[0-9]{3}){1,4})?"
_FORMATS: Final = {
    "INT": "-?" + _COUNT,
    **dict.fromkeys(("LENGTH", "NUMINGROUP", "SEQNUM", "DAYOFMONTH"), _COUNT),
    **dict.fromkeys(("FLOAT", "QTY", "PRICE", "PRICEOFFSET", "AMT", "PERCENTAGE"), _DECIMAL),
    **dict.fromkeys(("LOCALMKTDATE", "UTCDATE", "UTCDATEONLY"), _MONTH + _DAY),
    "MONTHYEAR": f"{_MONTH}(?:{_DAY}|w[1-5])?",
    "UTCTIMEONLY": _TIME,
    "UTCTIMESTAMP": f"{_MONTH}{_DAY}-{_TIME}",
    "BOOLEAN": "[YN]",
    "CHAR": ".",
}
# The specification requires a Symbol in an order, though the stock dictionary does not. FIX 4.2
# has no password fields of its own, so its users borrow the later ones.
_AMENDMENTS: Final = {FIX44: {"D": "55!"}, FIX42: {"A": "553 554"}}


class Field:
    def __init__(self, tag: int, kind: str = "STRING", choices: Iterable[str] = ()) -> None:
        self.tag = tag
        self.length_tag = 0  # of a data field, whose value may hold any byte
        self._format = re.compile(_FORMATS[kind]) if kind in _FORMATS else None
        self._choices = frozenset(choices)
        self._kind = kind

    def check(self, value: str) -> int:
        """SOUND, or the reason to reject the value."""
        if not value:
            return EMPTY_VALUE
        if self._format is not None and self._format.fullmatch(value) is None:
            return WRONG_FORMAT
        if not self._choices or value in self._choices:
            return SOUND
        if self._kind == "MULTIPLEVALUESTRING" and self._choices.issuperset(value.split(" ")):
            return SOUND
        if self._kind == "INT" and str(int(value)) in self._choices:
            return SOUND
        return WRONG_VALUE


class Layout:
    """What a message, or an entry of a repeating group, may hold."""

    def __init__(self) -> None:
        self.sections: dict[int, int] = {}  # HEADER, BODY or TRAILER, by tag
        self.groups: dict[int, Layout] = {}
        self.required: list[int] = []
        self.delimiter = 0


class Dictionary:
    """A version's stock dictionary, with an application's additions.

    `extra` maps a message type to a layout to merge into it, such as `{"s": "9371 552(204)"}`.
    The values of tags that the version does not define, and of those in `unchecked`, are the
    application's to judge.
    """

    def __init__(
        self, version: str, extra: Mapping[str, str] | None = None, unchecked: Iterable[int] = ()
    ) -> None:
        self.version = version
        self._facts = _load(version)
        self._extras = [_AMENDMENTS[version], extra or {}]
        self._layouts: dict[str, Layout] = {}
        self.fields: dict[str, Field] = {}  # by the tag as it is written
        for kind, tags in self._facts["types"].items():
            for tag in tags.split():
                self.fields[tag] = Field(int(tag), kind, self._facts["values"].get(tag, "").split())
        for tag, length_tag in self._facts["lengths"].items():
            self.fields[tag].length_tag = int(length_tag)
        for number in unchecked:
            self.fields[str(number)] = Field(number)
        self.bare = self._build([])  # for a message of no known type

    def layout(self, msg_type: str) -> Layout | None:
        layout = self._layouts.get(msg_type)
        if layout is None:
            sources = [self._facts["messages"], *self._extras]
            texts: list[str] = [source[msg_type] for source in sources if msg_type in source]
            if texts:
                layout = self._layouts[msg_type] = self._build(texts)
        return layout

    def _build(self, texts: list[str]) -> Layout:
        layout = Layout()
        self._merge(layout, _WORD.finditer(self._facts["header"]), HEADER, True)
        for text in texts:
            self._merge(layout, _WORD.finditer(text), BODY, True)
        self._merge(layout, _WORD.finditer(self._facts["trailer"]), TRAILER, True)
        # The framer has seen to these.
        layout.required = [tag for tag in layout.required if tag not in (8, 9, 10, 35)]
        return layout

    def _merge(
        self, layout: Layout, words: Iterator[re.Match[str]], section: int, binding: bool
    ) -> None:
        """Adds words up to a closing bracket. In an optional component, no `!` is `binding`."""
        for word in words:
            if word[0] == ")":
                return
            name, required = word[1], binding and word[2] == "!"
            if not name.isdigit():
                component = _WORD.finditer(self._facts["components"][name])
                self._merge(layout, component, section, required)
                continue
            tag = int(name)
            self.fields.setdefault(name, Field(tag))
            layout.sections[tag] = section
            layout.delimiter = layout.delimiter or tag
            if required:
                layout.required.append(tag)
            if word[3]:
                self._merge(layout.groups.setdefault(tag, Layout()), words, section, True)


def facts_path(version: str) -> Traversable:
    return files("cluster.fix") / (version.replace(".", "").lower() + ".json")


@cache
def _load(version: str) -> dict[str, Any]:
    facts: dict[str, Any] = json.loads(facts_path(version).read_bytes())
    return facts

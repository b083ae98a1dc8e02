"""A frame in, a validated message out, in one pass over its fields."""

import re
from functools import cache
from typing import Final

from cluster.fix.dictionary import HEADER, SOUND, Dictionary, Layout
from cluster.fix.message import (
    GROUP_OUT_OF_ORDER,
    INVALID_MSG_TYPE,
    INVALID_TAG,
    MISSING_TAG,
    REPEATED_TAG,
    TAG_NOT_FOR_TYPE,
    TAG_OUT_OF_ORDER,
    WRONG_FORMAT,
    WRONG_GROUP_COUNT,
    Fields,
    Message,
)
from cluster.fix.tags import MSG_SEQ_NUM, PASSWORD
from cluster.fix.wire import SOH, to_bytes

_TAG: Final = re.compile(r"-?[0-9]{1,9}")
_CACHE_ENTRIES: Final = 32_768
_CACHED_FIELD_CHARS: Final = 48
# Ids that never repeat, and a secret.
_NOT_CACHED: Final = frozenset((11, 17, 37, 41, MSG_SEQ_NUM, PASSWORD))
_FRAMING: Final = frozenset((8, 9, 10, 35))


class _OpenGroup:
    def __init__(self, count_tag: int, count: str, layout: Layout, parent: Fields) -> None:
        self.count_tag = count_tag
        self.count = count
        self.layout = layout
        self.entries: list[Fields] = []
        parent.groups[count_tag] = self.entries


class Parser:
    def __init__(self, dictionary: Dictionary) -> None:
        self.dictionary = dictionary
        # Most fields recur word for word (`54=1`, `44=1.05`), and need checking only once.
        self._sound: dict[str, tuple[int, str]] = {}

    def parse(self, frame: bytes) -> Message | None:
        """None if the frame is garbled. A message that deserves a Reject has its `fault` set."""
        parts = frame.decode("utf-8", "surrogateescape").split(SOH)
        if not parts[2].startswith("35="):
            return None
        message = Message(parts[0][2:], parts[2][3:], frame)
        layout = self.dictionary.layout(message.type)
        if layout is None:
            message.blame(INVALID_MSG_TYPE)
            layout = self.dictionary.bare
        values, sections = message.values, layout.sections
        groups: list[_OpenGroup] = []
        section = HEADER
        index = 3
        while index < len(parts) - 2:
            field = self._sound.get(parts[index]) or self._read(parts, index, message)
            if field is None:
                return None
            tag, value = field
            index += 1
            if groups and _join_group(groups, tag, value, message):
                continue
            belongs = sections.get(tag, -1)
            if belongs > section:
                section = belongs
            elif belongs < section:
                message.blame(TAG_NOT_FOR_TYPE if belongs < 0 else TAG_OUT_OF_ORDER, tag)
            if tag in values:
                message.blame(REPEATED_TAG, tag)
                continue
            values[tag] = value
            if tag in layout.groups:
                groups.append(_OpenGroup(tag, value, layout.groups[tag], message))
        while groups:
            _close_group(groups.pop(), message)
        _require(layout, message, message)
        message.seq = _count(values.get(MSG_SEQ_NUM, ""))
        return message

    def _read(self, parts: list[str], index: int, message: Message) -> tuple[int, str] | None:
        """Splits and checks a field not seen before."""
        part = parts[index]
        name, equals, value = part.partition("=")
        if not equals:
            return None
        field = self.dictionary.fields.get(name)
        if field is None:
            if _TAG.fullmatch(name) is None:
                return None
            message.blame(INVALID_TAG, int(name))
            return int(name), value
        tag = field.tag
        if field.length_tag:
            value = _rejoin(parts, index, field.length_tag, tag, message)
        verdict = REPEATED_TAG if tag in _FRAMING else field.check(value)
        if verdict != SOUND:
            message.blame(verdict, tag)
        elif tag not in _NOT_CACHED and not field.length_tag and len(part) <= _CACHED_FIELD_CHARS:
            if len(self._sound) >= _CACHE_ENTRIES:
                self._sound.clear()
            self._sound[part] = (tag, value)
        return tag, value


@cache
def stock_parser(version: str) -> Parser:
    return Parser(Dictionary(version))


def _count(text: str) -> int:
    return int(text) if text.isascii() and text.isdigit() and len(text) <= 18 else -1


def _rejoin(parts: list[str], index: int, length_tag: int, tag: int, message: Message) -> str:
    """A data field's value, taking back out of `parts` what the split cut off it."""
    value = parts[index].partition("=")[2]
    name, _, length = parts[index - 1].partition("=")
    if name != str(length_tag):
        message.blame(MISSING_TAG, length_tag)
        return value
    missing, end = _count(length) - len(to_bytes(value)), index + 1
    while missing > 0 and end < len(parts) - 2:
        missing -= len(to_bytes(parts[end])) + 1
        end += 1
    if missing:
        message.blame(WRONG_FORMAT, tag)
        return value
    value = SOH.join([value, *parts[index + 1 : end]])
    del parts[index + 1 : end]
    return value


def _join_group(groups: list[_OpenGroup], tag: int, value: str, message: Message) -> bool:
    """Gives the field to the innermost open group that has its tag, closing those that do not."""
    while groups:
        group = groups[-1]
        if tag not in group.layout.sections:
            _close_group(groups.pop(), message)
            continue
        if tag == group.layout.delimiter:
            group.entries.append(Fields())
        elif not group.entries or tag in group.entries[-1].values:
            message.blame(GROUP_OUT_OF_ORDER, tag)
            return True
        entry = group.entries[-1]
        entry.values[tag] = value
        if tag in group.layout.groups:
            groups.append(_OpenGroup(tag, value, group.layout.groups[tag], entry))
        return True
    return False


def _close_group(group: _OpenGroup, message: Message) -> None:
    if _count(group.count) != len(group.entries):
        message.blame(WRONG_GROUP_COUNT, group.count_tag)
    for entry in group.entries:
        _require(group.layout, entry, message)


def _require(layout: Layout, fields: Fields, message: Message) -> None:
    for tag in layout.required:
        if tag not in fields.values:
            message.blame(MISSING_TAG, tag)

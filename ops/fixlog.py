"""A FIX engine's message log, as the firms' messages in it and the time of each."""

import re
from typing import NamedTuple

from cluster.config import DROP_COPY_COMP_ID, ORDER_ENTRY_COMP_ID
from cluster.fix import tags
from cluster.fix.message import Message
from cluster.fix.parser import Parser
from cluster.fix.wire import MAX_BODY_BYTES, SOH, timestamp_to_iso
from cluster.textfile import require_decoded
from cluster.times import parse_time
from cluster.validation import show
from gateway.fix.dialect import new_parser
from gateway.fix.translator import TYPES

# Whatever follows BeginString is the separator: SOH, or what people put for it.
_BEGIN = re.compile(r"(?<![0-9])8=FIXT?\.[0-9]\.[0-9](\x01|\^A|\u2401| ?\| ?)")
_BEFORE_JSON = re.compile(r"^[ \t]*\{", re.MULTILINE)
_UNCOMMENTED = re.compile(rf"^(?![ \t]*#).*?{_BEGIN.pattern}", re.MULTILINE)
_STAMP = re.compile(r"[0-9]{8}-[0-9]{2}:[0-9]{2}:[0-9]{2}(\.[0-9]{1,9})?")


class Logged(NamedTuple):
    firm: str
    time_us: int
    message: Message


def is_fix_log(text: str) -> bool:
    """Whether a FIX message comes before any line of JSON."""
    first_json = _BEFORE_JSON.search(text)
    return bool(_UNCOMMENTED.search(text, 0, first_json.start() if first_json else len(text)))


def parse_fix_log(text: str) -> list[Logged]:
    """Raises a ValueError that leaves naming the file to the caller."""
    parser, logged = new_parser(), []
    seen: dict[str, set[int]] = {}  # each firm's MsgSeqNums, since it last began from 1
    for number, line in enumerate(text.split("\n"), 1):
        begins = [] if line.lstrip().startswith("#") else list(_BEGIN.finditer(line))
        ends = [begin.start() for begin in begins[1:]] + [len(line)]
        try:
            for begin, end in zip(begins, ends, strict=False):
                entry = _read(parser, line[begin.start() : end].rstrip().split(begin[1]), seen)
                if entry is not None:
                    logged.append(entry)
        except ValueError as error:
            raise ValueError(f"line {number}: {error}") from None
    return logged


def _read(parser: Parser, fields: list[str], seen: dict[str, set[int]]) -> Logged | None:
    """None for all but a firm's order-entry message, the first time that it was sent."""
    message = _parse(parser, fields)
    firm = message.get(tags.SENDER_COMP_ID) or ""
    if message.type == tags.LOGON and message.seq == 1:
        seen.pop(firm, None)
    if message.type not in TYPES or firm in (ORDER_ENTRY_COMP_ID, DROP_COPY_COMP_ID):
        return None
    require_decoded(SOH.join(fields))
    if not firm:
        raise ValueError("SenderCompID (49) is missing, and it names the firm")
    numbers = seen.setdefault(firm, set())
    if message.flag(tags.POSS_DUP_FLAG) and message.seq in numbers:
        return None
    numbers.add(message.seq)
    return Logged(firm, _time_us(message.get(tags.SENDING_TIME) or ""), message)


def _parse(parser: Parser, fields: list[str]) -> Message:
    """BodyLength and CheckSum are not checked, since logs get edited."""
    end = next((index for index, field in enumerate(fields) if field.startswith("10=")), None)
    if end is None and fields[1].startswith("9="):
        raise ValueError("the message is cut short: it has no CheckSum (10)")
    body = [field for field in fields[1:end] if field and not field.startswith("9=")]
    frame = SOH.join([fields[0], "9=0", *body, "10=000", ""]).encode(errors="surrogateescape")
    if len(frame) > MAX_BODY_BYTES:
        raise ValueError(f"a message may hold at most {MAX_BODY_BYTES:,} bytes")
    if (message := parser.parse(frame)) is None:
        raise ValueError("the message is garbled: it needs MsgType (35) first, and only TAG=VALUE")
    return message


def _time_us(stamp: str) -> int:
    try:
        if not _STAMP.fullmatch(stamp):
            raise ValueError(stamp)
        return parse_time(timestamp_to_iso(stamp))
    except ValueError:
        text = f"SendingTime (52) must be like 20260105-14:30:00.000, not {show(stamp)}"
        raise ValueError(text) from None

"""A received message, and what can be wrong with one."""

from typing import Final

# SessionRejectReason (373).
INVALID_TAG: Final = 0
MISSING_TAG: Final = 1
TAG_NOT_FOR_TYPE: Final = 2
EMPTY_VALUE: Final = 4
WRONG_VALUE: Final = 5
WRONG_FORMAT: Final = 6
WRONG_COMP_ID: Final = 9
WRONG_SENDING_TIME: Final = 10
INVALID_MSG_TYPE: Final = 11
REPEATED_TAG: Final = 13
TAG_OUT_OF_ORDER: Final = 14
GROUP_OUT_OF_ORDER: Final = 15
WRONG_GROUP_COUNT: Final = 16

_REASONS: Final = {
    INVALID_TAG: "Invalid tag number",
    MISSING_TAG: "Required tag missing",
    TAG_NOT_FOR_TYPE: "Tag not defined for this message type",
    EMPTY_VALUE: "Tag specified without a value",
    WRONG_VALUE: "Value is incorrect (out of range) for this tag",
    WRONG_FORMAT: "Incorrect data format for value",
    WRONG_COMP_ID: "CompID problem",
    WRONG_SENDING_TIME: "SendingTime accuracy problem",
    INVALID_MSG_TYPE: "Invalid MsgType",
    REPEATED_TAG: "Tag appears more than once",
    TAG_OUT_OF_ORDER: "Tag specified out of required order",
    GROUP_OUT_OF_ORDER: "Repeating group fields out of order",
    WRONG_GROUP_COUNT: "Incorrect NumInGroup count for repeating group",
}


class Fault:
    """Grounds for a session-level Reject."""

    def __init__(self, reason: int, tag: int | None = None, detail: str = "") -> None:
        self.reason = reason
        self.tag = tag
        self.detail = detail

    def __str__(self) -> str:
        text = _REASONS[self.reason] + ("" if self.tag is None else f" ({self.tag})")
        return f"{text}: {self.detail}" if self.detail else text


class Fields:
    """The fields of a message, or of one entry of a repeating group."""

    def __init__(self) -> None:
        self.values: dict[int, str] = {}
        self.groups: dict[int, list[Fields]] = {}

    def __getitem__(self, tag: int) -> str:
        return self.values[tag]

    def __contains__(self, tag: int) -> bool:
        return tag in self.values

    def get(self, tag: int) -> str | None:
        return self.values.get(tag)

    def flag(self, tag: int) -> bool:
        return self.values.get(tag) == "Y"

    def group(self, count_tag: int) -> "list[Fields]":
        return self.groups.get(count_tag, [])


class Message(Fields):
    """Header and body together. Without a `fault`, it is valid under its dictionary."""

    def __init__(self, version: str, msg_type: str, frame: bytes) -> None:
        super().__init__()
        self.version = version
        self.type = msg_type
        self.frame = frame
        self.seq = -1  # stays so if MsgSeqNum is missing or not a number
        self.fault: Fault | None = None

    def blame(self, reason: int, tag: int | None = None) -> None:
        """Only the first fault is reported."""
        if self.fault is None:
            self.fault = Fault(reason, tag)

    def __repr__(self) -> str:
        fields = self.frame.decode("utf-8", "replace").split("\x01")
        return "|".join(["554=***" if field[:4] == "554=" else field for field in fields])

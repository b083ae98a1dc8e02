"""Exchange time is microseconds since the Unix epoch. Nothing here reads a clock."""

from datetime import UTC, date, datetime, timedelta
from typing import Final
from zoneinfo import ZoneInfo

US_PER_MS: Final = 1_000
NEW_YORK: Final = ZoneInfo("America/New_York")
_EPOCH: Final = datetime(1970, 1, 1, tzinfo=UTC)


def format_time(time_us: int) -> str:
    """ISO 8601 in UTC, always with six decimals, so that times sort as text."""
    moment = _EPOCH + timedelta(microseconds=time_us)
    return moment.isoformat(timespec="microseconds")[:-6] + "Z"


def new_york_date(time_us: int) -> date:
    return datetime.fromtimestamp(time_us // 1_000_000, NEW_YORK).date()


def parse_time(text: str) -> int:
    return (datetime.fromisoformat(text) - _EPOCH) // timedelta(microseconds=1)

"""The plots' points, each from two scrapes in a row."""

import math
from collections import defaultdict
from collections.abc import Mapping

from msgspec import Struct

from ops.monitoring.expressions import Sample, rise

_ACK_BUCKET = "pixl_gateway_ack_seconds_bucket:"


class Point(Struct):
    """A latency is None where nothing happened."""

    time_s: float
    commands_per_s: float
    events_per_s: float
    ack_p50_ms: float | None
    ack_p99_ms: float | None
    sync_ms: float | None


def point_between(before: Sample, after: Sample) -> Point:
    rises: dict[str, float] = defaultdict(float)  # of the active twins' counters, summed
    for who, readings in after.readings.items():
        earlier = before.readings[who]
        if readings.get("pixl_active"):
            for name in readings.keys() & earlier.keys():
                rises[name] += rise(earlier[name], readings[name])
    buckets = {
        float(name.removeprefix(_ACK_BUCKET)) * 1_000: count
        for name, count in rises.items()
        if name.startswith(_ACK_BUCKET)
    }
    seconds = max(after.time_s - before.time_s, 0.001)
    blocks = rises["pixl_journal_blocks_total"]
    return Point(
        after.time_s,
        round(rises["pixl_gateway_commands_total"] / seconds, 1),
        round(rises["pixl_matcher_events_total"] / seconds, 1),
        quantile(0.5, buckets),
        quantile(0.99, buckets),
        round(1_000 * rises["pixl_journal_sync_seconds_total"] / blocks, 3) if blocks else None,
    )


def quantile(share: float, buckets: Mapping[float, float]) -> float | None:
    """From cumulative counts by upper bound, interpolating as Prometheus does."""
    rank = share * buckets.get(math.inf, 0)
    low, below = 0.0, 0.0
    for high, count in sorted(buckets.items()):
        if rank and count >= rank:
            step = 0 if high == math.inf else (high - low) * (rank - below) / (count - below)
            return round(low + step, 3)
        low, below = high, count
    return None

"""HDR histograms of microseconds, which travel as text and merge without loss."""

from collections import Counter
from collections.abc import Iterable

from hdrh.histogram import HdrHistogram
from msgspec import Struct

LONGEST_US = 3_600_000_000
_STEP_US = 10  # samples round up to this, so that most share a call into the histogram
_MOST_UNRECORDED = 20_000  # distinct values; those calls are slow, so they wait for the run's end


class Latency(Struct, kw_only=True):
    count: int
    p50_ms: float
    p90_ms: float
    p99_ms: float
    p999_ms: float
    max_ms: float
    hdr: str  # in HdrHistogram's own compressed form, in microseconds


class Moment(Struct, gc=False):
    """The latencies are of the acknowledgements that arrived in it, if any did."""

    time_ms: int  # its start, on the wall clock
    sent: int = 0
    acknowledged: int = 0
    p50_ms: float | None = None
    p99_ms: float | None = None
    max_ms: float | None = None


class Histogram:
    def __init__(self, encoded: Iterable[str] = ()) -> None:
        self._hdr = HdrHistogram(1, LONGEST_US, 3)
        self._unrecorded: Counter[int] = Counter()  # by steps
        for each in encoded:
            self._hdr.decode_and_add(each)

    def record(self, samples_us: Iterable[int]) -> None:
        self._unrecorded.update([-(-each // _STEP_US) for each in samples_us])
        if len(self._unrecorded) > _MOST_UNRECORDED:
            self._settled()

    def _settled(self) -> HdrHistogram:
        for steps, count in self._unrecorded.items():
            self._hdr.record_value(min(max(steps, 0) * _STEP_US, LONGEST_US), count)
        self._unrecorded.clear()
        return self._hdr

    def at_ms(self, percentile: float) -> float:
        return float(self._settled().get_value_at_percentile(percentile)) / 1_000

    def encode(self) -> str:
        return str(self._settled().encode().decode())

    def summary(self) -> Latency | None:
        if not (count := self._settled().get_total_count()):
            return None
        return Latency(
            count=count,
            p50_ms=self.at_ms(50),
            p90_ms=self.at_ms(90),
            p99_ms=self.at_ms(99),
            p999_ms=self.at_ms(99.9),
            max_ms=self.at_ms(100),
            hdr=self.encode(),
        )

"""CPU and memory by process, sampled from outside while a load runs."""

import contextlib
import math
import threading
import time
from collections.abc import Callable
from pathlib import Path

import psutil
from msgspec import Struct, field

from cluster.config import read_config
from cluster.topology import Layout, Topology

FIRST_INTERVAL_S = 0.25
MAX_SAMPLES = 1_000  # then every other one is dropped, and the interval doubles


class Sample(Struct, gc=False):
    time_ms: int  # on the wall clock
    cpu_s: float  # since sampling began, over all its restarts
    memory_mb: float  # resident


class Usage(Struct):
    name: str
    samples: list[Sample] = field(default_factory=list)

    @property
    def cpu_percent(self) -> float:
        """Of one core, on average."""
        return cpu_percent(self.samples[0], self.samples[-1])

    @property
    def peak_memory_mb(self) -> float:
        return max(sample.memory_mb for sample in self.samples)


def cpu_percent(before: Sample, after: Sample) -> float:
    return 100_000 * (after.cpu_s - before.cpu_s) / max(1, after.time_ms - before.time_ms)


def cluster_pids(directory: Path) -> Callable[[], dict[str, int]]:
    """Reads the lock files without locking them, which could foil a process that is starting."""
    members = Topology(read_config(directory)).members()
    locks = {member.name: Layout(directory).process_lock(member.name) for member in members}

    def read() -> dict[str, int]:
        pids = {}
        for name, path in locks.items():
            with contextlib.suppress(OSError, ValueError):
                pids[name] = int(path.read_bytes())
        return pids

    return read


class Sampler(threading.Thread):
    """Samples while `is_wanted`, which it takes to stay false once it is."""

    def __init__(self, pids: Callable[[], dict[str, int]], is_wanted: Callable[[], bool]) -> None:
        super().__init__(daemon=True)
        self._pids = pids
        self._is_wanted = is_wanted
        self._usage: dict[str, Usage] = {}
        self._last_cpu_s: dict[int, float] = {}
        self._stopping = threading.Event()

    def run(self) -> None:
        interval_s = FIRST_INTERVAL_S
        due_s = -math.inf
        while self._is_wanted():
            if time.monotonic() >= due_s:
                due_s = time.monotonic() + interval_s
                self._sample()
            if any(len(usage.samples) > MAX_SAMPLES for usage in self._usage.values()):
                interval_s *= 2
                for usage in self._usage.values():
                    del usage.samples[1::2]
            if self._stopping.wait(FIRST_INTERVAL_S):
                break
        self._sample()

    def finish(self) -> list[Usage]:
        self._stopping.set()
        self.join()
        return list(self._usage.values())

    def _sample(self) -> None:
        time_ms = time.time_ns() // 1_000_000
        for name, pid in self._pids().items():
            try:
                process = psutil.Process(pid)
                cpu_s, memory_bytes = sum(process.cpu_times()[:4]), process.memory_info().rss
            except psutil.Error:
                continue
            samples = self._usage.setdefault(name, Usage(name)).samples
            total_s = samples[-1].cpu_s + cpu_s - self._last_cpu_s.get(pid, 0) if samples else 0
            self._last_cpu_s[pid] = cpu_s
            samples.append(Sample(time_ms, round(total_s, 2), round(memory_bytes / 1e6, 1)))

"""Scrapes every process, for the topology, the plots and the alerts."""

import http.client
import logging
import math
import threading
import time
from collections import deque
from collections.abc import Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor

from prometheus_client.parser import text_string_to_metric_families

from cluster.config import Address
from cluster.topology import Layout, Member
from ops.console.trends import Point, point_between
from ops.monitoring.alerts import LONGEST_WINDOW_S, AlertWatch, Firing, alerts_for
from ops.monitoring.expressions import Labels, Sample
from ops.running.status import Report, process_status

WATCHED_S, UNWATCHED_S = 1, 15  # between scrapes
ATTENTION_S = 10  # how long after a request somebody is taken to be looking
PLOTTED_S = 300
_TIMEOUT_S = 1
_MAX_ANSWER_BYTES = 1 << 20

log = logging.getLogger(__name__)


class Watch:
    """`run` replaces the public attributes whole, so other threads read them without a lock."""

    def __init__(self, layout: Layout, members: Sequence[Member]) -> None:
        self.scraped_s = 0.0
        self.position: int | None = None  # the journal's end
        self.processes: list[Report] = []
        self.points: list[Point] = []
        self.alerts: list[Firing] = []
        self._layout = layout
        self._members = members
        self._alert_watch = AlertWatch(alerts_for(members))
        self._history: deque[Sample] = deque(maxlen=LONGEST_WINDOW_S // WATCHED_S)
        self._wanted_until_s = -math.inf
        self._nudge = threading.Event()

    def want(self) -> None:
        was_wanted = self._is_wanted()
        self._wanted_until_s = time.monotonic() + ATTENTION_S
        if not was_wanted:
            self.position = None  # it is stale
            self._nudge.set()

    def run(self) -> None:
        with ThreadPoolExecutor(len(self._members)) as pool:
            while True:
                self._nudge.wait(WATCHED_S if self._is_wanted() else UNWATCHED_S)
                self._nudge.clear()
                try:
                    self._look(pool)
                except Exception:  # the page shows that `scraped_s` has stopped
                    log.exception("cannot read the cluster's state")

    def _is_wanted(self) -> bool:
        return time.monotonic() < self._wanted_until_s

    def _look(self, pool: ThreadPoolExecutor) -> None:
        members, history = self._members, self._history
        readings = pool.map(scrape, [member.metrics for member in members])
        sample = Sample(time.time(), dict(zip(map(Labels.of, members), readings, strict=True)))
        if history:
            recent = [p for p in self.points if p.time_s > sample.time_s - PLOTTED_S]
            self.points = [*recent[-PLOTTED_S // WATCHED_S :], point_between(history[-1], sample)]
        history.append(sample)
        self._note(self._alert_watch.check(history))
        if self._is_wanted():
            self.processes = list(pool.map(self._status, members))
            self.position = max(process.get("position", 0) for process in self.processes) or None
            self.scraped_s = sample.time_s

    def _status(self, member: Member) -> Report:
        status = process_status(self._layout.of(member), member)
        return status | {"has_twins": member.has_twins}

    def _note(self, alerts: list[Firing]) -> None:
        for alert in set(alerts) - set(self.alerts):
            log.warning("%s: %s", alert.name, alert.summary)
        for alert in set(self.alerts) - set(alerts):
            log.info("%s is over for %s", alert.name, alert.subject)
        self.alerts = alerts


def scrape(address: Address) -> Mapping[str, float]:
    """By name, with `up`. A histogram's bucket is named `NAME_bucket:BOUND`."""
    connection = http.client.HTTPConnection(*address, timeout=_TIMEOUT_S)
    try:
        connection.request("GET", "/metrics")
        text = connection.getresponse().read(_MAX_ANSWER_BYTES).decode()
        return {"up": 1.0} | {
            f"{each.name}:{each.labels['le']}" if "le" in each.labels else each.name: each.value
            for family in text_string_to_metric_families(text)
            for each in family.samples
            if each.name.startswith(("pixl_", "process_"))
        }
    except (OSError, ValueError, http.client.HTTPException):
        return {"up": 0.0}
    finally:
        connection.close()

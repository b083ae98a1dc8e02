"""The bridge's side towards the cluster: orders out of the stream, results into the journal."""

from collections.abc import Callable

from cluster.commands import StockResult
from cluster.fix.follower import Follower
from cluster.fix.store import Store
from cluster.runtime import Runtime
from cluster.submitter import Submitter
from cluster.topology import Topology
from dropcopy.nos.bridge import Bridge, stock_events_in

_BATCH_RESULTS = 500
_PACE_MS = 100  # a matcher sends a stock order at once, whatever the pace


class Relay:
    """`make_bridge` gets the function that takes a result. Call `end_pass` before every commit."""

    def __init__(
        self,
        runtime: Runtime,
        topology: Topology,
        store: Store,
        make_bridge: Callable[[Callable[[StockResult], None]], Bridge],
    ) -> None:
        self._runtime = runtime
        self._topology = topology
        self._store = store
        self._results: list[StockResult] = []
        self._follower: Follower | None = None
        self.bridge = make_bridge(self._results.append)
        self._submitter = Submitter(runtime, topology.submit, "nos", self._on_claimed)

    @property
    def is_following(self) -> bool:
        return self._follower is not None

    def end_pass(self) -> None:
        if self._follower is None:
            return
        while self._results and not self._submitter.full:
            self._submitter.submit(self._results[:_BATCH_RESULTS])
            del self._results[:_BATCH_RESULTS]
        self._follower.save()

    def _on_claimed(self, position: int) -> None:
        self.bridge.started_at_seq = position
        self._follower = Follower(
            self._runtime,
            self._topology.executions,
            self._store,
            stock_events_in,
            self.bridge.on_events,
        )
        self._follower.reader.set_pace(_PACE_MS)

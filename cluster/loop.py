"""The single-threaded event loop of every process: ZeroMQ sockets, plain sockets and timers."""

import heapq
import itertools
import math
import selectors
import socket
import time
from collections.abc import Callable

import zmq

from cluster.background import fork_work
from cluster.config import Address
from cluster.network import Network
from cluster.runtime import Callback, Runtime
from cluster.sockets import Dealer, Router, Sockets


class Loop(Runtime):
    """`key` is the cluster's; a client outside it has none."""

    def __init__(self, key: bytes | None = None, network: Network | None = None) -> None:
        # For plain sockets: register each with a callback as its data. It is called with the mask.
        self.selector = selectors.DefaultSelector()
        self.stopping = False
        self._poller = zmq.Poller()
        self._readers: dict[object, Callback] = {}
        self._timers: list[tuple[float, int, Callback]] = []
        self._timer_ids = itertools.count()
        self._flushers: list[Callback] = []
        self._watch(self.selector.fileno(), self._serve_plain_sockets)
        self._woken, self._waker = socket.socketpair()
        self._waker.setblocking(False)
        self.selector.register(self._woken, selectors.EVENT_READ, lambda _: self._woken.recv(64))
        self._sockets = Sockets(self._watch, key, network)
        self._reserved: dict[Address, Router] = {}

    def time_us(self) -> int:
        return time.time_ns() // 1_000

    def elapsed_ms(self) -> float:
        return time.monotonic() * 1_000

    def call_later(self, delay_ms: float, callback: Callback) -> None:
        due_ms = self.elapsed_ms() + delay_ms
        heapq.heappush(self._timers, (due_ms, next(self._timer_ids), callback))

    def after_pass(self, callback: Callback) -> None:
        self._flushers.append(callback)

    def in_background(
        self, work: Callable[[], bytes], on_done: Callable[[bytes | None], None]
    ) -> None:
        fork_work(self.selector, work, on_done)

    def listen(
        self, address: Address, on_message: Callable[[bytes, bytes], None], public: bool = False
    ) -> Router:
        router = self._reserved.pop(address, None) or Router(self._sockets, address, public)
        router.serve(on_message)
        return router

    def reserve(self, address: Address, public: bool) -> None:
        """Accepts connections now, so that none has to be made when `listen` is called."""
        self._reserved[address] = Router(self._sockets, address, public)

    def connect(
        self, address: Address, on_message: Callable[[bytes], None], on_connect: Callback
    ) -> Dealer:
        network = self._sockets.network
        addresses = network.candidates(address) if network else [address]
        return Dealer(self._sockets, addresses, on_message, on_connect)

    def run(self) -> None:
        while not self.stopping:
            self.run_once()

    def run_once(self, timeout_ms: float = 1_000) -> None:
        """One pass, which waits at most `timeout_ms` for something to do."""
        if self._timers:
            timeout_ms = min(timeout_ms, self._timers[0][0] - self.elapsed_ms())
        for source, _ in self._poller.poll(max(0, math.ceil(timeout_ms))):
            if reader := self._readers.get(source):
                reader()
        now_ms = self.elapsed_ms()
        while self._timers and self._timers[0][0] <= now_ms:
            heapq.heappop(self._timers)[2]()
        for flush in self._flushers:
            flush()

    def stop(self) -> None:
        """Safe in a signal handler."""
        if not self.stopping:
            self.stopping = True
            self._waker.send(b"!")

    def close(self) -> None:
        self._sockets.context.destroy(linger=0)
        self.selector.close()
        self._woken.close()
        self._waker.close()

    def _watch(self, source: object, reader: Callback | None) -> None:
        self._poller.register(source, zmq.POLLIN if reader else 0)
        if reader:
            self._readers[source] = reader
        else:
            self._readers.pop(source, None)

    def _serve_plain_sockets(self) -> None:
        registered = self.selector.get_map()
        for key, mask in self.selector.select(0):
            current = registered.get(key.fd)  # an earlier callback may have closed it
            if current is not None and current.fileobj is key.fileobj:
                current.data(mask)

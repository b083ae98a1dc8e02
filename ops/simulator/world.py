"""A fake clock and network, and the nodes that live on them.

Links inside the cluster may drop, delay, repeat and reorder messages: more than ZeroMQ does, so
that nothing can lean on it. A client's link to a public socket behaves as TCP does: in order, or
broken.
"""

import heapq
import itertools
from collections.abc import Callable
from dataclasses import dataclass
from random import Random

from cluster.config import Address
from cluster.errors import FatalError
from cluster.runtime import Callback, Runtime

START_US = 1_767_623_400_000_000
_RECONNECT_MS = 20


class CrashError(BaseException):
    """Ends the running node on the spot. Not an Exception, so that no handler tidies up."""


@dataclass
class Weather:
    """Probabilities, for each message."""

    drop: float = 0.0
    repeat: float = 0.0
    delay: float = 0.0
    refuse: float = 0.0  # the sender is told that the queue is full
    reset: float = 0.0  # the connection breaks
    max_delay_ms: float = 300.0


class World:
    def __init__(self, seed: int = 0) -> None:
        self.random = Random(seed)
        self.weather = Weather()
        self.now_ms = 0.0
        self.clock_offset_us = 0  # the wall clock can be set back
        self.running: Node | None = None
        self.listeners: dict[Address, FakeListener] = {}
        self._agenda: list[tuple[float, int, Callback]] = []
        self._ids = itertools.count()

    def at(self, time_ms: float, callback: Callback) -> None:
        heapq.heappush(self._agenda, (time_ms, next(self._ids), callback))

    def new_peer(self) -> bytes:
        return b"%d" % next(self._ids)

    def chance(self, probability: float) -> bool:
        return probability > 0 and self.random.random() < probability

    def run_until(self, is_done: Callable[[], object], limit_ms: float) -> bool:
        end_ms = self.now_ms + limit_ms
        while not is_done():
            if not self._agenda or self._agenda[0][0] > end_ms:
                self.now_ms = end_ms
                return False
            time_ms, _, callback = heapq.heappop(self._agenda)
            self.now_ms = max(self.now_ms, time_ms)
            callback()
        return True

    def run_for(self, duration_ms: float) -> None:
        self.run_until(lambda: False, duration_ms)


class Node(Runtime):
    """One life of one process."""

    def __init__(self, world: World, name: str = "node") -> None:
        self.world = world
        self.name = name
        self.alive = True
        self.last_words: str | None = None
        self._flushers: list[Callback] = []
        self._flush_due = False
        self._listeners: list[FakeListener] = []

    def run(self, callback: Callback) -> None:
        """Runs code as this node. Whatever else arrives within the pass shares its flush."""
        if not self._flush_due:
            self._flush_due = True
            self.world.at(self.world.now_ms + self.world.random.random() * 0.4, self._flush)
        self._guarded(callback)

    def kill(self) -> None:
        self.alive = False
        for listener in self._listeners:
            listener.close()
        self._listeners.clear()

    def time_us(self) -> int:
        return START_US + int(self.world.now_ms * 1_000) + self.world.clock_offset_us

    def elapsed_ms(self) -> float:
        return self.world.now_ms

    def call_later(self, delay_ms: float, callback: Callback) -> None:
        if self.alive:
            self.world.at(self.world.now_ms + max(delay_ms, 0.01), lambda: self.run(callback))

    def after_pass(self, callback: Callback) -> None:
        self._flushers.append(callback)

    def in_background(
        self, work: Callable[[], bytes], on_done: Callable[[bytes | None], None]
    ) -> None:
        try:
            result: bytes | None = work()
        except OSError:
            result = None
        self.call_later(self.world.random.uniform(1, 50), lambda: on_done(result))

    def listen(
        self, address: Address, on_message: Callable[[bytes, bytes], None], public: bool = False
    ) -> "FakeListener":
        assert address not in self.world.listeners, f"two nodes listen on {address}"
        listener = self.world.listeners[address] = FakeListener(self, address, on_message, public)
        self._listeners.append(listener)
        return listener

    def connect(
        self, address: Address, on_message: Callable[[bytes], None], on_connect: Callback
    ) -> "FakeLink":
        return FakeLink(self, address, on_message, on_connect)

    def _flush(self) -> None:
        self._flush_due = False
        for flush in self._flushers:
            self._guarded(flush)

    def _guarded(self, callback: Callback) -> None:
        if not self.alive:
            return
        outer, self.world.running = self.world.running, self
        try:
            callback()
        except (CrashError, FatalError, OSError) as error:
            self.last_words = None if isinstance(error, CrashError) else str(error)
            self.kill()
        finally:
            self.world.running = outer


class FakeListener:
    def __init__(
        self, node: Node, address: Address, on_message: Callable[[bytes, bytes], None], public: bool
    ) -> None:
        self.node = node
        self.public = public
        self.links: dict[bytes, FakeLink] = {}
        self._address = address
        self._on_message = on_message
        self._held: list[tuple[bytes, bytes]] | None = None

    def send(self, peer: bytes, message: bytes) -> bool:
        link = self.links.get(peer)
        return link is not None and link.carry(lambda: link.receive(message), outbound=False)

    def pause(self, paused: bool) -> None:
        if paused and self._held is None:
            self._held = []
        elif not paused and self._held is not None:
            held, self._held = self._held, None
            for peer, message in held:
                self.receive(peer, message)

    def receive(self, peer: bytes, message: bytes) -> None:
        if self._held is not None:
            self._held.append((peer, message))
        else:
            self.node.run(lambda: self._on_message(peer, message))

    def close(self) -> None:
        del self.node.world.listeners[self._address]
        for link in list(self.links.values()):
            link.disconnect()


class FakeLink:
    def __init__(
        self,
        node: Node,
        address: Address,
        on_message: Callable[[bytes], None],
        on_connect: Callback,
    ) -> None:
        self._node = node
        self._world = node.world
        self._address = address
        self._on_message = on_message
        self._on_connect = on_connect
        self._listener: FakeListener | None = None
        self._peer = b""
        self._closed = False
        self._last_arrival_ms = {True: 0.0, False: 0.0}  # by direction
        self._world.at(self._world.now_ms + self._world.random.random(), self._try_to_connect)

    def send(self, message: bytes) -> bool:
        listener, peer = self._listener, self._peer
        return listener is not None and self.carry(
            lambda: listener.receive(peer, message), outbound=True
        )

    def look_elsewhere(self) -> None:
        """On one machine the twins share an address."""

    def close(self) -> None:
        self._closed = True
        self.disconnect()

    def receive(self, message: bytes) -> None:
        if not self._closed:
            self._node.run(lambda: self._on_message(message))

    def disconnect(self) -> None:
        if self._listener is not None:
            del self._listener.links[self._peer]
            self._listener = None
            self._world.at(self._world.now_ms + _RECONNECT_MS, self._try_to_connect)

    def carry(self, deliver: Callback, outbound: bool) -> bool:
        world, weather, peer = self._world, self._world.weather, self._peer
        assert self._listener is not None
        in_order = self._listener.public
        if world.chance(weather.reset):
            self.disconnect()
            return True
        if not in_order:
            for _ in range(1 + world.chance(weather.repeat) - world.chance(weather.drop)):
                world.at(self._arrival_ms(), deliver)
            return True
        if world.chance(weather.refuse):
            return False
        arrival_ms = max(self._arrival_ms(), self._last_arrival_ms[outbound])
        self._last_arrival_ms[outbound] = arrival_ms
        # What is in flight may outlive its connection, but never arrives after the next one's.
        world.at(arrival_ms, lambda: deliver() if outbound or peer == self._peer else None)
        return True

    def _arrival_ms(self) -> float:
        world = self._world
        is_late = world.chance(world.weather.delay)
        return world.now_ms + 0.2 + (world.random.random() * world.weather.max_delay_ms * is_late)

    def _try_to_connect(self) -> None:
        if self._closed or not self._node.alive:
            return
        listener = self._world.listeners.get(self._address)
        if listener is None:
            self._world.at(self._world.now_ms + _RECONNECT_MS, self._try_to_connect)
            return
        self._listener, self._peer = listener, self._world.new_peer()
        listener.links[self._peer] = self
        self._node.run(self._on_connect)

"""What a role needs from the outside world: time, timers and messages.

Roles are written against these protocols alone. cluster.loop provides them with ZeroMQ and the
real clock; a simulator can provide them with neither.
"""

from collections.abc import Callable
from typing import Protocol

from cluster.config import Address

Callback = Callable[[], None]


class Listener(Protocol):
    def send(self, peer: bytes, message: bytes) -> bool:
        """False if the peer has gone or its queue is full. Never blocks."""

    def pause(self, paused: bool) -> None:
        """Stops or resumes reading, which pushes back on every peer."""


class Link(Protocol):
    def send(self, message: bytes) -> bool:
        """False while disconnected or when the queue is full. Never blocks."""

    def look_elsewhere(self) -> None:
        """Moves to another of the server's twins, if one answers."""

    def close(self) -> None: ...


class Runtime(Protocol):
    def time_us(self) -> int:
        """The wall clock, which may jump."""

    def elapsed_ms(self) -> float:
        """A clock for intervals, which never goes back."""

    def call_later(self, delay_ms: float, callback: Callback) -> None: ...

    def every(self, interval_ms: float, callback: Callback) -> None:
        def repeat() -> None:
            self.call_later(interval_ms, repeat)
            callback()

        self.call_later(interval_ms, repeat)

    def after_pass(self, callback: Callback) -> None:
        """Runs after each round of input and timers: the place to flush a batch."""

    def in_background(
        self, work: Callable[[], bytes], on_done: Callable[[bytes | None], None]
    ) -> None:
        """Runs `work` on the state as it is now. `on_done` gets None if it failed."""

    def listen(
        self, address: Address, on_message: Callable[[bytes, bytes], None], public: bool = False
    ) -> Listener:
        """`on_message` gets the peer and its message. Only a `public` socket needs no key."""

    def connect(
        self, address: Address, on_message: Callable[[bytes], None], on_connect: Callback
    ) -> Link:
        """Reconnects by itself, calling `on_connect` each time. Messages may be lost meanwhile."""

"""A FIX client so cheap that the acceptor is what gets measured. Both acceptors face this one.

Its orders are framed beforehand, and it only counts the acknowledgements in what comes back.
"""

import socket
import time
from collections.abc import Mapping
from random import Random
from typing import Any

from cluster.errors import FatalError
from cluster.fix.wire import Envelope, encode, format_timestamp
from ops.load.listings import dollars

SYMBOL = "XYZ400118C00050000"
WINDOW = 2_000  # unacknowledged orders
TIMEOUT_S = 60
_BURST = 100
_MARKETABLE = 0.1
_ACKNOWLEDGED = b"\x01150=0\x01"
_REFUSALS = (b"\x0135=3\x01", b"\x0135=5\x01", b"\x0135=j\x01", b"\x01150=8\x01")
_OVERLAP = len(_ACKNOWLEDGED) - 1  # so that a field split between reads is seen, but only once


def orders_per_s(entry: Mapping[str, Any], count: int, id_prefix: str) -> float:
    """`entry` is as a firm's `order_entry`."""
    envelope = Envelope("FIX.4.4", entry["sender_comp_id"], entry["target_comp_id"])
    now = format_timestamp(time.time_ns() // 1_000_000)
    logon = [(98, 0), (108, 600), (141, "Y"), (553, entry["username"]), (554, entry["password"])]
    bodies = [encode("A", logon), *_orders(count, id_prefix, now), encode("5")]
    hello, *orders, goodbye = (
        envelope.seal(body, seq, now.encode()) for seq, body in enumerate(bodies, 1)
    )
    with socket.create_connection((entry["host"], entry["port"]), TIMEOUT_S) as peer:
        peer.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        peer.sendall(hello)
        _read(peer, b"")
        began_s, sent, acknowledged, tail = time.perf_counter(), 0, 0, b""
        while acknowledged < count:
            while sent < count and sent - acknowledged < WINDOW:
                peer.sendall(b"".join(orders[sent : sent + _BURST]))
                sent += _BURST
            data = _read(peer, tail)
            acknowledged += data.count(_ACKNOWLEDGED)
            tail = data[-_OVERLAP:]
        spent_s = time.perf_counter() - began_s
        peer.sendall(goodbye)
        while peer.recv(1 << 20):
            pass
    return count / spent_s


def _orders(count: int, id_prefix: str, now: str) -> list[bytes]:
    random, orders = Random(1), []
    for number in range(count):
        sign = random.choice((1, -1))
        through_cents = 20 if random.random() < _MARKETABLE else -random.randint(1, 20)
        fields: list[tuple[int, object]] = [
            *[(11, f"{id_prefix}{number}"), (55, SYMBOL), (54, 1 if sign > 0 else 2), (60, now)],
            *[(38, random.randint(1, 20)), (40, 2), (44, dollars(500 + sign * through_cents))],
            (528, "A"),
        ]
        orders.append(encode("D", fields))
    return orders


def _read(peer: socket.socket, tail: bytes) -> bytes:
    if not (fresh := peer.recv(1 << 20)):
        raise FatalError("the FIX acceptor hung up")
    data = tail + fresh
    for refusal in _REFUSALS:
        if (at := data.find(refusal)) >= 0:
            text = data[at:].partition(b"\x0158=")[2].partition(b"\x01")[0]
            raise FatalError(f"the FIX acceptor refused: {text.decode(errors='replace')}")
    return data

"""`python -m tests.gateway.bench` prints the CPU that one FIX order costs each process.

CPU time, unlike a rate, means something on a busy machine.
"""

import socket
import tempfile
import threading
from pathlib import Path

import psutil

from cluster.fix.clock import Clock
from cluster.fix.wire import Envelope
from tests.gateway.firm import body, new_order
from tests.harness import Exchange, listing

ORDERS = 50_000


def cpu_s(exchange):
    times = {p["name"]: psutil.Process(p["pid"]).cpu_times() for p in exchange.processes()}
    return {name: each.user + each.system for name, each in times.items()}


def run(exchange):
    login = exchange.credentials("A")["order_entry"]
    texts = [f"A|98=0|108=0|553=A|554={login['password']}"]
    texts += [new_order(f"o{n}", 1, 1, f"1.{n % 100:02}") for n in range(ORDERS)]
    envelope, stamp = Envelope("FIX.4.4", "A", "PIXL"), Clock().stamp()
    data = b"".join(envelope.seal(body(text), seq, stamp) for seq, text in enumerate(texts, 1))
    before = cpu_s(exchange)
    with socket.create_connection((login["host"], login["port"])) as connection:
        threading.Thread(target=connection.sendall, args=[data]).start()
        received, last = b"", b"\x0111=o%d\x01" % (ORDERS - 1)
        while last not in received:
            received = received[-64:] + connection.recv(1 << 20)
    for name, after in cpu_s(exchange).items():
        print(f"{name:14}{(after - before[name]) / ORDERS * 1e6:6.1f} µs")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as directory:
        exchange = Exchange(Path(directory), shards=1).up()
        try:
            exchange.play(listing())
            run(exchange)
        finally:
            exchange.down()

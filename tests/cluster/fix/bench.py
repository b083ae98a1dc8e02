"""`python -m tests.cluster.fix.bench`: the FIX layer's cost for one message, without sockets."""

import statistics
import tempfile
import time
from pathlib import Path

from cluster.fix import session as session_module
from cluster.fix.application import Application, SessionConfig
from cluster.fix.parser import stock_parser
from cluster.fix.reports import report
from cluster.fix.session import Session
from cluster.fix.store import Store
from tests.cluster.fix.peer import frame, stamp
from tests.cluster.fix.samples import CALL, accepted, fill

COUNT, BATCH, RUNS = 50_000, 200, 5


def message(msg_type, seq, fields):
    return frame(f"35={msg_type}|34={seq}|49=FIRM|52={stamp(time.time())}|56=US|{fields}")


def order(n):
    terms = f"38={1 + n % 50}|40=2|44=1.{n % 100:02}|54={1 + n % 2}|55={CALL}|59=0"
    return message("D", n + 2, f"11=order-{n}|21=1|{terms}|60={stamp(time.time())}")


class Acknowledger(Application):
    event = accepted()

    def on_message(self, session, message):
        session.send(report(self.event, message[11]))


def parse(orders, _):
    parser = stock_parser("FIX.4.4")
    for each in orders:
        parser.parse(each)


def encode(orders, _):
    event = fill()
    for _ in orders:
        report(event, event.exec_id)


def round_trip(orders, directory):
    store = Store(directory / "bench.db")
    session = Session(SessionConfig("US", "FIRM"), Acknowledger(), store)
    session.connect()
    session.receive(message("A", 1, "98=0|108=30"))
    for start in range(0, COUNT, BATCH):
        session.receive(b"".join(orders[start : start + BATCH]))
        store.commit()
        session.outbound.buffer.clear()
    assert session.ledger.next_out == COUNT + 2
    store.close()


def main():
    print("interpreted" if session_module.__file__.endswith(".py") else "compiled")
    orders = [order(n) for n in range(COUNT)]
    for name, step in {
        "parse and validate an order": parse,
        "map a fill to its report": encode,
        f"order in, report out, synced every {BATCH}": round_trip,
    }.items():
        times_s = []
        for _ in range(RUNS):
            with tempfile.TemporaryDirectory() as directory:
                started = time.perf_counter()
                step(orders, Path(directory))
                times_s.append(time.perf_counter() - started)
        print(f"{statistics.median(times_s) / COUNT * 1e6:6.1f} us  {name}")


if __name__ == "__main__":
    main()

"""`python -m tests.fix_echo PORT`: the real session layer under a conformance suite's application.

The acceptor is ISLD and its client TW44 (TW42 for FIX.4.2). There is no password, and sequence
numbers start again at each logon.
"""

import logging
import signal
import sys
import tempfile
from pathlib import Path

from cluster.config import LOOPBACK, Address
from cluster.fix import tags
from cluster.fix.acceptor import Acceptor
from cluster.fix.application import Application, SessionConfig
from cluster.fix.engine import Engine
from cluster.fix.session import Session
from cluster.fix.store import Store
from cluster.loop import Loop

CLIENTS = {"TW44": tags.FIX44, "TW42": tags.FIX42}
ADDRESSING = {b"8", b"9", b"10", b"34", b"43", b"49", b"52", b"56", b"122"}


class Echo(Application):
    """Sends back each D and d, except a PossResend of an order that it has seen."""

    def __init__(self):
        self.seen = set()

    def on_logon(self, session):
        self.seen.clear()

    def on_message(self, session, message):
        if message.type not in ("D", "d"):
            session.reject_unsupported(message)
            return
        if message.type == "D":
            if message.flag(tags.POSS_RESEND) and message[11] in self.seen:
                return
            self.seen.add(message[11])
        fields = message.frame.split(b"\x01")
        session.send(b"\x01".join(f for f in fields if f.partition(b"=")[0] not in ADDRESSING))


def serve(port, directory):
    loop = Loop()
    store = Store(directory / "echo.db")
    sessions = {
        client: Session(SessionConfig("ISLD", client, version, reset_on_logon=True), Echo(), store)
        for client, version in CLIENTS.items()
    }
    engine = Engine(loop, store)
    Acceptor(engine, Address(LOOPBACK, port), lambda logon: sessions.get(logon.get(49)))
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: loop.stop())
    loop.run()
    engine.stop("The acceptor is stopping")


if __name__ == "__main__":
    if len(sys.argv) != 2 or not sys.argv[1].isdigit():
        print("usage: python -m tests.fix_echo PORT", file=sys.stderr)
        sys.exit(2)
    logging.basicConfig(level=logging.ERROR)
    with tempfile.TemporaryDirectory() as scratch:
        serve(int(sys.argv[1]), Path(scratch))

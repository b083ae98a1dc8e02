"""The far end of a session, with an encoder of its own, on a clock that the test moves."""

import re
from datetime import UTC, datetime

from cluster.fix.application import Application, SessionConfig
from cluster.fix.clock import Clock
from cluster.fix.link import CLOSING, DOWN
from cluster.fix.session import Session
from cluster.fix.store import Store
from cluster.fix.wire import encode

START_S = 1_767_623_400.0
ORDER = "11=O1|21=1|55=XYZ|54=1|60=20260105-14:30:00|38=10|40=1"


def frame(fields, version="FIX.4.4"):
    body = (fields + "|").replace("|", "\x01").encode("utf-8", "surrogateescape")
    head = f"8={version}\x019={len(body)}\x01".encode() + body
    return head + b"10=%03d\x01" % (sum(head) % 256)


def stamp(time_s):
    return f"{datetime.fromtimestamp(time_s, UTC):%Y%m%d-%H:%M:%S}.000"


def split(data):
    """Each message as a dict, after checking its length and checksum."""
    messages = []
    for raw in re.findall(rb"8=FIX.*?\x0110=\d{3}\x01", bytes(data), re.DOTALL):
        fields = raw.decode("utf-8", "surrogateescape").split("\x01")
        assert raw == frame("|".join(fields[2:-2]), fields[0][2:])
        messages.append({int(t): v for t, _, v in (f.partition("=") for f in fields[:-1])})
    return messages


def news(text):
    return encode("B", [(148, text), (33, 1), (58, text)])


class Time:
    def __init__(self):
        self.now_s = START_S
        self.clock = Clock(lambda: self.now_s, lambda: self.now_s)


class Peer(Application):
    """Plays FIRM against a session of ours, and is that session's application too."""

    def __init__(self, path=None, **config):
        self.time = Time()
        self.config = SessionConfig("US", "FIRM", **config)
        self.path = path
        self.next_seq = 1
        self.delivered = []
        self.logouts = 0
        self.hook = lambda message: None
        self._start()

    def _start(self):
        self.store = Store(self.path)
        self.session = Session(self.config, self, self.store, self.time.clock)

    def crash(self):
        self.store.close()
        self._start()

    def on_message(self, session, message):
        self.delivered.append(message)
        self.hook(message)

    def on_logout(self, session):
        self.logouts += 1

    def message(self, msg_type, fields="", seq=None):
        if seq is None:
            seq, self.next_seq = self.next_seq, self.next_seq + 1
        header = f"35={msg_type}|49=FIRM|56=US|34={seq}|52={stamp(self.time.now_s)}"
        return frame(f"{header}|{fields}" if fields else header, self.config.version)

    def send(self, msg_type, fields="", seq=None):
        self.session.receive(self.message(msg_type, fields, seq))

    def send_again(self, msg_type, fields, seq):
        self.send(msg_type, f"43=Y|122={stamp(START_S)}|{fields}", seq)

    def connect(self):
        if self.session.state != DOWN:
            self.session.disconnect()
        self.session.connect()

    def log_on(self, fields="", seq=None):
        self.connect()
        self.send("A", f"98=0|108=30|{fields}".rstrip("|"), seq)
        return self.read()

    def read(self):
        """What one pass of a driver would write."""
        self.session.outbound.pump()
        self.store.commit()
        messages = split(self.session.outbound.buffer)
        self.session.outbound.buffer.clear()
        return messages

    def read_all(self):
        messages = []
        while batch := self.read():
            messages += batch
        return messages

    def wait(self, seconds):
        self.time.now_s += seconds
        self.session.tick()
        return self.read()

    @property
    def is_closing(self):
        return self.session.state == CLOSING


def show(messages, *tags):
    """One line to a message: its type and number, then whichever of `tags` it has."""
    return [
        " ".join([m[35], m[34], *(f"{tag}={m[tag]}" for tag in tags if tag in m)]) for m in messages
    ]

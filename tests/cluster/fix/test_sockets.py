"""The drivers, on loopback. The test turns the loop itself, so nothing races."""

import contextlib
import shutil
import socket
import subprocess
import time

import pytest

from cluster.config import LOOPBACK, Address, Tls
from cluster.errors import FatalError
from cluster.fix.acceptor import Acceptor
from cluster.fix.application import Application, SessionConfig
from cluster.fix.engine import Engine
from cluster.fix.initiator import Initiator
from cluster.fix.outbound import WINDOW_BYTES
from cluster.fix.session import Session
from cluster.fix.store import Store
from cluster.fix.tls import client_context, server_context
from cluster.loop import Loop
from tests.cluster.fix.peer import ORDER, frame, news, split, stamp


class Inbox(Application):
    def __init__(self):
        self.messages = []

    def on_message(self, session, message):
        self.messages.append(message)


class Bench:
    def __init__(self, stack):
        self.stack = stack
        self.loop = stack.enter_context(contextlib.closing(Loop()))
        self.store = stack.enter_context(contextlib.closing(Store()))
        self.engine = Engine(self.loop, self.store)
        stack.callback(self.engine.stop, "done")
        self.sessions, self.inbox = {}, Inbox()

    def listen(self, **options):
        self.acceptor = Acceptor(self.engine, Address(LOOPBACK, 0), self._find, **options)
        self.stack.callback(self.acceptor.close)
        self.address = Address(LOOPBACK, self.acceptor.port)

    def _find(self, logon):
        if logon[49] not in self.sessions:
            config = SessionConfig("US", logon[49])
            self.sessions[logon[49]] = Session(config, self.inbox, self.store)
        return self.sessions[logon[49]]

    def initiate(self, name, tls=None):
        inbox = Inbox()
        session = Session(SessionConfig(name, "US"), inbox, self.store)
        Initiator(self.engine, self.address, session, tls)
        return session, inbox.messages

    def dial(self, first=b""):
        sock = self.stack.enter_context(socket.create_connection(self.address))
        sock.sendall(first)
        sock.setblocking(False)
        return sock

    def until(self, condition):
        deadline = time.monotonic() + 30
        while not condition():
            assert time.monotonic() < deadline
            self.loop.run_once(5)

    def read(self, sock, until=None):
        """Everything up to the bytes `until`, or else up to the close."""
        chunks = [b""]

        def is_done():
            with contextlib.suppress(BlockingIOError):
                chunks.append(sock.recv(1 << 20))
                return until in b"".join(chunks[-2:]) if until else not chunks[-1]

        self.until(is_done)
        return b"".join(chunks)


def message(name, msg_type="A", seq=1, fields="98=0|108=30"):
    return frame(f"35={msg_type}|49={name}|56=US|34={seq}|52={stamp(time.time())}|{fields}")


@pytest.fixture
def bench():
    with contextlib.ExitStack() as stack:
        yield Bench(stack)


def test_two_hundred_sessions_at_once(bench):
    bench.listen()
    firms = [bench.initiate(f"F{number}") for number in range(200)]
    bench.until(lambda: bench.engine.logged_on == 400)
    for name, session in bench.sessions.items():
        session.send(news(name))
    bench.until(lambda: all(inbox for _, inbox in firms))
    assert [inbox[0][148] for _, inbox in firms] == [f"F{number}" for number in range(200)]


def test_nothing_is_written_if_the_commit_fails(bench, monkeypatch):
    bench.listen()
    sock = bench.dial(message("A"))
    bench.read(sock, b"35=A")
    bench.sessions["A"].send(news("not durable"))
    with monkeypatch.context() as patch:
        patch.setattr(bench.store, "commit", lambda: 1 / 0)
        with pytest.raises(ZeroDivisionError):
            bench.engine.flush()
    with pytest.raises(BlockingIOError):
        sock.recv(1)


def test_a_stalled_reader_holds_nobody_up_and_loses_nothing(bench):
    bench.listen()
    stalled = bench.dial(message("SLOW"))
    _, inbox = bench.initiate("FAST")
    bench.until(lambda: bench.engine.logged_on == 3)
    slow, count = bench.sessions["SLOW"], 40_000
    for number in range(count):
        slow.send(news(f"{number:0150}"))
    for turn in range(1, 60):
        bench.sessions["FAST"].send(news("x"))
        bench.until(lambda turn=turn: len(inbox) == turn)
    assert slow.ledger.waiting > 0
    assert len(slow.outbound.buffer) < 2 * WINDOW_BYTES
    slow.send(news("the end"))
    fields = bench.read(stalled, b"58=the end").split(b"\x01")
    assert [int(f[4:]) for f in fields if f.startswith(b"148=0")] == list(range(count))


def test_a_paused_session_is_not_read(bench):
    bench.listen()
    sock = bench.dial(message("A"))
    bench.read(sock, b"35=A")
    bench.sessions["A"].pause()
    sock.sendall(message("A", "D", 2, ORDER))
    bench.read(bench.dial(message("B")), b"35=A")
    assert bench.inbox.messages == []
    bench.sessions["A"].resume()
    bench.until(lambda: bench.inbox.messages)


def test_an_initiator_reconnects_and_recovers_what_was_lost(bench):
    bench.listen()
    session, inbox = bench.initiate("A")
    bench.until(lambda: session.is_logged_on)
    bench.sessions["A"].send(news("in flight"))
    session.close("pulled the plug")
    bench.until(lambda: inbox)
    assert [(each[148], each.flag(43)) for each in inbox] == [("in flight", True)]


@pytest.mark.parametrize(
    "first",
    [
        b"GET / HTTP/1.1\r\n\r\n",
        b"8=FIX.4.4\x019=5000\x01",
        frame("35=A", "FIX.3.9"),
        b"8=FIX",
        b"",
    ],
)
def test_a_caller_that_does_not_log_on_is_dropped(bench, first):
    bench.listen(logon_timeout_ms=100)
    assert (bench.read(bench.dial(first)), bench.acceptor.refused) == (b"", 1)


def test_a_second_connection_does_not_disturb_the_first(bench):
    bench.listen()
    first = bench.dial(message("A"))
    bench.read(first, b"35=A")
    assert bench.read(bench.dial(message("A", fields="98=0|108=30|141=Y"))) == b""
    first.sendall(message("A", "5", 2, "58=bye"))
    assert [(each[35], each[34]) for each in split(bench.read(first))] == [("5", "2")]


def test_a_refused_logon_does_not_shut_out_a_good_one_in_the_same_pass(bench):
    bench.listen()
    refused = [bench.dial(message("A", fields="98=1|108=30")) for _ in range(3)]
    assert b"35=A" in bench.read(bench.dial(message("A")), b"35=A")
    assert all(b"(98)" in bench.read(sock) for sock in refused)


def test_idle_connections_give_way_but_sessions_do_not(bench):
    bench.listen(max_connections=2, logon_timeout_ms=600_000)
    idle = [bench.dial(), bench.dial()]
    for name, sock in zip("AB", idle, strict=True):
        bench.read(bench.dial(message(name)), b"35=A")
        assert bench.read(sock) == b""
    assert (bench.read(bench.dial()), bench.engine.logged_on) == (b"", 2)


def test_a_port_in_use_is_named(bench):
    bench.listen()
    with pytest.raises(FatalError, match=f"cannot listen on {bench.address}: Address already in"):
        Acceptor(bench.engine, bench.address, lambda _: None)


@pytest.mark.skipif(not shutil.which("openssl"), reason="needs openssl to make a certificate")
def test_tls_carries_a_backlog_and_admits_nobody_in_the_clear(bench, tmp_path, caplog):
    command = (
        "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -keyout key.pem "
        "-out cert.pem -subj /CN=pixl -addext subjectAltName=IP:127.0.0.1"
    )
    subprocess.run(command.split(), cwd=tmp_path, check=True, capture_output=True)
    bench.listen(tls=server_context(tmp_path, Tls(certificate="cert.pem", key="key.pem")))
    session, inbox = bench.initiate("A", client_context(tmp_path / "cert.pem"))
    bench.initiate("DOUBTER", client_context(None))
    bench.dial(message("PLAIN"))
    bench.until(lambda: session.is_logged_on and "CERTIFICATE_VERIFY_FAILED" in caplog.text)
    for number in range(5_000):
        bench.sessions["A"].send(news(number))
    bench.until(lambda: len(inbox) == 5_000)
    assert list(bench.sessions) == ["A"]


def test_unusable_tls_files_are_named(tmp_path):
    with pytest.raises(FatalError, match=r"cert\.pem"):
        server_context(tmp_path, Tls(certificate="cert.pem", key="key.pem"))

"""A real QuickFIX initiator, with the stock dictionary and its default validation.

It runs in a process of its own, so that a test can kill it, and so that its threads stay out of
pytest. It prints one JSON line for each message, and sends each line that it reads.
"""

import json
import subprocess
import sys
import threading

from tests.cluster.fix.stock_dictionary import xml_path

_SETTINGS = """
[DEFAULT]
ConnectionType=initiator
ReconnectInterval=1
HeartBtInt=30
StartTime=00:00:00
EndTime=00:00:00
NonStopSession=Y
UseDataDictionary=Y
DataDictionary={dictionary}
FileStorePath={directory}
ResetOnLogon={reset}
[SESSION]
BeginString={version}
SenderCompID={sender_comp_id}
TargetCompID={target_comp_id}
SocketConnectHost={host}
SocketConnectPort={port}
"""


class QuickFixPeer:
    """`entry` is from a firm's file. Its sequence numbers live in `directory`, across restarts.

    `received` and `sent` hold whole messages, with `|` between fields.
    """

    def __init__(self, entry, directory, version="FIX.4.4", reset=False):
        directory.mkdir(exist_ok=True)
        settings = directory / "initiator.cfg"
        settings.write_text(
            _SETTINGS.format(
                dictionary=xml_path(version),
                directory=directory,
                version=version,
                reset="Y" if reset else "N",
                **entry,
            )
        )
        self.received, self.sent = [], []
        self._process = subprocess.Popen(
            [sys.executable, "-m", __name__, str(settings), version],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            text=True,
        )
        self._write(json.dumps([entry["username"], entry["password"]]))
        self._reader = threading.Thread(target=self._read)
        self._reader.start()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.kill()

    @property
    def reports(self):
        return [message for message in self.received if "|35=8|" in message]

    @property
    def rejects(self):
        """Those that QuickFIX sent: its complaints about us."""
        return [message for message in self.sent if "|35=3|" in message or "|35=j|" in message]

    def send(self, fields):
        """Such as `35=D|11=A|...`. QuickFIX adds the header."""
        self._write(fields)

    def kill(self):
        self._process.kill()
        self._reader.join()
        self._process.__exit__(None, None, None)

    def _write(self, line):
        print(line, file=self._process.stdin, flush=True)

    def _read(self):
        for line in self._process.stdout:
            if line.endswith("\n"):
                direction, message = json.loads(line)
                (self.received if direction == "in" else self.sent).append(message)


def value(message, tag):
    return message.partition(f"|{tag}=")[2].partition("|")[0]


def _run(settings_path, version):
    import quickfix

    username, password = json.loads(input())

    printing = threading.Lock()  # QuickFIX calls from its own thread and from the sender's.

    def show(direction, message):
        line = json.dumps([direction, message.toString().replace("\x01", "|")])
        with printing:
            print(line, flush=True)

    class Firm(quickfix.Application):
        def onCreate(self, session):  # noqa: N802
            self.session = quickfix.SessionID()
            self.session.fromString(session.toString())

        def toAdmin(self, message, session):  # noqa: N802
            if message.getHeader().getField(35) == "A":
                message.setField(553, username)
                message.setField(554, password)
            show("out", message)

        def toApp(self, message, session):  # noqa: N802
            show("out", message)

        def fromApp(self, message, session):  # noqa: N802
            show("in", message)

        fromAdmin = fromApp  # noqa: N815
        onLogon = onLogout = lambda self, session: None  # noqa: N815

    firm, settings = Firm(), quickfix.SessionSettings(settings_path)
    store = quickfix.FileStoreFactory(settings)
    initiator = quickfix.SocketInitiator(firm, store, settings)
    initiator.start()
    dictionary = quickfix.DataDictionary(str(xml_path(version)))
    for line in sys.stdin:
        text = f"8={version}|9=0|{line.strip()}|10=000|".replace("|", "\x01")
        quickfix.Session.sendToTarget(quickfix.Message(text, dictionary, False), firm.session)
    initiator.stop()


if __name__ == "__main__":
    _run(*sys.argv[1:])

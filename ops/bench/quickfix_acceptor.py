"""The FIX baseline: a QuickFIX acceptor in Python that validates each order and acknowledges it.

It keeps messages in its file store, which it does not sync. QuickFIX listens on every interface,
so it starts only in a process that has just entered a network of its own.
"""

import multiprocessing
import os
import sys
import tempfile
from importlib.util import find_spec
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any

from cluster.config import LOOPBACK
from cluster.errors import FatalError
from ops.bench import fix_client
from ops.bench.namespace import enter_own_network
from ops.bench.sizes import UnavailableError
from ops.workers import worker_pool

_DICTIONARY = Path(sys.prefix, "share", "quickfix", "FIX44.xml")
_ENTRY = {
    "host": LOOPBACK,
    "port": 9_876,  # every port is free in a new network
    "sender_comp_id": "FIRM",
    "target_comp_id": "QUICKFIX",
    "username": None,
    "password": None,
}
_SETTINGS = """
[DEFAULT]
ConnectionType=acceptor
SocketAcceptPort={port}
SocketNodelay=Y
StartTime=00:00:00
EndTime=00:00:00
NonStopSession=Y
UseDataDictionary=Y
DataDictionary={dictionary}
FileStorePath={folder}
[SESSION]
BeginString=FIX.4.4
SenderCompID={target_comp_id}
TargetCompID={sender_comp_id}
"""


def orders_per_s(count: int) -> float:
    if find_spec("quickfix") is None or not _DICTIONARY.exists():
        raise UnavailableError("quickfix-ssl is missing: install pixl-exchange[bench]")
    with tempfile.TemporaryDirectory(prefix="pixl-") as folder, worker_pool(1) as pool:
        return pool.submit(_measure_in_own_network, Path(folder), count).result()


def _measure_in_own_network(folder: Path, count: int) -> float:
    enter_own_network()
    ours, theirs = multiprocessing.Pipe()
    acceptor = multiprocessing.get_context("fork").Process(
        target=_serve, args=(folder, theirs, ours)
    )
    acceptor.start()
    theirs.close()
    try:
        ours.recv_bytes()
        return fix_client.orders_per_s(_ENTRY, count, "")
    except EOFError:
        raise FatalError("the QuickFIX acceptor did not start") from None
    finally:
        acceptor.kill()
        acceptor.join()


def _serve(folder: Path, parent: Connection, parents_end: Connection) -> None:
    import quickfix

    parents_end.close()

    class Acknowledger(quickfix.Application):  # type: ignore[misc]
        def fromApp(self, order: Any, session: Any) -> None:  # noqa: N802
            report = quickfix.Message()
            report.getHeader().setField(35, "8")
            order_id, qty = order.getField(11), order.getField(38)
            for tag, value in (
                *((37, order_id), (11, order_id), (17, order_id), (150, "0"), (39, "0")),
                *((55, order.getField(55)), (54, order.getField(54))),
                *((151, qty), (14, "0"), (6, "0")),
            ):
                report.setField(tag, value)
            quickfix.Session.sendToTarget(report, session)

        def ignore(self, *_: object) -> None:
            pass

        onCreate = onLogon = onLogout = toAdmin = fromAdmin = toApp = ignore  # noqa: N815

    path = folder / "acceptor.cfg"
    path.write_text(_SETTINGS.format(dictionary=_DICTIONARY, folder=folder, **_ENTRY))
    application, settings = Acknowledger(), quickfix.SessionSettings(str(path))
    store = quickfix.FileStoreFactory(settings)
    acceptor = quickfix.SocketAcceptor(application, store, settings)
    acceptor.start()
    parent.send_bytes(b"listening")
    parent.poll(None)  # returns only if the parent dies without ending us
    os._exit(1)

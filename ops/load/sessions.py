"""A worker's FIX initiators, which stay logged on through restarts of the acceptor."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from cluster.config import Address
from cluster.fix.application import Application, SessionConfig
from cluster.fix.engine import Engine
from cluster.fix.initiator import Initiator
from cluster.fix.session import Session
from cluster.fix.store import Store
from cluster.fix.tls import client_context
from cluster.loop import Loop


class Sessions:
    def __init__(self, loop: Loop, folder: Path) -> None:
        self.all: list[Session] = []
        # On disk, so that a long run's sent messages do not fill memory. Nothing outlives the run.
        self._path = folder / "fix.db"
        self._store = Store(self._path)
        self._store.row("PRAGMA synchronous = OFF")
        self._engine = Engine(loop, self._store)

    def open(
        self, entry: Mapping[str, Any], application: Application, view: str | None = None
    ) -> Session:
        """`entry` is from a firm's file."""
        hosts = entry.get("hosts", ())
        config = SessionConfig(
            entry["sender_comp_id"],
            entry["target_comp_id"],
            f"FIX.{entry.get('fix_version', '4.4')}",
            max_skew_s=86_400,  # a backlog may be old, and a Reject would lose a report
            heartbeat_s=1 if hosts else 30,  # a host that dies closes no connection
            username=entry.get("username"),
            password=entry.get("password"),
            target_sub_id=view,
            reset_on_logon=view is not None,
            reset_if_new=True,
        )
        session = Session(config, application, self._store)
        tls = client_context(entry["tls_ca"]) if entry.get("tls_ca") or entry.get("tls") else None
        Initiator(self._engine, Address(entry["host"], entry["port"]), session, tls, hosts)
        self.all.append(session)
        return session

    def not_logged_on(self) -> str:
        """The first that is not, and why. Empty if all are."""
        for session in self.all:
            if not session.is_logged_on:
                return f"{session.name}: {session.last_reason or 'no answer'}"
        return ""

    def close(self) -> None:
        self._engine.stop("The load has ended")
        self._store.close()
        for path in self._path.parent.glob(f"{self._path.name}*"):
            path.unlink()

"""Cancel on disconnect, for the firms that ask for it, on either protocol.

A gateway that dies takes every connection with it and can cancel nothing. So the number of a
firm's sessions is journalled as it changes, and the next gateway waits for that many to return.
"""

import logging
from collections.abc import Hashable

from cluster.commands import MassCancel
from cluster.config import Config
from cluster.runtime import Runtime
from gateway.intake import Intake
from gateway.memory import Source

RETURN_WITHIN_MS = 10_000

log = logging.getLogger(__name__)


class Disconnects:
    def __init__(self, runtime: Runtime, intake: Intake, config: Config) -> None:
        self._intake = intake
        self._connected: dict[str, set[Hashable]] = {}
        self._firms: set[str] = set()
        self.configure(config)
        self._awaited = {
            firm: intake.progress(_source(firm)).durable for firm in sorted(self._firms)
        }
        runtime.call_later(RETURN_WITHIN_MS, self._stop_waiting)

    def configure(self, config: Config) -> None:
        self._firms = {firm.name for firm in config.firms if firm.cancel_on_disconnect}

    def logged_on(self, firm: str, session: Hashable) -> None:
        if session not in self._connected.get(firm, ()) and firm in self._firms:
            self._connected.setdefault(firm, set()).add(session)
            if self._awaited.get(firm):
                self._awaited[firm] -= 1
            self._record(firm, cancel=False)

    def ended(self, firm: str, session: Hashable, by_logout: bool) -> None:
        if session in self._connected.get(firm, ()):
            self._connected[firm].remove(session)
            self._record(firm, cancel=not by_logout)

    def _stop_waiting(self) -> None:
        awaited, self._awaited = self._awaited, {}
        for firm, missing in awaited.items():
            if missing:
                self._record(firm, cancel=True)

    def _record(self, firm: str, cancel: bool) -> None:
        cancels = [MassCancel(firm=firm)] if cancel and firm in self._firms else []
        if cancels:
            log.warning("%s lost a session: cancelling its orders and quotes", firm)
        sessions = len(self._connected.get(firm, ())) + self._awaited.get(firm, 0)
        self._intake.take(cancels, _source(firm), sessions)


def _source(firm: str) -> Source:
    return f"connected:{firm}", ""  # no username has a colon

"""Reads one firm's fills from the FIX drop copy."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

from cluster.fix import views
from cluster.fix.application import Application
from cluster.fix.message import Message
from cluster.fix.reports import fill_in
from cluster.fix.session import Session
from ops.load.firms import FirmFile
from ops.load.sessions import Sessions


class DropCopyReader(Application):
    """On the firm's own session, sequence numbers carry it across a break.

    A view leaves that session alone, but starts afresh on each connection. So after a break it asks
    for the whole day, and passes over as many of the run's fills as it had already.
    """

    def __init__(
        self,
        sessions: Sessions,
        file: FirmFile,
        through_view: bool,
        underlyings: frozenset[str] | None,
        on_fill: Callable[[dict[str, Any]], None],
    ) -> None:
        self.firm = file.firm
        self.received = 0
        self._to_skip = 0
        self._underlyings = underlyings
        self._on_fill = on_fill
        sessions.open(file.drop_copy, self, views.NEW if through_view else None)

    def on_logout(self, session: Session) -> None:
        if session.config.target_sub_id is not None:
            session.config = replace(session.config, target_sub_id=views.ALL)
            self._to_skip = self.received

    def on_message(self, session: Session, message: Message) -> None:
        fill = fill_in(message)
        if fill is None or fill["firm"] != self.firm:  # it may clear for others
            return
        if self._underlyings is not None and fill["underlying"] not in self._underlyings:
            return
        if self._to_skip:
            self._to_skip -= 1
        else:
            self.received += 1
            self._on_fill(fill)

"""What the console's API answers and does, apart from HTTP."""

import logging
import threading
import time
from collections import deque
from collections.abc import Callable
from http import HTTPStatus
from typing import Annotated, Any, Literal

import msgspec

from cluster.config import Config
from cluster.errors import FatalError
from cluster.topology import Layout
from cluster.validation import MalformedError, parse_command
from ops.console.lenses import Lenses
from ops.console.tape import Tape
from ops.console.watch import Watch

REMEMBERED_ACTIONS = 20

log = logging.getLogger(__name__)


class RefusedError(Exception):
    def __init__(self, status: HTTPStatus, text: str) -> None:
        super().__init__(text)
        self.status = status


class Action(msgspec.Struct, forbid_unknown_fields=True):
    action: Literal["halt", "resume", "kill", "restore", "failover"]
    target: Annotated[str, msgspec.Meta(min_length=1, max_length=64)]
    confirm: str = ""  # the target again


class Routes:
    def __init__(
        self, layout: Layout, config: Callable[[], Config], watch: Watch, tape: Tape, lenses: Lenses
    ) -> None:
        self._directory = layout.directory
        self._config = config
        self._watch = watch
        self._tape = tape
        self._lenses = lenses
        self._done: deque[dict[str, Any]] = deque(maxlen=REMEMBERED_ACTIONS)
        self._failing_over = threading.Lock()

    def get(self, path: str, query: dict[str, str], is_operator: bool) -> dict[str, Any]:
        self._watch.want()
        if path == "/api/cluster":
            return self._cluster() | {"operator": is_operator}
        if path == "/api/auctions":
            return self._tape.view()
        if path == "/api/market":
            return self._market(query.get("underlying", ""), is_operator)
        raise RefusedError(HTTPStatus.NOT_FOUND, "there is no such page")

    def act(self, body: bytes) -> dict[str, Any]:
        """The caller has checked the token."""
        try:
            request = msgspec.json.decode(body, type=Action)
        except (msgspec.DecodeError, UnicodeDecodeError) as error:
            raise RefusedError(HTTPStatus.BAD_REQUEST, str(error)) from None
        if request.confirm != request.target:
            raise RefusedError(HTTPStatus.BAD_REQUEST, "`confirm` must repeat `target`")
        log.warning("the operator asks for %s of %r", request.action, request.target)
        done = {"text": self._carry_out(request), "time_s": time.time()}
        self._done.appendleft(done)
        return done

    def _cluster(self) -> dict[str, Any]:
        watch = self._watch
        return {
            "name": self._directory.name,
            "time_s": time.time(),
            "scraped_s": watch.scraped_s,
            "processes": watch.processes,
            "points": watch.points,
            "alerts": [alert._asdict() for alert in watch.alerts],
            "firms": [{"name": f.name, "comp_id": f.comp_id} for f in self._config().firms],
            "actions": list(self._done),
        }

    def _market(self, underlying: str, is_operator: bool) -> dict[str, Any]:
        try:
            parse_command({"type": "open", "underlying": underlying})
        except MalformedError:
            text = "an underlying is a ticker in capitals, such as XYZ"
            raise RefusedError(HTTPStatus.BAD_REQUEST, text) from None
        view = self._lenses.view(underlying) or {"underlying": underlying, "loading": True}
        if not is_operator:
            view.pop("private", None)
        return view

    def _carry_out(self, request: Action) -> str:
        from ops.console import actions  # the client and all it needs, only once it is used

        directory, target = self._directory, request.target
        match request.action:
            case "halt" | "resume":
                actions.set_halt(directory, target, request.action == "halt")
                return f"{'Halted' if request.action == 'halt' else 'Resumed'} {target}."
            case "kill" | "restore":
                actions.set_kill_switch(directory, target, request.action == "kill")
                return (
                    f"{target} {'is stopped' if request.action == 'kill' else 'may trade again'}."
                )
        # Two at once could each count on the twin that the other is restarting.
        if not self._failing_over.acquire(blocking=False):
            raise FatalError("another failover is under way")
        try:
            old, new = actions.fail_over(directory, target)
        finally:
            self._failing_over.release()
        return f"{new} took over from {old}."

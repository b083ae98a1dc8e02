"""supervisord itself, run in this host's state directory, holding the lock that says it is up."""

import argparse
import os
import signal
import sys
import time
from pathlib import Path
from typing import Any

from supervisor.loggers import Handler
from supervisor.options import ServerOptions
from supervisor.states import SupervisorStates
from supervisor.supervisord import Supervisor

from cluster.locks import Lock
from cluster.topology import Layout

NAME = "supervisord"
CONFIG = "run/supervisord.conf"
ALREADY_UP = 3  # an exit status
_POLL_S = 0.1
_TAKEOVER_S = 0.4  # a restart is heavy, so the standby gets the cores first


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--ends-with", type=int, metavar="PID", help="stop when this parent dies")
    parent = parser.parse_args().ends_with
    lock = Lock(Layout(Path()).process_lock(NAME))
    if not lock.try_take():
        time.sleep(_POLL_S)  # a `pixl status` may have held it for an instant
        if not lock.try_take():
            sys.exit(ALREADY_UP)

    # supervisord reports a failed log write on stderr, and dies when that fails too: a full disk.
    Handler.handleError = lambda _: None
    options = ServerOptions()
    options.realize(["--configuration", CONFIG])
    options.first, options.test = True, False
    poll = options.poller.poll

    def poll_briefly(timeout_s: float) -> Any:
        """supervisord waits a whole second here, even before it starts anything."""
        if parent is not None and os.getppid() != parent:
            os.kill(os.getpid(), signal.SIGTERM)
        ready = poll(min(timeout_s, _POLL_S))
        if options.mood == SupervisorStates.RUNNING and _a_child_has_died():
            time.sleep(_TAKEOVER_S)
        return ready

    options.poller.poll = poll_briefly
    Supervisor(options).main()


def _a_child_has_died() -> bool:
    try:
        return os.waitid(os.P_ALL, 0, os.WEXITED | os.WNOHANG | os.WNOWAIT) is not None
    except ChildProcessError:
        return False


if __name__ == "__main__":
    main()

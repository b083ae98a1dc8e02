"""The console's process."""

import threading

from cluster.errors import FatalError
from cluster.metrics import Status
from cluster.process import Process, Service, run
from ops.console.access import ensure_token
from ops.console.lenses import Lenses
from ops.console.routes import Routes
from ops.console.server import Server
from ops.console.tape import Tape
from ops.console.watch import Watch

_TIDY_MS = 250


class ConsoleService(Service):
    def __init__(self, process: Process) -> None:
        self._process = process
        self._lenses = Lenses(process.layout.directory, process.member)
        if (address := process.topology.console) is None:
            raise FatalError("the config has no `ports.console`")
        self._address = address

    def activate(self) -> None:
        process = self._process
        ensure_token(process.layout.console_token)
        watch = Watch(process.layout, process.topology.members())
        tape = Tape(process.loop, process.topology.executions, lambda: watch.position)
        routes = Routes(process.layout, lambda: process.config, watch, tape, self._lenses)
        server = Server(self._address, process.layout.console_token, routes)
        threading.Thread(target=watch.run, daemon=True).start()
        threading.Thread(target=server.serve_forever, args=(3_600,), daemon=True).start()
        process.loop.every(_TIDY_MS, tape.follow_if_wanted)
        process.loop.every(_TIDY_MS, self._lenses.close_unused)

    def ready(self) -> bool:
        return self._process.active

    def status(self) -> Status:
        return {"url": f"http://{self._address}/"}

    def stop(self) -> None:
        self._lenses.close_unused(idle_s=0)


if __name__ == "__main__":
    run(ConsoleService)

"""Real clusters for tests, driven as an operator would drive them."""

import json
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

from cluster.config import read_config
from cluster.topology import Layout, Topology
from gateway.client import Client
from ops.play import Player
from ops.running import control
from ops.running.init import create_cluster
from ops.running.status import cluster_status
from ops.scenario import parse_step, read_scenario

CASES = Path(__file__).parent / "cases"
DEADLINE_S = 60
CALL_50, CALL_55 = "XYZ300118C00050000", "XYZ300118C00055000"


def wait_for(condition, what="the condition", deadline_s=DEADLINE_S):
    """The condition's first true value."""
    deadline = time.monotonic() + deadline_s
    while not (value := condition()):
        assert time.monotonic() < deadline, f"timed out waiting for {what}"
        time.sleep(0.02)
    return value


def pixl_command(*args):
    return [sys.executable, "-m", "ops", *map(str, args)]


def pixl(*args, **options):
    return subprocess.run(
        pixl_command(*args), capture_output=True, text=True, timeout=2 * DEADLINE_S, **options
    )


def listing(symbol=CALL_50):
    return [
        {"type": "list", "symbol": symbol, "tick": "penny_all"},
        {"type": "open", "underlying": symbol[:-15]},
    ]


def order(firm, id, side, qty, price, symbol=CALL_50, **more):
    fields = {"firm": firm, "id": id, "symbol": symbol, "side": side, "qty": qty, "price": price}
    return {"type": "order", "capacity": "customer", **fields, **more}


def write_scenario(path, messages):
    path.write_text("".join(json.dumps(message) + "\n" for message in messages))
    return path


class Exchange:
    def __init__(self, directory, shards=2, firms=("A", "B"), standbys=False, **options):
        self.directory = directory
        self.layout = Layout(directory)
        create_cluster(directory, shards, firms, standbys=standbys, **options)

    @property
    def topology(self):
        return Topology(read_config(self.directory))

    def up(self):
        control.start(self.directory, ends_with_caller=True)
        return self

    def down(self):
        control.stop(self.directory)

    def credentials(self, firm):
        return json.loads((self.layout.firms / f"{firm}.json").read_text())

    def client(self, firm=None):
        """Logged on natively, as the firm or else as the operator."""
        path = self.layout.firms / f"{firm}.json" if firm else self.layout.operator
        return Client.from_file(path, DEADLINE_S)

    def play(self, scenario):
        """The events of a scenario file, or of a list of messages."""
        is_file = isinstance(scenario, Path)
        steps = read_scenario(scenario) if is_file else list(map(parse_step, scenario))
        with self.client() as client:
            return list(Player(client).play(steps))

    def processes(self):
        return cluster_status(self.directory)["processes"]

    def active(self, seat):
        """The status of the seat's active twin, once there is one that is ready."""

        def find():
            twins = (p for p in self.processes() if p["seat"] == seat)
            return next((p for p in twins if p["active"] and p["ready"]), None)

        return wait_for(find, f"an active {seat}")

    def kill(self, seat, number=signal.SIGKILL):
        pid = self.active(seat)["pid"]
        os.kill(pid, number)
        return pid

    def await_all_ready(self, without_pid=None):
        wait_for(
            lambda: all(p["ready"] and p["pid"] != without_pid for p in self.processes()),
            "every process to be ready",
        )

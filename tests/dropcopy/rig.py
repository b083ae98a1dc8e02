"""Real processes of a cluster, around shards that publish whatever the test tells them to."""

import json
import queue
import subprocess
import sys
import threading
from urllib.request import ProxyHandler, build_opener

from cluster import executions, journal
from cluster.config import read_config
from cluster.loop import Loop
from cluster.storage.folder import DiskFolder
from cluster.storage.log import Log
from cluster.stream import StreamReader, StreamServer
from cluster.topology import Layout, Topology
from ops.running.init import create_cluster
from tests.gateway.firm import configure
from tests.harness import wait_for


class Rig:
    def __init__(self, directory, **options):
        self.directory = directory
        self.layout = Layout(directory)
        create_cluster(directory, 2, ["A", "B", "CLR"], **options)
        self.topology = Topology(read_config(directory))
        self.commands = []  # those in the journal
        self._processes = {}
        self._entries = queue.SimpleQueue()
        self._position = 0
        self._stopping = False
        self._thread = threading.Thread(target=self._serve)
        self._thread.start()

    def entry(self, firm, **changes):
        return json.loads((self.layout.firms / f"{firm}.json").read_text())["drop_copy"] | changes

    def configure(self, firm, **changes):
        configure(self, firm, **changes)

    def publish(self, *events):
        """One entry, on the shard of the first event's underlying. Returns its position."""
        self._position += 1
        shard = journal.shard_of(events[0].underlying, 2)
        self._entries.put((shard, self._position, executions.pack_entry(events, [])))
        return self._position

    def start(self, *names):
        for name in names:
            command = [sys.executable, "-m", self._member(name).module, name]
            self._processes[name] = subprocess.Popen([*command, "--dir", self.directory])
        for name in names:
            wait_for(lambda name=name: self.status(name).get("ready"), f"{name} to be ready")
            twins = [each for each in self._processes if each[:-2] == name[:-2]]
            wait_for(lambda twins=twins: any(self.status(t)["active"] for t in twins), "a leader")

    def kill(self, name):
        self._processes[name].kill()
        self._processes.pop(name).wait()

    def status(self, name):
        assert self._processes[name].poll() is None, self.log(name)
        return json.loads(self._get(name, "status") or "{}")

    def metric(self, name, metric):
        lines = self._get(name, "metrics").splitlines()
        return next(float(line.split()[1]) for line in lines if line.startswith(metric + " "))

    def log(self, name):
        return (self.layout.logs / f"{name}.log").read_text()

    def close(self):
        for name in list(self._processes):
            self.kill(name)
        self._stopping = True
        self._thread.join()

    def _member(self, name):
        return next(member for member in self.topology.members() if member.name == name)

    def _get(self, name, path):
        url = f"http://{self._member(name).metrics}/{path}"
        try:
            with build_opener(ProxyHandler({})).open(url, timeout=10) as answer:
                return answer.read().decode()
        except OSError:
            return ""

    def _serve(self):
        loop = Loop(self.layout.key.read_bytes().strip())
        shards = []
        for index, address in enumerate(self.topology.executions):
            log = Log(DiskFolder(self.directory / f"shard{index}"), executions.FORMAT, False)
            log.recover(0)
            shards.append((log, StreamServer(loop, address, log, lambda: self._position)))
        StreamReader(loop, self.topology.journal, 0, self._on_block)
        while not self._stopping:
            loop.run_once(5)
            while not self._entries.empty():
                shard, position, payload = self._entries.get()
                log, server = shards[shard]
                log.append(position, payload)
                server.publish()
        loop.close()

    def _on_block(self, _position, payload):
        self.commands += [each for _, each in journal.records_in(journal.decode_block(payload))]

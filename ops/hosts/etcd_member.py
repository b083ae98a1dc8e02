"""Runs this host's etcd member, and rejoins it to the others if its disk is new."""

import contextlib
import ctypes
import hashlib
import logging
import shutil
import signal
import subprocess
import sys
from typing import Any

from cluster.errors import FatalError
from cluster.metrics import Status
from cluster.process import Process, Service, run
from cluster.topology import find_host
from sequencer.replicated.etcd import Etcd, UnavailableError

CHECK_MS = 500
_PR_SET_PDEATHSIG = 1

log = logging.getLogger(__name__)


class EtcdService(Service):
    def __init__(self, process: Process) -> None:
        program = shutil.which("etcd")
        if program is None:
            raise FatalError("etcd is not installed (on Debian: apt-get install etcd-server)")
        self._program = program
        self._process = process
        self._host = find_host(process.config, process.member.host)
        self._folder = process.layout.state / "etcd"
        self._peer_url = process.topology.etcd_peer_url(self._host)
        own, *others = process.topology.etcd_endpoints()
        directory, settings = process.layout.directory, process.config.etcd
        self._own = Etcd([own], directory, settings)
        self._others = [Etcd([url], directory, settings) for url in others]
        self._child: subprocess.Popen[bytes] | None = None
        self._is_rejoining = False
        self._report: dict[str, Any] = {}
        process.metrics.gauge(
            "pixl_etcd_database_bytes",
            "The size of this member's database.",
            lambda: int(self._report.get("dbSize", 0)),
        )

    def activate(self) -> None:
        self._check()
        self._process.loop.every(CHECK_MS, self._check)

    def ready(self) -> bool:
        return "leader" in self._report

    def status(self) -> Status:
        report = self._report
        return {
            "etcd_pid": self._child.pid if self._child else None,
            "etcd_leader": "leader" in report and report["leader"] == report["header"]["member_id"],
            "database_bytes": int(report.get("dbSize", 0)),
        }

    def stop(self) -> None:
        if self._child is not None:
            self._child.kill()  # etcd is crash-safe, and an orderly stop waits for its peers
            self._child.wait()

    def _check(self) -> None:
        if self._child is None:
            self._start_when_possible()
        elif self._child.poll() is not None:
            output = (self._process.layout.run / f"{self._process.member.name}.out").read_text()
            raise FatalError(f"etcd stopped: {output.strip().rpartition(chr(10))[2][-300:]}")
        else:
            try:
                self._report = self._own.call("/maintenance/status", {}, timeout_s=1)
            except UnavailableError:
                self._report = {}

    def _start_when_possible(self) -> None:
        try:
            is_new = not (self._folder / "member").exists()
            state = "existing" if is_new and self._rejoin() else "new"
        except UnavailableError as error:
            log.warning("cannot rejoin etcd yet: %s", error)
            return
        self._child = subprocess.Popen(
            [self._program, *(f"--{name}={value}" for name, value in self._flags(state).items())],
            stdin=subprocess.DEVNULL,
            preexec_fn=_die_with_parent,
        )

    def _rejoin(self) -> bool:
        """A member that has forgotten its votes must come back as a new one."""
        for other in self._others:
            with contextlib.suppress(UnavailableError):
                members = other.call("/cluster/member/list", {}, timeout_s=0.5)["members"]
                break
        else:
            if self._is_rejoining:
                raise UnavailableError("no other member answers")
            return False  # the cluster's first start
        ours = next((member for member in members if self._peer_url in member["peerURLs"]), None)
        if ours is not None and not ours.get("clientURLs"):  # it has never run
            return "name" not in ours
        self._is_rejoining = True
        if ours is not None:
            log.warning("this host's etcd data is gone: replacing its member")
            other.call("/cluster/member/remove", {"ID": ours["ID"]}, timeout_s=2)
        other.call("/cluster/member/add", {"peerURLs": [self._peer_url]}, timeout_s=2)
        return True

    def _flags(self, state: str) -> dict[str, object]:
        process = self._process
        topology, settings = process.topology, process.config.etcd
        client_url = topology.etcd_client_url(self._host)
        members = [f"{h.name}={topology.etcd_peer_url(h)}" for h in topology.hosts_of("etcd")]
        tls = {
            "cert-file": process.layout.directory / settings.certificate,
            "key-file": process.layout.directory / settings.key,
            "trusted-ca-file": process.layout.directory / settings.ca,
            "client-cert-auth": "true",
        }
        return {
            "name": self._host.name,
            "data-dir": self._folder,
            "listen-client-urls": client_url,
            "advertise-client-urls": client_url,
            "listen-peer-urls": self._peer_url,
            "initial-advertise-peer-urls": self._peer_url,
            "initial-cluster": ",".join(members),
            "initial-cluster-state": state,
            "initial-cluster-token": hashlib.sha256(process.layout.key.read_bytes()).hexdigest(),
            "heartbeat-interval": settings.heartbeat_ms,
            "election-timeout": settings.election_ms,
            "pre-vote": "true",  # so that a member back from a partition deposes nobody
            "snapshot-count": 2_000,  # it keeps this many blocks in memory
            "logger": "zap",
            "log-level": "warn",
            **tls,
            **{f"peer-{name}": value for name, value in tls.items()},
        }


def _die_with_parent() -> None:
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)


if __name__ == "__main__":
    run(EtcdService)

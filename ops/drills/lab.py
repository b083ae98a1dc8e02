"""Three hosts on this machine, each in a network namespace, joined by a bridge in a fourth.

The namespaces have no names: they last as long as this process or something that it started, and
the machine's own network is never touched. While the lab is open, the calling thread is in the
fourth, and so is whatever it starts.
"""

import contextlib
import ctypes
import importlib.util
import os
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

from cluster.errors import FatalError
from ops.running import control
from ops.running.failover import Seats
from ops.running.init import create_cluster, every_role_on_every_host

ADDRESSES = {"a": "192.0.2.1", "b": "192.0.2.2", "c": "192.0.2.3"}  # reserved for examples
_CLIENTS_ADDRESS = "192.0.2.100"
_CLONE_NEWNET = 0x4000_0000
_PACKAGES = {"etcd": "etcd-server", "ip": "iproute2", "nft": "nftables", "nsenter": "util-linux"}


def what_is_missing() -> str | None:
    """Why this machine cannot run a lab, if it cannot."""
    if sys.platform != "linux" or os.geteuid() != 0:
        return "root on Linux"
    missing = [package for program, package in _PACKAGES.items() if not shutil.which(program)]
    if not all(map(importlib.util.find_spec, ("etcd3gw", "cryptography"))):
        missing.append("pixl-exchange[hosts]")
    if not missing and subprocess.run(["unshare", "--net", "true"], capture_output=True).returncode:
        return "the right to make network namespaces"
    return ", ".join(missing) or None


class Lab:
    def __init__(self, namespaces: dict[str, int]) -> None:
        self._paths = {host: f"/proc/{os.getpid()}/fd/{fd}" for host, fd in namespaces.items()}
        _ip([], "link set lo up", "link add lan type bridge", "link set lan up")
        _ip([], f"address add {_CLIENTS_ADDRESS}/24 dev lan")
        for host, address in ADDRESSES.items():
            _ip(
                [],
                f"link add to-{host} type veth peer name eth0 netns {self._paths[host]}",
                f"link set to-{host} master lan up",
            )
            _ip(
                self.enter_command(host),
                "link set lo up",
                f"address add {address}/24 dev eth0",
                "link set eth0 up",
            )

    def enter_command(self, host: str) -> list[str]:
        """What to put before a command to run it on that host."""
        return ["nsenter", f"--net={self._paths[host]}"]

    def cut(self, host: str, directions: Sequence[str], clients_too: bool = False) -> None:
        """Silently drops the host's `input`, `output` or both, to and from the other hosts."""
        others = [address for name, address in ADDRESSES.items() if name != host]
        peers = ", ".join(others + [_CLIENTS_ADDRESS] * clients_too)
        chains = [
            f"chain {hook} {{ type filter hook {hook} priority 0; "
            f"ip {'saddr' if hook == 'input' else 'daddr'} {{ {peers} }} drop; }}\n"
            for hook in directions
        ]
        _run([*self.enter_command(host), "nft", "-f", "-"], f"table ip cut {{\n{''.join(chains)}}}")

    def heal(self, host: str) -> None:
        _run([*self.enter_command(host), "nft", "flush", "ruleset"])


def _ip(wrapper: list[str], *commands: str) -> None:
    _run([*wrapper, "ip", "-batch", "-"], "\n".join(commands))


def _run(command: list[str], script: str = "") -> None:
    run = subprocess.run(command, input=script + "\n", capture_output=True, text=True)
    if run.returncode:
        raise FatalError(f"`{' '.join(command)}` failed: {run.stderr.strip()}")


@contextlib.contextmanager
def open_lab() -> Iterator[Lab]:
    if missing := what_is_missing():
        raise FatalError(f"three hosts on one machine need {missing}")
    libc = ctypes.CDLL(None, use_errno=True)

    def check(result: int) -> None:
        if result:
            raise FatalError(f"cannot change network namespace: {os.strerror(ctypes.get_errno())}")

    with contextlib.ExitStack() as cleanup:

        def current() -> int:
            fd = os.open("/proc/thread-self/ns/net", os.O_RDONLY)
            cleanup.callback(os.close, fd)
            return fd

        home = current()
        cleanup.callback(lambda: check(libc.setns(home, _CLONE_NEWNET)))
        namespaces = {}
        for host in ADDRESSES:
            check(libc.unshare(_CLONE_NEWNET))
            namespaces[host] = current()
        check(libc.unshare(_CLONE_NEWNET))
        yield Lab(namespaces)


@contextlib.contextmanager
def lab_cluster(shards: int, firms: Sequence[str], **options: Any) -> Iterator[tuple[Path, Lab]]:
    """A running throwaway cluster with every role, etcd included, on each of three hosts."""
    with open_lab() as lab, tempfile.TemporaryDirectory(prefix="pixl-") as name:
        directory = Path(name)
        hosts = every_role_on_every_host(ADDRESSES)
        create_cluster(directory, shards, firms, hosts=hosts, **options)
        try:
            with ThreadPoolExecutor(len(hosts)) as pool:
                starts = [
                    pool.submit(control.start, directory, True, host, lab.enter_command(host))
                    for host in ADDRESSES
                ]
            for start in starts:
                start.result()
            Seats(directory).await_all_ready()
            yield directory, lab
        finally:
            control.stop(directory)

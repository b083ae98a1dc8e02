"""Several hosts, with real etcd members."""

import contextlib
import shutil
import subprocess
from concurrent.futures import ThreadPoolExecutor

import pytest

from cluster.config import Etcd, Host
from cluster.events import Fill, Rejected
from ops.drills import hosts, running
from ops.drills.lab import what_is_missing
from ops.drills.scene import Drill
from ops.running import control
from ops.running.ports import free_ports
from ops.verify import verify
from tests.harness import listing, order, pixl, wait_for

pytestmark = [pytest.mark.once, pytest.mark.alone]


@pytest.mark.skipif(bool(what_is_missing()), reason=f"three hosts need {what_is_missing()}")
def test_three_hosts_survive_a_partition_and_then_the_loss_of_a_disk(monkeypatch):
    def story(scene):
        hosts.DRILLS["partition"].story(scene)
        scene.await_all_ready()
        hosts.DRILLS["disk-loss"].story(scene)

    monkeypatch.setitem(running.DRILLS, "both", Drill(story, "", across_hosts=True))
    (run,) = running.run_drill("both", None, 200, range(1))
    assert (run.failures, run.lost, run.duplicated) == ([], 0, 0)


@contextlib.contextmanager
def empty_etcd(exchange, client_port, peer_port):
    """One that the cluster does not run itself."""
    certs, data = exchange.directory / "certs", exchange.directory.parent / "etcd"
    url, peer_url = f"https://127.0.0.1:{client_port}", f"http://127.0.0.1:{peer_port}"
    flags = {
        "data-dir": data,
        "listen-client-urls": url,
        "advertise-client-urls": url,
        "listen-peer-urls": peer_url,
        "initial-advertise-peer-urls": peer_url,
        "initial-cluster": f"default={peer_url}",
        "cert-file": certs / "host.pem",
        "key-file": certs / "host.key",
        "trusted-ca-file": certs / "ca.pem",
        "client-cert-auth": "true",
        "heartbeat-interval": 20,
        "election-timeout": 100,
    }
    command = ["etcd", *(f"--{name}={value}" for name, value in flags.items())]
    with subprocess.Popen(command, stderr=subprocess.DEVNULL) as process:
        try:
            with ThreadPoolExecutor() as pool:
                list(pool.map(lambda host: control.start(exchange.directory, True, host), "ab"))
            yield
        finally:
            exchange.down()
            process.kill()
    shutil.rmtree(data)


@pytest.mark.skipif(not shutil.which("etcd"), reason="etcd is not installed")
def test_a_day_rolls_on_an_existing_etcd_and_the_journal_outlives_its_data(new_exchange):
    ports = free_ports(2)
    roles = ("sequencer", "matcher", "gateway", "dropcopy", "nos", "broker")
    exchange = new_exchange(
        shards=1,
        hosts=(
            Host(name="a", address="127.0.0.2", roles=roles),
            Host(name="b", address="127.0.0.3", roles=("sequencer",)),
        ),
        etcd=Etcd(endpoints=(f"https://127.0.0.1:{ports[0]}",)),
    )
    with empty_etcd(exchange, *ports):
        exchange.await_all_ready()
        bids = [order("A", tif, "buy", 5, "1.00", tif=tif) for tif in ("gtc", "day")]
        exchange.play([*listing(), *bids])
        assert pixl("day", "end", "--yes", "--dir", exchange.directory).returncode == 0
    with empty_etcd(exchange, *ports):
        problems = lambda: [str(each.get("problem")) for each in exchange.processes()]  # noqa: E731
        wait_for(lambda: any("if etcd has lost its data" in each for each in problems()))
        (exchange.layout.journal.parent / "adopt-this-journal").touch()
        exchange.await_all_ready()
        again = [order("A", tif, "buy", 1, "0.50") for tif in ("gtc", "day")]
        events = exchange.play([*listing(), *again, order("B", "1", "sell", 9, "1.00")])
    assert [(e.id, e.reason) for e in events if isinstance(e, Rejected)] == [
        ("gtc", "duplicate_id")
    ]
    assert [(e.id, e.qty) for e in events if isinstance(e, Fill)] == [("1", 5), ("gtc", 5)]
    assert verify(exchange.directory).faults == []

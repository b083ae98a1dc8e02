"""The drills for a cluster of three hosts. Each harms the host whose sequencer leads."""

import os
import shutil
import signal
from collections.abc import Sequence
from functools import partial

from cluster.topology import Layout
from ops.drills.scene import Drill, Scene
from ops.running.failover import await_true

_BOTH_WAYS = ("input", "output")


def lose_a_host(with_its_disk: bool, scene: Scene) -> None:
    leader = scene.active("sequencer")
    host = leader["host"]
    scene.lab.cut(host, _BOTH_WAYS, clients_too=True)  # a host that loses power closes nothing
    scene.kill_everything(host)
    scene.await_trading()
    if with_its_disk:
        scene.let_it_trade(2)  # so that etcd is trimmed, and the journal must come from a peer
        shutil.rmtree(Layout(scene.directory, host).state)
        scene.note(f"host {host} gets an empty disk")
    scene.lab.heal(host)
    scene.start(host)


def partition(directions: Sequence[str], scene: Scene) -> None:
    leader = scene.active("sequencer")
    host = leader["host"]
    (sequencer,) = (m for m in scene.members if m.role == "sequencer" and m.host == host)
    scene.lab.cut(host, directions)
    scene.note(f"host {host} loses {' and '.join(directions)}")
    scene.await_takeover(leader)
    scene.await_trading()
    await_true(
        lambda: "no majority" in (scene.status(sequencer).get("problem") or ""),
        "the minority to say why it has stopped",
    )
    scene.lab.heal(host)
    scene.note("the network heals")


def partition_one_way(scene: Scene) -> None:
    partition([scene.random.choice(_BOTH_WAYS)], scene)


def partition_both_ways(scene: Scene) -> None:
    partition(_BOTH_WAYS, scene)


def kill_etcds_leader(scene: Scene) -> None:
    def leader() -> dict[str, int] | None:
        reports = (scene.status(member) for member in scene.members if member.role == "etcd")
        return next((report for report in reports if report.get("etcd_leader")), None)

    victim = await_true(leader, "etcd to have a leader")
    os.kill(victim["etcd_pid"], signal.SIGKILL)
    scene.note(f"kill etcd's leader, {victim['name']}")
    scene.await_trading()
    await_true(lambda: (new := leader()) and new["etcd_pid"] != victim["etcd_pid"], "a new leader")


_drill = partial(Drill, across_hosts=True, only_throwaway=True)
DRILLS = {
    "host-loss": _drill(partial(lose_a_host, False), "A host loses power, and comes back"),
    "partition": _drill(partition_both_ways, "A host is cut off from the others, then healed"),
    "one-way-partition": _drill(partition_one_way, "A host can only send, or only receive"),
    "etcd-leader": _drill(kill_etcds_leader, "Kill etcd's own leader"),
    "disk-loss": _drill(partial(lose_a_host, True), "A host comes back with an empty disk"),
}

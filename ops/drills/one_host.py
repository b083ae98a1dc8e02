"""The drills for a cluster on one machine."""

import contextlib
import os
import resource
import signal
import subprocess
import sys
from collections.abc import Iterator
from functools import partial

import psutil

from cluster.locks import holder_of
from ops.drills.clients import auction_in_flight, stalled_reader
from ops.drills.scene import Drill, Scene
from ops.load.mix import Mix, Weights
from ops.running import control
from ops.running.failover import await_true
from ops.running.supervisord import NAME as SUPERVISORD

ROLES = ("sequencer", "matcher", "gateway", "dropcopy", "nos")
_FULL_AT_BYTES = 512


def kill_active(role: str, scene: Scene) -> None:
    victim = scene.active(role)
    scene.kill(victim)
    scene.await_takeover(victim)


def freeze_active(role: str, scene: Scene) -> None:
    victim = scene.active(role)
    with scene.frozen(victim):
        scene.await_takeover(victim)


def kill_in_mid_auction(scene: Scene) -> None:
    victim = scene.active("sequencer")
    with auction_in_flight(scene):
        scene.kill(victim)
    scene.await_takeover(victim)


def kill_during_a_snapshot(scene: Scene) -> None:
    victim = scene.active("matcher")
    process = psutil.Process(victim["pid"])

    def catch_the_writer() -> psutil.Process | None:
        for writer in process.children():
            with contextlib.suppress(psutil.NoSuchProcess):
                writer.kill()
                return writer
        return None

    await_true(catch_the_writer, "a snapshot to begin", poll_s=0.002)
    scene.note("kill the snapshot's writer")
    scene.kill(victim)
    successor = scene.await_takeover(victim)
    scene.await_all_ready()
    scene.kill(successor)  # so that the restored twin must carry on
    scene.await_takeover(successor)


def kill_a_standby_that_is_catching_up(scene: Scene) -> None:
    active = scene.active("matcher")
    standby = scene.await_twin(active["seat"], active=False)
    with scene.frozen(standby):
        scene.let_it_trade(1)
    scene.let_it_trade(0.005)
    scene.kill(standby)
    scene.await_twin(active["seat"], active=False, but_not=standby["pid"])
    scene.kill(active)
    scene.await_takeover(active)


def kill_everything(scene: Scene) -> None:
    scene.kill_everything()
    scene.start()


def kill_the_supervisor(scene: Scene) -> None:
    lock = scene.layout.process_lock(SUPERVISORD)
    os.kill(await_true(lambda: holder_of(lock), "a supervisor"), signal.SIGKILL)
    scene.note("kill supervisord")
    await_true(lambda: holder_of(lock) is None, "the supervisor to die")
    scene.await_trading()  # its orphans carry on
    scene.start()


def fill_the_disk(scene: Scene) -> None:
    with _files_cannot_grow(scene):
        scene.let_it_trade(0.7)
        acknowledged = scene.load.progress().acknowledged
        scene.let_it_trade(0.7)
        more = scene.load.progress().acknowledged - acknowledged
        scene.require(not more, f"{more} messages were acknowledged while the disk was full")


@contextlib.contextmanager
def _files_cannot_grow(scene: Scene) -> Iterator[None]:
    """A file size limit fails writes as a full disk does, but needs no root and spares others."""
    soft, hard = resource.getrlimit(resource.RLIMIT_FSIZE)

    def limit(size: int) -> None:
        supervisor, *_ = control.processes_of(scene.directory)
        supervisor.rlimit(psutil.RLIMIT_FSIZE, (size, hard))  # first, for those that it starts
        for process in supervisor.children(recursive=True):
            with contextlib.suppress(psutil.NoSuchProcess):
                process.rlimit(psutil.RLIMIT_FSIZE, (size, hard))

    scene.note("the disk is full")
    try:
        limit(_FULL_AT_BYTES)
        yield
    finally:
        limit(soft)
        scene.note("there is room again")


def stall_a_reader(scene: Scene) -> None:
    with stalled_reader(scene):
        scene.let_it_trade(3)
        scene.await_trading()


def restart_one_by_one(scene: Scene) -> None:
    for seat in scene.named("all"):
        scene.note(f"pixl failover {seat}")
        scene.switch(seat)


def saturate_the_cores(scene: Scene) -> None:
    before = [scene.status(member)["pid"] for member in scene.members]
    spin = "import time\nend = time.time() + 3\nwhile time.time() < end: pass"
    count = 3 * (os.cpu_count() or 1)
    scene.note(f"start {count} busy loops")
    for spinner in [subprocess.Popen([sys.executable, "-c", spin]) for _ in range(count)]:
        spinner.wait()
    after = [scene.status(member)["pid"] for member in scene.members]
    scene.require(after == before, "a process was replaced although nothing was wrong with it")


def random_faults(scene: Scene) -> None:
    """The next one comes as soon as a twin is active, so often before its standby is back."""
    for _ in range(5):
        role, roll = scene.random.choice(ROLES), scene.random.random()
        if roll < 0.5:
            kill_active(role, scene)
        elif roll < 0.7:
            scene.await_all_ready()  # only a standby can notice a freeze
            freeze_active(role, scene)
        elif roll < 0.9:
            scene.kill(scene.await_twin(scene.active(role)["seat"], active=False))
        else:
            kill_everything(scene)
        scene.let_it_trade(scene.random.uniform(0.05, 0.4))


DRILLS = {
    **{
        f"kill-{role}": Drill(partial(kill_active, role), f"Kill the active {role}", False)
        for role in ROLES
    },
    **{
        f"freeze-{role}": Drill(partial(freeze_active, role), f"Freeze the active {role}")
        for role in ROLES
    },
    "mid-auction": Drill(kill_in_mid_auction, "Kill the sequencer during a PIXL and a COLA", False),
    "mid-snapshot": Drill(
        kill_during_a_snapshot,
        "Kill a matcher while it writes a snapshot",
        only_throwaway=True,
        config={"snapshot_every": 1_500},
    ),
    "catching-up": Drill(
        kill_a_standby_that_is_catching_up, "Kill a standby that is behind, then its active twin"
    ),
    "kill-all": Drill(kill_everything, "Kill every process, and start again", False),
    "kill-supervisor": Drill(
        kill_the_supervisor, "Kill supervisord, and start it over its orphans", False
    ),
    "full-disk": Drill(fill_the_disk, "Let no file grow for a while", False),
    "stalled-reader": Drill(
        stall_a_reader,
        "A drop-copy client stops reading",
        False,
        mix=Mix(weights=Weights(quote=30, order=10, marketable=60)),
        firms=1,
    ),
    "rolling-restart": Drill(restart_one_by_one, "`pixl failover` of every seat in turn"),
    "busy-cores": Drill(saturate_the_cores, "Saturate every core; nothing may fail over"),
    "random": Drill(random_faults, "Five seeded faults, close together"),
}

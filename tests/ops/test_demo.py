import json
import os
import re
import signal
import subprocess
from collections import Counter

import psutil
import pytest

from ops.demo import TOUR
from tests.harness import DEADLINE_S, listing, pixl, pixl_command, wait_for, write_scenario


def test_the_tour_shows_who_got_what_and_under_which_paragraph():
    run = pixl("demo")
    assert run.returncode == 0, run.stderr
    for row in (
        r"PIXL \S+, shard 1",
        r"BROKER +initiating +sell +\d+ +0\.60 .* 1087\(b\)\(5\)\(B\)\(iv\)",
        r"COLA \S+, shard 0",
        r"MM1 +s1 +sell +30 +1\.55",
        r"RETAIL +buy-write +buy +10 +99\.05",
    ):
        assert re.search(row, run.stdout), run.stdout


def test_the_cluster_fills_as_replay_does():
    def fills(command):
        events = map(json.loads, pixl(command, "--json", TOUR).stdout.splitlines())
        names = ("firm", "id", "qty", "price", "rule", "exec_id")
        return Counter(tuple(e[n] for n in names) for e in events if e["type"] == "fill")

    assert fills("demo") == fills("replay") != Counter()


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGKILL])
def test_an_interrupted_demo_leaves_nothing_running(tmp_path, number):
    scenario = write_scenario(tmp_path / "long", [*listing(), {"type": "wait", "ms": 600_000}])
    with subprocess.Popen(
        pixl_command("demo", scenario),
        env=os.environ | {"TMPDIR": str(tmp_path)},
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as demo:
        assert any(line.startswith("Playing") for line in demo.stdout)
        children = psutil.Process(demo.pid).children(recursive=True)
        demo.send_signal(number)
        _, errors = demo.communicate(timeout=DEADLINE_S)
    assert len(children) == 8

    def is_gone(process):
        try:
            return process.status() == psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return True

    if number == signal.SIGINT:
        assert (demo.returncode, errors) == (130, "pixl: interrupted\n")
        assert all(map(is_gone, children))
        assert not [path for path in tmp_path.iterdir() if path.is_dir()]
    wait_for(lambda: all(map(is_gone, children)), "the cluster to stop")

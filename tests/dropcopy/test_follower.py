import contextlib

from cluster.executions import events_in
from cluster.fix.follower import Follower
from cluster.fix.store import Store
from cluster.journal import shard_of
from cluster.loop import Loop
from tests.cluster.fix.samples import fill
from tests.harness import wait_for


def test_a_change_of_shard_count_neither_repeats_nor_skips_an_event(rig):
    names = [f"U{number}" for number in range(40)]
    ahead = next(name for name in names if shard_of(name, 3) == 0)
    behind = next(name for name in names if shard_of(name, 3) == 1)
    for number in range(1, 7):
        rig.publish(fill(number, underlying=ahead if number % 2 else behind))
    store, seen = Store(), []
    store.put("positions", b"[[5, 2, 5]]")  # as three shards left it
    with contextlib.closing(Loop(rig.layout.key.read_bytes().strip())) as loop:
        follower = Follower(loop, rig.topology.executions, store, events_in, seen.extend)
        last = [rig.publish(fill(9, underlying=name)) for name in names][-1]
        wait_for(lambda: loop.run_once(5) or len(seen) >= 2 + len(names))
        follower.save()
    assert [each.exec_id for each in seen if each.exec_id != "XYZ-E9"] == ["XYZ-E4", "XYZ-E6"]
    assert max(follower.reader.positions) == last
    assert store.get("positions") == str([follower.reader.positions]).replace(" ", "").encode()

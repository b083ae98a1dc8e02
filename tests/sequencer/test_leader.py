from random import Random

from cluster import journal
from cluster.commands import Sync
from cluster.config import Address
from cluster.journal import Wake
from cluster.storage.log import Log
from cluster.storage.segments import read_log
from cluster.stream import StreamReader
from cluster.submitter import Submitter
from ops.simulator.disk import FakeFolder
from ops.simulator.world import Node, Weather, World
from sequencer.leader import Leader

SUBMIT, STREAM = Address("sim", 1), Address("sim", 2)


class Rig:
    def __init__(self, seed=0):
        self.world = World(seed)
        self.folder = FakeFolder()
        self.acknowledged = []
        self.start_leader()

    def start_leader(self):
        node = self.node = Node(self.world)
        log = Log(self.folder, journal.FORMAT, durable=True, segment_bytes=400)
        node.run(lambda: Leader(node, log, SUBMIT, STREAM, segments_checked=1))

    def sender(self):
        node = Node(self.world)
        submitter = Submitter(node, SUBMIT, "sender", lambda _: None)
        assert self.world.run_until(lambda: submitter.claimed, 10_000)
        return node, submitter

    def submit(self, submitter, token):
        submitter.submit([Sync(token=token)], on_durable=lambda _: self.acknowledged.append(token))

    def blocks(self):
        return [journal.decode_block(f.payload) for f in read_log(self.folder, journal.FORMAT)]

    def tokens(self):
        return [command.token for b in self.blocks() for _, command in journal.records_in(b)]


def test_batches_that_arrive_together_share_one_sync():
    rig = Rig()
    _, submitter = rig.sender()
    syncs = rig.folder.syncs
    for token in "abc":
        rig.submit(submitter, token)
    rig.world.run_for(10)
    assert rig.acknowledged == rig.tokens() == ["a", "b", "c"]
    assert rig.folder.syncs == syncs + 1


def test_each_command_is_journalled_once_through_a_bad_network_and_power_losses():
    for seed in range(15):
        rig = Rig(seed)
        _, submitter = rig.sender()
        rig.world.weather = Weather(drop=0.1, repeat=0.2, delay=0.1)
        tokens = [str(n) for n in range(60)]
        for n, token in enumerate(tokens):
            rig.submit(submitter, token)
            rig.world.run_for(rig.world.random.random() * 30)
            if n % 10 == 9:
                rig.node.kill()
                rig.folder.lose_power(Random(seed))
                assert set(rig.acknowledged) <= set(rig.tokens())
                rig.start_leader()
        assert rig.world.run_until(lambda rig=rig: len(rig.acknowledged) == 60, 60_000)
        assert rig.tokens() == tokens
        blocks = rig.blocks()
        assert [block.seq for block in blocks[1:]] == [block.last_seq + 1 for block in blocks[:-1]]
        assert blocks[-1].epoch == 7


def test_a_full_disk_acknowledges_and_releases_nothing():
    rig = Rig()
    _, submitter = rig.sender()
    released = []
    StreamReader(Node(rig.world), STREAM, 0, lambda position, _: released.append(position))
    rig.world.run_for(10)
    before = list(released)
    rig.folder.full = True
    rig.submit(submitter, "a")
    rig.world.run_for(1_000)
    assert (rig.acknowledged, released) == ([], before)
    assert rig.node.last_words == "cannot write the journal in disk/: No space left on device"
    rig.folder.full = False
    rig.start_leader()
    rig.world.run_for(1_000)
    assert rig.acknowledged == rig.tokens() == ["a"]


def test_a_later_incarnation_fences_the_earlier():
    rig = Rig()
    old_node, old = rig.sender()
    _, new = rig.sender()
    rig.submit(old, "stale")
    rig.submit(new, "fresh")
    rig.world.run_for(10)
    assert rig.tokens() == ["fresh"]
    assert old_node.last_words == "another process has taken over as sender"


def test_time_never_goes_back_even_across_a_restart():
    rig = Rig()
    _, submitter = rig.sender()
    rig.world.clock_offset_us = -60_000_000
    rig.node.kill()
    rig.start_leader()
    rig.submit(submitter, "a")
    rig.world.run_for(1_000)
    times = [block.time_us for block in rig.blocks()]
    assert rig.tokens() == ["a"]
    assert times == sorted(times)


def test_a_deadline_still_comes_on_a_leader_whose_clock_is_an_hour_slow():
    rig = Rig()
    deadline_us = rig.node.time_us() + 100_000
    rig.world.clock_offset_us = -3_600_000_000
    rig.node.kill()
    rig.start_leader()
    link = Node(rig.world).connect(SUBMIT, lambda _: None, lambda: None)
    rig.world.run_for(5)
    link.send(journal.encode(Wake(0, deadline_us, position=2)))
    rig.world.run_for(120)
    assert rig.blocks()[-1].time_us >= deadline_us


def test_an_idle_sequencer_writes_only_the_clock_record_that_a_matcher_asks_for():
    rig = Rig()
    matcher = Node(rig.world)
    link = matcher.connect(SUBMIT, lambda _: None, lambda: None)
    rig.world.run_for(10_000)
    deadline_us = matcher.time_us() + 2_500_000
    for _ in range(50):  # it goes on repeating itself well past the deadline
        link.send(journal.encode(Wake(0, deadline_us, position=1)))
        rig.world.run_for(200)
    _, clock = rig.blocks()
    assert clock.batches == []
    assert 0 <= clock.time_us - deadline_us < 1_000


def test_garbage_is_ignored():
    rig = Rig()
    link = Node(rig.world).connect(SUBMIT, lambda _: None, lambda: None)
    _, submitter = rig.sender()
    for garbage in (b"\xff", b"{}", b"\x91\xa5batch", b"\x94\xa5batch\xa1\xff\x01\x00"):
        link.send(garbage)
    rig.submit(submitter, "a")
    rig.world.run_for(10)
    assert rig.tokens() == ["a"]

"""The journal's tail, against an etcd in memory whose answers can be lost."""

from base64 import b64decode

import pytest

from cluster.errors import DeposedError
from sequencer.replicated import tail
from sequencer.replicated.etcd import Outcome, Pair, UnavailableError
from sequencer.replicated.tail import Tail


class FakeEtcd:
    def __init__(self):
        self.pairs = {}
        self.revision = 0
        self.mishaps = []  # for the next transactions: "lost", "unanswered" or "late"
        self.late = []
        self.largest_request = 0

    def call(self, path, request, timeout_s):
        assert path == "/kv/compaction"

    def transact(self, conditions, then, otherwise=(), timeout_s=0):
        mishap = self.mishaps.pop(0) if self.mishaps else None
        if mishap == "late":
            self.late.append((conditions, then))
        outcome = None if mishap in ("lost", "late") else self.apply(conditions, then, otherwise)
        if mishap:
            raise UnavailableError("timed out")
        return outcome

    def apply(self, conditions, then, otherwise=()):
        def text(fields, name):
            return b64decode(fields.get(name, ""))

        def keys(fields):
            first, end = text(fields, "key").decode(), text(fields, "range_end").decode()
            return [key for key in sorted(self.pairs) if key == first or first <= key < end]

        def holds(condition):
            pair = self.pairs.get(text(condition, "key").decode(), Pair("", None, 0))
            if condition["target"] == "MOD":
                return pair.revision == condition["mod_revision"]
            return pair.value == text(condition, "value")

        succeeded, found, size = all(map(holds, conditions)), [], 0
        self.revision += 1
        for operation in then if succeeded else otherwise:
            ((kind, fields),) = operation.items()
            if kind == "request_put":
                key = text(fields, "key").decode()
                self.pairs[key] = Pair(key, text(fields, "value"), self.revision)
                size += len(self.pairs[key].value)
            elif kind == "request_range":
                found += [self.pairs[key] for key in keys(fields)][: fields["limit"] or None]
            else:
                for key in keys(fields):
                    del self.pairs[key]
        self.largest_request = max(self.largest_request, size)
        return Outcome(succeeded, self.revision, found)


@pytest.fixture
def etcd():
    return FakeEtcd()


def leader(etcd, name):
    new = Tail(etcd, "/test")
    view = new.look()
    assert new.take_over(view, f"{name} token", view.head)
    return new


def test_a_successor_reads_every_block_in_pieces_that_etcd_accepts(etcd):
    blocks = [(n * 3, b"%d" % n) for n in range(1, 150)] + [(999, bytes(3 << 20)), (1000, b"end")]
    first = leader(etcd, "a")
    for block in blocks:
        first.append(*block)
    assert list(leader(etcd, "b").blocks_after(6)) == blocks[2:]
    assert etcd.largest_request < 1.5 * 2**20


def test_a_deposed_leader_can_add_nothing(etcd):
    first = leader(etcd, "a")
    first.append(1, b"kept")
    second = leader(etcd, "b")
    with pytest.raises(DeposedError, match="b leads now"):
        first.append(2, b"stale")
    second.append(2, b"fresh")
    assert list(second.blocks_after(0)) == [(1, b"kept"), (2, b"fresh")]


def test_a_leader_that_has_written_since_is_not_deposed(etcd):
    first, rival = leader(etcd, "a"), Tail(etcd, "/test")
    view = rival.look()
    first.pulse()
    assert not rival.take_over(view, "b token", view.head)
    first.append(1, b"still mine")


@pytest.mark.parametrize("mishap", ["lost", "unanswered", "late"])
def test_a_write_that_timed_out_is_committed_once(etcd, mishap):
    first = leader(etcd, "a")
    etcd.mishaps = [mishap]
    first.append(1, b"one")
    first.append(2, b"two")
    assert not any(etcd.apply(*write).succeeded for write in etcd.late)
    assert list(leader(etcd, "b").blocks_after(0)) == [(1, b"one"), (2, b"two")]


def test_a_minority_gives_up_and_says_why(etcd, monkeypatch):
    first = leader(etcd, "a")
    monkeypatch.setattr(tail, "GIVE_UP_S", 0)
    etcd.mishaps = ["lost"] * 9
    with pytest.raises(DeposedError, match="no majority of etcd"):
        first.append(1, b"one")


def test_only_what_a_majority_holds_is_trimmed(etcd):
    first = leader(etcd, "a")
    for position in range(1, 10):
        first.append(position, b"block")
    first.report_held("a", 9)
    assert first.trim(["a", "b", "c"]) == 0
    first.report_held("c", 4)
    assert first.trim(["a", "b", "c"]) == first.look().trimmed == 4
    assert sum("/blocks/" in key for key in etcd.pairs) == 5
    assert [position for position, _ in first.blocks_after(4)] == [5, 6, 7, 8, 9]

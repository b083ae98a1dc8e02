from random import Random

import pytest

from cluster.errors import FatalError
from cluster.storage.folder import DiskFolder
from cluster.storage.frames import HEADER_BYTES
from cluster.storage.log import Log
from cluster.storage.segments import DamageError, Format, read_log
from ops.simulator.disk import FakeFolder

FORM = Format(b"TESTTEST", 1, ".log")
FIRST = FORM.name(0)


def opened(folder, durable=True, segment_bytes=1 << 20):
    log = Log(folder, FORM, durable, segment_bytes)
    log.recover(0)
    return log


def filled(count, folder=None, **options):
    log = opened(folder or FakeFolder(), **options)
    for n in range(1, count + 1):
        log.append(n * 10, b"entry %03d" % n)
    return log


def positions(folder, after=0):
    return [frame.position for frame in read_log(folder, FORM, after)]


def test_entries_come_back_from_any_position_across_segments(tmp_path):
    filled(20, DiskFolder(tmp_path / "log"), segment_bytes=100)
    folder = DiskFolder(tmp_path / "log")
    assert len(folder.names()) == 7
    for after in range(0, 205, 5):
        assert positions(folder, after) == [p for p in range(10, 201, 10) if p > after]
    assert opened(folder).position == 200


def test_a_tail_torn_at_any_byte_is_cut_and_kept():
    whole = filled(3).folder.size(FIRST)
    last_frame = HEADER_BYTES + 9
    for lost in range(1, last_frame):
        folder = filled(3).folder
        del folder.contents(FIRST)[-lost:]
        log = opened(folder)
        log.append(25, b"next")
        assert positions(folder) == [10, 20, 25]
        assert folder.size(f"{FIRST}.torn-at-{whole - last_frame}") == last_frame - lost


def test_a_flip_of_any_byte_before_the_last_entry_is_refused_with_its_place():
    frame = HEADER_BYTES + 9
    for offset in range(16 + 2 * frame):
        folder = filled(3).folder
        folder.contents(FIRST)[offset] ^= 0x40
        before = bytes(folder.contents(FIRST))
        start = 0 if offset < 16 else 16 + (offset - 16) // frame * frame
        with pytest.raises(DamageError, match=f"disk/{FIRST} is damaged at offset {start}:"):
            opened(folder)
        assert folder.contents(FIRST) == before


def test_the_end_of_an_earlier_segment_is_no_torn_tail():
    folder = filled(9, segment_bytes=100).folder
    del folder.contents(FIRST)[-3:]
    with pytest.raises(DamageError, match=FIRST):
        opened(folder)


@pytest.mark.parametrize("missing", [0, 30])
def test_a_missing_segment_is_refused(missing):
    folder = filled(9, segment_bytes=100).folder
    folder.remove(FORM.name(missing))
    with pytest.raises(DamageError, match=f"end at entry {missing}"):
        opened(folder)
    with pytest.raises(DamageError):
        positions(folder)


def test_another_format_version_is_named():
    folder = filled(1).folder
    with pytest.raises(FatalError, match="has format version 1; this release reads version 2"):
        Log(folder, FORM._replace(version=2), durable=True).recover(0)


def test_a_failed_write_leaves_nothing_behind():
    log = filled(2)
    log.folder.full = True
    with pytest.raises(OSError, match="No space"):
        log.append(30, b"entry 003")
    log.folder.full = False
    log.append(31, b"again")
    assert positions(log.folder) == [10, 20, 31]


def test_a_durable_log_keeps_every_entry_through_a_power_loss():
    for seed in range(20):
        folder = filled(9, segment_bytes=100).folder
        folder.lose_power(Random(seed))
        assert opened(folder).position == 90


def test_a_rebuildable_log_keeps_a_clean_prefix_through_a_power_loss():
    ends = set()
    for seed in range(200):
        folder = filled(9, durable=False, segment_bytes=100).folder
        folder.lose_power(Random(seed))
        log = opened(folder, durable=False, segment_bytes=100)
        ends.add(log.position)
        for position in range(log.position + 10, 100, 10):
            log.append(position, b"rebuilt")
        assert positions(folder) == list(range(10, 100, 10))
    assert len(ends) > 3

import random

import pytest

from cluster.fix.wire import GARBLED, Envelope, Framer, OversizedError, checksum, encode
from tests.cluster.fix.peer import frame, split

FIRST, SECOND = frame("35=0|34=1"), frame("35=B|34=2|58=8=FIX.4.4 10=000")


def frames(*chunks):
    framer, found = Framer(), []
    for chunk in chunks:
        framer.feed(chunk)
        while (each := framer.next_frame()) is not None:
            found.append(each)
    return found


@pytest.mark.parametrize("size", [0, 1, 255, 256, 257, 5_000])
def test_the_checksum_is_the_byte_sum(size):
    for data in (b"\xff" * size, random.Random(size).randbytes(size)):
        assert checksum(data) == sum(data) % 256


def test_a_stream_may_be_split_at_any_byte():
    stream = FIRST + SECOND
    for cut in range(len(stream) + 1):
        assert frames(stream[:cut], stream[cut:]) == [FIRST, SECOND]


@pytest.mark.parametrize(
    "junk",
    [
        b"noise 8",
        b"8=FIX.4.4\x019=x\x01",
        b"8=FIX.4.4\x019=-5\x01",
        b"8=FIX.4.4\x0135=0\x01",
        FIRST[:-4] + b"999\x01",
        FIRST[:-4] + b"0\x01",
        FIRST.replace(b"9=10", b"9=4"),
    ],
)
def test_the_frame_after_junk_survives_however_it_is_split(junk):
    stream = junk + SECOND
    for cut in range(len(stream) + 1):
        found = frames(stream[:cut], stream[cut:])
        assert set(found[:-1]) == {GARBLED}
        assert found[-1] == SECOND


def test_a_length_too_long_takes_the_next_frame_with_it():
    assert frames(FIRST.replace(b"9=10", b"9=25") + FIRST + SECOND) == [GARBLED, SECOND]


def test_an_oversized_message_is_refused_before_it_is_buffered():
    with pytest.raises(OversizedError, match="131072"):
        frames(b"8=FIX.4.4\x019=131073\x01")


def test_junk_is_not_kept():
    framer = Framer(100)
    framer.feed(b"8=FIX.4.4\x019=5\x01")
    for _ in range(50):
        framer.feed(b"x" * 100)
        while framer.next_frame() is not None:
            pass
        assert len(framer.unread()) < 200


def test_text_cannot_add_fields():
    assert encode("B", [(58, "a\x0154=2"), (1, ""), (2, None), (3, 0)]) == (
        b"35=B\x0158=a 54=2\x013=0\x01"
    )


def test_a_resent_frame_keeps_its_number_and_names_its_first_time():
    envelope = Envelope("FIX.4.4", "US", "FIRM")
    first = envelope.seal(encode("B", [(58, "né")]), 7, b"20260105-14:30:00.000")
    [again] = split(envelope.reseal(first, b"20260105-14:31:00.000"))
    assert (again[34], again[43], again[58]) == ("7", "Y", "né")
    assert (again[122], again[52]) == ("20260105-14:30:00.000", "20260105-14:31:00.000")
    [after_clock_change] = split(envelope.reseal(first, b"20260105-14:29:00.000"))
    assert after_clock_change[122] == after_clock_change[52]

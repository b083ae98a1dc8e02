from typing import get_args

import msgspec
import pytest

from cluster.commands import Capacity
from cluster.events import AuctionEnded
from cluster.fix.dictionary import VERSIONS
from cluster.fix.parser import stock_parser
from cluster.fix.reports import fill_in, report, with_exec_ids
from cluster.fix.wire import Envelope
from tests.cluster.fix.samples import (
    EVENTS,
    accepted,
    cancelled,
    complex_fill,
    fill,
    rejected,
    replaced,
)
from tests.cluster.fix.stock_dictionary import xml_path


def sent(event, version="FIX.4.4"):
    body = report(event, getattr(event, "exec_id", "X1"), version)
    frame = Envelope(version, "US", "FIRM").seal(body, 2, b"20260105-14:30:01.000")
    return stock_parser(version).parse(frame)


@pytest.mark.parametrize("version", VERSIONS)
def test_every_report_is_valid_for_quickfix_and_for_us(version):
    quickfix = pytest.importorskip("quickfix")
    dictionary = quickfix.DataDictionary(str(xml_path(version)))
    for event in EVENTS:
        message = sent(event, version)
        assert message.fault is None, f"{message.fault}: {message}"
        dictionary.validate(quickfix.Message(message.frame.decode(), dictionary, True))


@pytest.mark.parametrize("version", VERSIONS)
@pytest.mark.parametrize(
    "event", [complex_fill(), *(fill(capacity=capacity) for capacity in get_args(Capacity))]
)
def test_a_fill_comes_back_as_it_went(event, version):
    expected = msgspec.json.decode(msgspec.json.encode(event))
    del expected["seq"], expected["order_id"], expected["kind"]
    assert fill_in(sent(event, version)) == expected | {"time": "2026-01-05T14:30:00.123Z"}


@pytest.mark.parametrize("version", VERSIONS)
def test_nothing_else_is_taken_for_a_fill(version):
    assert [fill_in(sent(event, version)) for event in EVENTS[2:]] == [None] * len(EVENTS[2:])


@pytest.mark.parametrize(
    ("event", "fields"),
    [
        (fill(), "35=8 150=F 39=1 11=o1 17=XYZ-E1 37=XYZ-3 54=1 32=4 31=1.05 14=4 151=6 38=10"),
        (fill(), "167=OPT 541=20300118 201=1 202=50.00 60=20260105-14:30:00.123 527=XYZ-M1"),
        (complex_fill(), "39=2 55=XYZ 167=MLEG 442=3 555=2 31=-48.9125 198=XYZ-A1"),
        (accepted(tif="gtc"), "150=0 39=0 151=10 14=0 40=2 44=1.05 59=1"),
        (replaced(), "150=5 39=0 11=o2 41=o1 38=8"),
        (replaced(id="o1", request_id="r1"), "150=5 11=r1 41=o1"),
        (cancelled(request_id="c1"), "150=4 39=4 11=c1 41=o1 151=0 38=10"),
        (cancelled(leaves=4), "150=D 39=0 378=5 151=4 38=4"),
        (rejected(), "150=8 39=8 37=NONE 103=6"),
        (rejected(command="cancel", request_id="c1", reason="unknown_order"), "35=9 434=1 102=1"),
    ],
)
def test_fields(event, fields):
    assert set(fields.split()) <= set(sent(event).frame.decode().split("\x01"))


def test_exec_ids_are_unique_and_do_not_depend_on_what_shares_the_shard():
    ended = AuctionEnded(seq=7, time="", underlying="XYZ", auction="A", kind="pixl", reason="timer")
    ours = [accepted(), ended, fill(), cancelled(firm="B"), accepted(seq=8)]
    alone = [exec_id for _, exec_id in with_exec_ids(ours)]
    shared = with_exec_ids([ours[0], accepted(underlying="ABC"), *ours[1:]])
    assert alone == ["XYZ-S7.1", "XYZ-E1", "XYZ-S7.2", "XYZ-S8.1"]
    assert [exec_id for event, exec_id in shared if event.underlying == "XYZ"] == alone

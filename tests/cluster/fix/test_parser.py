import json

import pytest

from cluster.fix.dictionary import VERSIONS, Dictionary, facts_path
from cluster.fix.parser import Parser, stock_parser
from cluster.fix.wire import encode
from tests.cluster.fix.peer import ORDER, frame
from tests.cluster.fix.stock_dictionary import read_facts, xml_path

HEADER = "49=FIRM|56=US|34=2|52=20260105-14:30:00"


def parse(msg_type, fields, parser=None):
    return (parser or stock_parser("FIX.4.4")).parse(frame(f"35={msg_type}|{HEADER}|{fields}"))


@pytest.mark.parametrize("version", VERSIONS)
def test_our_facts_are_those_of_the_stock_dictionary(version):
    if not xml_path(version).exists():
        pytest.skip("quickfix-ssl is not installed")
    facts = json.loads(facts_path(version).read_bytes())
    assert facts == read_facts(version)
    assert all(Dictionary(version).layout(msg_type) for msg_type in facts["messages"])


@pytest.mark.parametrize(
    ("msg_type", "fields", "reason", "tag"),
    [
        ("D", ORDER + "|999=x", 0, 999),
        ("D", ORDER + "|-1=x", 0, -1),
        ("D", ORDER + "|044=1", 0, 44),
        ("D", ORDER.replace("11=O1|", ""), 1, 11),
        ("D", ORDER.replace("55=XYZ|", ""), 1, 55),
        ("D", ORDER + "|355=abc", 1, 354),
        ("D", ORDER + "|112=x", 2, 112),
        ("D", ORDER + "|44=", 4, 44),
        ("D", ORDER + "|167=NOPE", 5, 167),
        ("D", ORDER + "|18=G f", 5, 18),
        ("D", ORDER + "|44=+1", 6, 44),
        ("D", ORDER + "|44=1e3", 6, 44),
        ("D", ORDER + "|44=\u0661", 6, 44),
        ("D", ORDER + "|59=00", 6, 59),
        ("D", ORDER + "|126=20261305-00:00:00", 6, 126),
        ("D", ORDER + "|354=9|355=abc", 6, 355),
        ("?", "58=x", 11, None),
        ("D", ORDER + "|54=2", 13, 54),
        ("D", ORDER + "|35=D", 13, 35),
        ("D", ORDER + "|43=N", 14, 43),
        ("D", "93=1|89=x|" + ORDER, 14, 11),
        ("D", ORDER + "|453=1|447=D|448=A", 15, 447),
        ("D", ORDER + "|453=2|448=A|452=1", 16, 453),
        ("D", "453=1|448=A|448=B|" + ORDER, 16, 453),
        ("D", ORDER + "|453=1|448=A|802=2|523=x", 16, 802),
        ("s", "548=X|549=1|550=0|552=1|54=1|55=XYZ|60=20260105-14:30:00|40=2", 1, 11),
    ],
)
def test_faults(msg_type, fields, reason, tag):
    for _ in range(2):  # the second time, its sound fields are remembered
        message = parse(msg_type, fields)
        assert (message.fault.reason, message.fault.tag, message.seq) == (reason, tag, 2)


@pytest.mark.parametrize(
    "fields", ["44=-.5", "44=001.", "18=G 1", "454=0", "581=01", "126=20261231-23:59:60.123456"]
)
def test_unusual_but_valid_values(fields):
    assert parse("D", f"{ORDER}|{fields}").fault is None


@pytest.mark.parametrize("fields", ["34=2|35=0", "35=0|34=2|x=1", "35=0|34=2|58", "35=0||34=2"])
def test_garbled(fields):
    assert stock_parser("FIX.4.4").parse(frame(fields)) is None


def test_nested_groups():
    message = parse("D", "453=2|448=A|802=2|523=x|523=y|803=1|452=1|448=B|452=4|" + ORDER)
    first, second = message.group(453)
    assert message.fault is None
    assert [entry.values for entry in first.group(802)] == [{523: "x"}, {523: "y", 803: "1"}]
    assert (first[452], second.values, message[11]) == ("1", {448: "B", 452: "4"}, "O1")


def test_a_data_field_may_hold_the_separator():
    message = parse("D", "354=10|355=é|10=000||" + ORDER)
    assert (message.fault, message[355], message[11]) == (None, "é\x0110=000\x01", "O1")


@pytest.mark.parametrize("raw", ["注文-é".encode(), b"caf\xe9"])
def test_ids_round_trip_in_any_encoding(raw):
    message = parse("D", ORDER.replace("O1", raw.decode("utf-8", "surrogateescape")))
    assert encode("8", [(11, message[11])]) == b"35=8\x0111=" + raw + b"\x01"


def test_an_application_may_add_tags_and_judge_values_itself():
    parser = Parser(Dictionary("FIX.4.4", {"D": "204 9368", "s": "552(204)"}, unchecked=[18]))
    order = parse("D", ORDER + "|204=8|9368=D|18=f", parser)
    assert (order.fault, order[204], order[9368]) == (None, "8", "D")
    sides = "552=2|54=1|11=A|204=0|54=2|11=B|204=1"
    cross = parse("s", f"548=X|549=1|550=0|{sides}|55=XYZ|60=20260105-14:30:00|40=2", parser)
    assert (cross.fault, [side[204] for side in cross.group(552)]) == (None, ["0", "1"])
    assert parse("0", "9368=D", parser).fault.tag == 9368
    assert parse("D", ORDER + "|9368=D").fault.reason == 0


def test_a_password_is_never_shown():
    assert "secret" not in repr(parse("A", "98=0|108=30|554=secret"))

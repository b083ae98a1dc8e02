"""`pixl replay` of a FIX log."""

import pytest

from cluster.events import AuctionEnded, DayEnded, Fill, Rejected
from ops.playback import replay_file
from ops.scenario import ScenarioError
from tests.cluster.fix.peer import frame
from tests.gateway.firm import NOW, cross, new_order
from tests.harness import CALL_50


def line(firm, seq, text, at="20260302-15:00:00.000", header=""):
    kind, _, fields = text.partition("|")
    return frame(f"35={kind}|49={firm}|56=PIXL|34={seq}|{header}52={at}|{fields}").decode()


ANSWER = new_order("r", 2, 4, "1.05", more="204=5|9370=XYZ-A1|9373=P")
QUOTE = f"i|117=q|296=1|302=1|304=1|295=1|299=1|55={CALL_50}|132=1|133=1.2|134=9|135=9"
LOG = [
    line("A", 1, "A|98=0|108=30"),
    line("M", 2, QUOTE),
    line("A", 2, cross("agency", 10, "1.10"), "20260302-15:00:01.000"),
    line("PIXL", 2, f"8|37=1|17=1|150=0|39=0|55={CALL_50}|54=1|151=1|14=0|6=0"),
    line("B", 2, ANSWER, "20260302-15:00:01.050"),
    line("B", 2, ANSWER, "20260302-15:00:01.060", "43=Y|"),
    line("A", 3, "0", "20260302-15:00:31.000"),
]


def play(tmp_path, lines):
    (tmp_path / "log").write_text("\n".join(lines))
    return list(replay_file(tmp_path / "log"))


@pytest.mark.parametrize("separator", ["\x01", "|", "^A", " | "])
@pytest.mark.parametrize("prefix", ["", "20260302-15:00:00.000123000 : ", "<20260302, incoming> "])
def test_a_log_plays_on_its_own_clock(tmp_path, separator, prefix):
    lines = ["Created session", *(prefix + each.replace("\x01", separator) for each in LOG)]
    events = play(tmp_path, lines)
    assert not [event for event in events if isinstance(event, Rejected)]
    fills = {(event.id, event.qty, event.price) for event in events if isinstance(event, Fill)}
    assert {("r", 4, "1.05"), ("agency-contra", 6, "1.10")} <= fills
    [ended] = [event for event in events if isinstance(event, AuctionEnded)]
    assert ended.time == "2026-03-02T15:00:01.100000Z"


def test_what_the_gateway_would_refuse_is_an_event(tmp_path):
    stop = f"D|11=stop|55={CALL_50}|54=1|38=1|40=3|{NOW}"
    events = play(tmp_path, [line("A", 2, stop), line("A", 3, "D|11=bare|54=1")])
    assert [(e.id, e.reason) for e in events] == [("stop", "malformed"), ("bare", "malformed")]
    assert "Required tag missing" in events[1].text


def test_the_day_ends_when_the_date_changes_in_new_york(tmp_path):
    buy, sell = new_order("1", 1, 1, "1.00"), new_order("2", 2, 1, "1.00")
    later = [line("A", seq, text, "20260303-15:00:00") for seq, text in enumerate([buy, sell], 2)]
    events = play(tmp_path, [line("A", 2, buy, "20260303-01:00:00"), *later])
    assert [event.date for event in events if isinstance(event, DayEnded)] == ["2026-03-02"]
    assert sorted(event.id for event in events if isinstance(event, Fill)) == ["1", "2"]


@pytest.mark.parametrize(
    ("bad", "error"),
    [
        (LOG[2][:-30], "the message is cut short"),
        (line("A", 2, new_order("1", 1, 1, "1.00"), "noon"), r"SendingTime \(52\) must be like"),
        ("8=FIX.4.4|49=A|35=D|", "the message is garbled"),
    ],
)
def test_a_bad_line_is_named(tmp_path, bad, error):
    with pytest.raises(ScenarioError, match=f"line 8: {error}"):
        play(tmp_path, [*LOG, bad])

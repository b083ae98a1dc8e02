import pytest

from cluster.fix.message import WRONG_VALUE, Fault
from cluster.fix.outbound import WINDOW_BYTES
from tests.cluster.fix.peer import ORDER, Peer, news, show

MANY = 6_000  # several windows' worth


@pytest.fixture
def mixed(peer):
    """Has sent a Logon (1), news (2, 3), a heartbeat (4), news (5) and heartbeats (6, 7)."""
    for is_news in (True, True, False, True, False, False):
        peer.session.send(news("x")) if is_news else peer.send("1", "112=x")
    peer.read()
    return peer


@pytest.mark.parametrize(
    ("first", "last", "replies"),
    [
        (1, 0, ["4 1 36=2", "B 2", "B 3", "4 4 36=5", "B 5", "4 6 36=8"]),
        (3, 3, ["B 3"]),
        (3, 4, ["B 3", "4 4 36=5"]),
        (6, 0, ["4 6 36=8"]),
        # A finite EndSeqNo past the last application message, and past the last message of all.
        (5, 6, ["B 5", "4 6 36=7"]),
        (5, 999_999, ["B 5", "4 6 36=8"]),
    ],
)
def test_ranges(mixed, first, last, replies):
    mixed.send("2", f"7={first}|16={last}")
    resent = mixed.read()
    assert show(resent, 36) == replies
    assert all(message[43] == "Y" and 122 in message for message in resent)
    mixed.session.send(news("new"))
    assert show(mixed.read(), 43) == ["B 8"]


@pytest.mark.parametrize(("fields", "tag"), [("7=0|16=0", 7), ("7=8|16=0", 7), ("7=3|16=2", 16)])
def test_impossible_ranges_are_rejected(mixed, fields, tag):
    mixed.send("2", fields)
    assert show(mixed.read(), 371, 373) == [f"3 8 371={tag} 373=5"]


def test_a_reject_is_resent(peer):
    peer.send("D", ORDER + "|44=x")
    peer.send("2", "7=2|16=0")
    assert show(peer.read(), 43) == ["3 2", "3 2 43=Y"]


def test_a_reject_made_while_disconnected_waits_for_the_resend(peer):
    peer.send("D", ORDER)
    peer.session.disconnect()
    peer.session.reject(peer.delivered[0], Fault(WRONG_VALUE, 38))
    assert show(peer.log_on()) == ["A 3"]
    peer.send("2", "7=2|16=2")
    assert show(peer.read(), 371) == ["3 2 371=38"]


def test_a_resend_request_that_itself_arrives_after_a_gap_is_served_at_once_and_once(mixed):
    gap = mixed.next_seq
    mixed.send("2", "7=5|16=5", seq=gap + 1)
    assert show(mixed.read(), 7) == ["B 5", f"2 8 7={gap}"]
    mixed.send_again("D", ORDER, gap)
    mixed.send("1", "112=x", seq=gap + 2)
    assert show(mixed.read()) == ["0 9"]


@pytest.fixture
def long_history(peer):
    for number in range(MANY):
        peer.session.send(news(number))
    assert len(peer.session.outbound.buffer) < WINDOW_BYTES + 200
    assert [message[148] for message in peer.read_all()] == [str(n) for n in range(MANY)]
    return peer


def test_a_test_request_in_the_middle_of_a_long_resend(long_history):
    peer = long_history
    peer.send("2", "7=2|16=0")
    assert len(peer.session.outbound.buffer) < 2 * WINDOW_BYTES
    before = peer.read()
    peer.session.send(news("new"))
    peer.send("1", "112=there?")
    heartbeat, *after, new = peer.read_all()
    assert show([heartbeat, new], 112, 43) == [f"0 {MANY + 2} 112=there?", f"B {MANY + 3}"]
    assert after
    assert show(before + after, 43) == [f"B {seq} 43=Y" for seq in range(2, MANY + 2)]


def test_a_second_request_during_a_resend_loses_neither_range(long_history):
    peer = long_history
    peer.send("2", "7=100|16=0")
    peer.send("2", "7=2|16=3")
    assert {int(message[34]) for message in peer.read_all()} == set(range(2, MANY + 2))


def test_a_resend_ends_with_its_connection(long_history):
    long_history.send("2", "7=2|16=0")
    assert show(long_history.log_on()) == [f"A {MANY + 2}"]


def test_numbers_messages_and_outbox_survive_a_crash(tmp_path):
    peer = Peer(tmp_path / "fix.db")
    peer.log_on()
    peer.session.send(news("sent"))
    peer.session.disconnect()
    peer.session.send(news("waiting"))
    peer.store.commit()
    peer.session.send(news("never committed"))
    peer.crash()
    assert show(peer.log_on(), 148) == ["A 3", "B 4 148=waiting"]
    peer.send("2", "7=2|16=2")
    assert show(peer.read(), 148) == ["B 2 148=sent"]

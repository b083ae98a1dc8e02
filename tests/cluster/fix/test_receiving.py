import pytest

from cluster.fix.inbound import MAX_EARLY_BYTES
from tests.cluster.fix.peer import ORDER, START_S, Peer, frame, show, stamp

NOW = stamp(START_S)


def seqs(peer):
    return [message.seq for message in peer.delivered]


def test_a_conversation_may_be_split_at_any_byte():
    script = Peer()
    stream = b"".join(
        script.message(*each) for each in [("A", "98=0|108=30"), ("D", ORDER), ("1", "112=x")]
    )
    for cut in range(len(stream)):
        peer = Peer()
        peer.connect()
        peer.session.receive(stream[:cut])
        peer.session.receive(stream[cut:])
        assert (show(peer.read()), seqs(peer)) == (["A 1", "0 2"], [2])


def test_a_gap_is_asked_for_once_and_messages_are_delivered_in_order(peer):
    peer.send("D", ORDER, seq=4)
    peer.send("D", ORDER, seq=5)
    assert (show(peer.read(), 7, 16), seqs(peer)) == (["2 2 7=2 16=0"], [])
    for seq in range(2, 6):
        peer.send_again("D", ORDER, seq)
    assert (peer.read(), seqs(peer)) == ([], [2, 3, 4, 5])


def test_a_resend_that_makes_no_progress_is_asked_for_again(peer):
    peer.send("0", seq=4)
    peer.wait(10)
    peer.send("0", seq=5)
    assert show(peer.read(), 7) == ["2 3 7=2"]


def test_a_disconnect_just_before_our_resend_request_goes_out(peer):
    peer.send("D", ORDER, seq=3)
    peer.session.disconnect()
    assert show(peer.log_on(seq=4), 7) == ["A 3", "2 4 7=2"]
    peer.send_again("D", ORDER, 2)
    peer.send_again("D", ORDER, 3)
    peer.send_again("4", "123=Y|36=5", 4)
    peer.send("D", ORDER, seq=5)
    assert (peer.read(), seqs(peer)) == ([], [2, 3, 5])


def test_early_messages_beyond_the_limit_come_back_with_the_resend(peer):
    padded = f"{ORDER}|58={'x' * (MAX_EARLY_BYTES // 4)}"
    for seq in range(3, 13):
        peer.send("D", padded, seq)
    peer.send_again("D", padded, 2)
    assert seqs(peer) == [2, 3, 4, 5]
    for seq in range(3, 13):
        peer.send_again("D", padded, seq)
    assert seqs(peer) == list(range(2, 13))


def test_a_garbled_message_is_ignored_and_shows_as_a_gap(peer):
    peer.session.receive(peer.message("D", ORDER)[:-4] + b"999\x01")
    assert peer.read() == []
    peer.send("0")
    assert show(peer.read(), 7) == ["2 2 7=2"]


def test_too_low_ends_the_session_unless_it_is_a_possible_duplicate(peer):
    peer.send("D", ORDER)
    peer.send_again("D", ORDER, 2)
    assert (peer.read(), seqs(peer)) == ([], [2])
    peer.send("D", ORDER, seq=2)
    assert (show(peer.read()), peer.is_closing) == (["5 2"], True)


def test_a_possible_duplicate_needs_a_credible_first_time(peer):
    peer.send("D", "43=Y|" + ORDER)
    peer.send("D", f"43=Y|122={stamp(START_S + 1)}|{ORDER}")
    assert show(peer.read(), 45, 373) == ["3 2 45=2 373=1", "3 3 45=3 373=10", "5 4"]
    assert seqs(peer) == []


def test_a_possible_resend_is_the_applications_to_judge(peer):
    peer.send("D", "97=Y|" + ORDER)
    assert peer.delivered[0].flag(97)


def test_an_invalid_message_is_rejected_in_its_turn_and_counted(peer):
    peer.send("D", "115=DESK|" + ORDER + "|44=x", seq=3)
    peer.send("0", seq=2)
    peer.send("D", ORDER, seq=4)
    assert show(peer.read(), 128, 45, 371, 372, 373) == [
        "2 2",
        "3 3 128=DESK 45=3 371=44 372=D 373=6",
    ]
    assert seqs(peer) == [4]


def test_fix42_gets_no_reason_code_that_it_does_not_know():
    peer = Peer(version="FIX.4.2")
    peer.log_on()
    peer.send("D", ORDER + "|54=2")
    assert show(peer.read(), 373, 58) == ["3 2 58=Tag appears more than once (54)"]


def test_a_business_reject_is_not_itself_rejected(peer):
    peer.hook = peer.session.reject_unsupported
    peer.send("D", ORDER)
    peer.send("j", "372=8|380=3")
    assert show(peer.read(), 45, 372, 380) == ["j 2 45=2 372=D 380=3"]


@pytest.mark.parametrize(
    ("message", "replies"),
    [
        (frame(f"35=0|49=WHO|56=US|34=2|52={NOW}"), ["3 2 373=9", "5 3"]),
        (frame(f"35=0|49=FIRM|56=US|34=2|52={stamp(START_S - 121)}"), ["3 2 373=10", "5 3"]),
        (frame(f"35=0|49=FIRM|56=US|34=2|52={stamp(START_S + 121)}"), ["3 2 373=10", "5 3"]),
        (frame(f"35=0|49=FIRM|56=US|34=2|52={stamp(START_S + 120)}"), []),
        (frame("35=0|49=FIRM|56=US|34=2|52=20260231-00:00:00"), ["3 2 373=10", "5 3"]),
        (frame("35=0|49=FIRM|56=US|34=2"), ["3 2 373=1"]),
        (frame(f"35=0|49=FIRM|34=2|52={NOW}"), ["3 2 373=1"]),
        (frame(f"35=0|49=FIRM|56=US|52={NOW}"), ["5 2"]),
        (frame(f"35=0|49=FIRM|56=US|34=2|52={NOW}", "FIX.4.1"), ["5 2"]),
        (b"8=FIX.4.4\x019=999999999\x01", ["5 2"]),
    ],
)
def test_bad_headers(peer, message, replies):
    peer.session.receive(message)
    assert show(peer.read(), 373) == replies


@pytest.mark.parametrize(
    ("fields", "seq", "expected", "replies"),
    [
        ("36=9", 0, 9, []),
        ("36=2", 7, 2, []),
        ("36=1", 0, 2, ["3 2 373=5"]),
        ("123=Y|36=9", 2, 9, []),
        ("123=Y|36=2", 2, 3, ["3 2 373=5"]),
        ("123=Y|36=9", 5, 2, ["2 2"]),
        ("43=Y|123=Y|36=9", 1, 2, []),
        ("123=Y|36=9", 1, 2, ["5 2"]),
    ],
)
def test_sequence_resets(peer, fields, seq, expected, replies):
    peer.send("4", fields, seq)
    assert (show(peer.read(), 373), peer.session.inbound.expected) == (replies, expected)


def test_a_logout_after_a_gap_is_answered_and_the_gap_is_kept_for_next_time(peer):
    peer.send("5", seq=5)
    assert (show(peer.read()), peer.is_closing) == (["5 2"], True)
    assert show(peer.log_on(seq=6), 7) == ["A 3", "2 4 7=2"]


def test_a_paused_session_delivers_nothing_and_does_not_time_out(peer):
    peer.hook = lambda _: peer.session.pause()
    peer.session.receive(peer.message("D", ORDER) + peer.message("D", ORDER))
    assert (show(peer.wait(100)), seqs(peer)) == (["0 2"], [2])
    peer.session.resume()
    assert seqs(peer) == [2, 3]


@pytest.fixture
def holding(tmp_path):
    peer = Peer(tmp_path / "fix.db")
    peer.hook = lambda message: peer.session.inbound.hold(message.seq)
    peer.log_on()
    for _ in range(3):
        peer.send("D", ORDER)
    return peer


def test_a_held_message_is_asked_for_again_after_a_crash(holding):
    holding.session.inbound.release()
    holding.read()
    holding.crash()
    assert show(holding.log_on(), 7) == ["A 2", "2 3 7=3"]


def test_a_message_found_in_the_journal_is_not(holding):
    holding.read()
    holding.crash()
    holding.session.inbound.restore(resets=0, seq=3)
    holding.session.inbound.restore(resets=7, seq=4)
    assert show(holding.log_on(), 7) == ["A 2", "2 3 7=4"]


def test_releases_from_before_a_reset_do_not_free_later_messages(holding):
    holding.log_on("141=Y", seq=1)
    holding.send("D", ORDER, seq=2)
    holding.session.inbound.release(3)
    assert holding.session.ledger.next_in == 2
    holding.session.inbound.release()
    assert holding.session.ledger.next_in == 3

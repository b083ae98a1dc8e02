import pytest

from tests.cluster.fix.peer import ORDER, START_S, Peer, frame, news, show, stamp

LOGON = f"35=A|49=FIRM|56=US|34=1|52={stamp(START_S)}|98=0|108=30"


def guarded(**config):
    return Peer(authenticate=lambda *credentials: credentials == ("me", "secret"), **config)


@pytest.mark.parametrize("version", ["FIX.4.4", "FIX.4.2"])
def test_a_logon_is_answered_with_its_heartbeat_and_without_its_password(version):
    peer = guarded(version=version)
    assert show(peer.log_on("553=me|554=secret"), 8, 108, 553, 554) == [f"A 1 8={version} 108=30"]


@pytest.mark.parametrize("fields", ["553=me|554=guess|141=Y", "554=secret", ""])
def test_a_wrong_password_is_told_so_and_changes_nothing(fields):
    peer = guarded()
    peer.log_on("553=me|554=secret")
    peer.session.disconnect()
    peer.session.send(news("private"))
    assert show(peer.log_on(fields, seq=1), 58) == ["5 1 58=Wrong Username (553) or Password (554)"]
    assert peer.is_closing
    assert show(peer.log_on("553=me|554=secret"), 148) == ["A 2", "B 3 148=private"]


def test_an_engine_that_counted_its_refusals_misses_nothing():
    peer = guarded()
    peer.session.send(news("fill"))
    for _ in range(3):
        peer.log_on("553=me|554=typo")
    assert show(peer.log_on("553=me|554=secret")) == ["A 4", "2 5", "B 6"]


@pytest.mark.parametrize(
    "first",
    [
        frame(LOGON.replace("35=A", "35=0")),
        frame(LOGON.replace("FIRM", "OTHER")),
        frame(LOGON.replace("56=US", "56=THEM")),
        frame(LOGON.replace("2026", "2025")),
        frame(LOGON, "FIX.4.2"),
        frame(LOGON)[:-4] + b"999\x01",
    ],
)
def test_anything_else_first_is_dropped_in_silence(first):
    peer = Peer()
    peer.connect()
    peer.session.receive(first)
    assert (peer.read(), peer.is_closing) == ([], True)


@pytest.mark.parametrize(
    ("good", "bad", "text"),
    [("98=0", "98=1", "(98)"), ("108=30", "108=-1", "(108)"), ("|108=30", "", "missing (108)")],
)
def test_an_invalid_logon_is_told_why(good, bad, text):
    peer = Peer()
    peer.connect()
    peer.session.receive(frame(LOGON.replace(good, bad)))
    [logout] = peer.read()
    assert (logout[35], text in logout[58], peer.is_closing) == ("5", True, True)


def test_a_logon_too_low_is_logged_out(peer):
    text = "MsgSeqNum too low, expecting 2 but received 1"
    assert show(peer.log_on(seq=1), 58) == [f"5 2 58={text}"]


@pytest.mark.parametrize("reset", [False, True])
def test_a_late_logon_gets_everything_without_asking(peer, reset):
    peer.session.disconnect()
    peer.session.send(news("one"))
    peer.session.send(news("two"))
    replies = peer.log_on("141=Y", seq=1) if reset else peer.log_on()
    assert show(replies, 141, 43, 148) == (
        ["A 1 141=Y", "B 2 148=one", "B 3 148=two"]
        if reset
        else ["A 2", "B 3 148=one", "B 4 148=two"]
    )


def test_a_reset_in_mid_session_forgets_what_was_sent(peer):
    peer.session.send(news("old"))
    peer.read()
    peer.send("A", "98=0|108=30|141=Y", seq=1)
    peer.send("1", "112=x", seq=2)
    peer.send("2", "7=1|16=0", seq=3)
    assert show(peer.read(), 36) == ["A 1", "0 2", "4 1 36=3"]


def test_a_second_logon_without_a_reset_ends_the_session(peer):
    peer.send("A", "98=0|108=30")
    assert (show(peer.read()), peer.is_closing) == (["5 2"], True)


def test_next_expected_in_a_logon_asks_for_a_resend(peer):
    peer.session.send(news("missed"))
    assert show(peer.log_on("789=2"), 43, 36) == ["A 3", "B 2 43=Y", "4 3 43=Y 36=4"]
    assert show(peer.log_on("789=9")) == ["5 4"]


def test_silence_brings_a_heartbeat_a_test_request_and_then_the_end(peer):
    assert show(peer.wait(29)) == []
    assert show(peer.wait(1)) == ["0 2"]
    assert show(peer.wait(6)) == ["1 3"]
    assert (peer.wait(35), peer.is_closing) == ([], False)
    assert (peer.wait(1), peer.is_closing) == ([], True)
    peer.session.disconnect()
    assert (peer.logouts, peer.session.last_reason) == (1, "no answer to our TestRequest")


def test_any_message_answers_a_test_request_and_our_own_stall_is_not_held_against_it(peer):
    assert show(peer.wait(500)) == ["1 2"]
    assert (peer.wait(1), peer.is_closing) == ([], False)
    peer.send("D", ORDER)
    assert show(peer.wait(29)) == ["0 3"]


def test_a_heartbeat_interval_of_zero_means_none():
    peer = Peer()
    peer.connect()
    peer.send("A", "98=0|108=0")
    assert show(peer.wait(10_000)) == ["A 1"]


def test_our_logout_waits_for_its_answer_and_still_serves_a_resend(peer):
    peer.session.send(news("last"))
    peer.session.logout("bye")
    peer.session.send(news("too late"))
    peer.send("2", "7=2|16=2")
    assert (show(peer.read(), 43), peer.is_closing) == (["B 2", "5 3", "B 2 43=Y"], False)
    peer.send("5")
    assert (peer.read(), peer.is_closing) == ([], True)
    assert show(peer.log_on(), 148) == ["A 4", "B 5 148=too late"]


def test_an_unanswered_logout_times_out(peer):
    peer.session.logout()
    peer.wait(2)
    assert peer.is_closing


def test_an_initiator_logs_on_and_resets_only_while_its_store_is_new():
    peer = Peer(username="me", password="secret", reset_if_new=True)
    peer.session.send(news("queued"))
    peer.session.connect(initiate=True)
    assert show(peer.read(), 141, 553, 554) == ["A 1 141=Y 553=me 554=secret"]
    peer.send("A", "98=0|108=30|141=Y")
    assert show(peer.read()) == ["B 2"]
    peer.session.disconnect()
    peer.session.connect(initiate=True)
    assert show(peer.read(), 141) == ["A 3"]


def test_an_initiator_keeps_the_reason_for_a_refusal_and_gives_up_on_silence():
    peer = Peer()
    peer.session.connect(initiate=True)
    peer.send("5", "58=go away")
    assert peer.session.last_reason == "Logon refused: go away"
    peer.session.disconnect()
    peer.session.connect(initiate=True)
    peer.wait(10)
    assert peer.session.last_reason == "no Logon in time"

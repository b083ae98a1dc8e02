"""The drop copy's real process, read over FIX."""

import pytest

from cluster.fix import views
from cluster.fix.client import Client
from cluster.fix.wire import encode
from cluster.passwords import hash_password
from dropcopy.server.views import MAX_VIEWS
from tests.cluster.fix.samples import EVENTS, accepted, cancelled, complex_fill, fill
from tests.harness import DEADLINE_S, wait_for
from tests.quickfix_peer import QuickFixPeer, value

ACTIVE, STANDBY = "dropcopy-a", "dropcopy-b"


def exec_ids(client, count):
    return [client.receive(DEADLINE_S)[17] for _ in range(count)]


def ids(*numbers):
    return [f"XYZ-E{number}" for number in numbers]


def publish_and_wait(rig, *events):
    position = rig.publish(*events)
    wait_for(lambda: rig.status(ACTIVE).get("position") == position)


def test_each_firm_gets_only_its_own_fills_including_those_from_before_its_logon(rig):
    rig.start(ACTIVE)
    publish_and_wait(rig, accepted(), fill(1), fill(2, firm="B"), fill(3, firm="NOBODY"))
    with Client(rig.entry("A")) as a, Client(rig.entry("B")) as b:
        rig.publish(cancelled(), fill(4, firm="B"), complex_fill(5))
        assert (exec_ids(a, 2), exec_ids(b, 2)) == (ids(1, 5), ids(2, 4))
        a.send(encode("H", [(11, "o1"), (55, "XYZ"), (54, 1)]))
        assert a.receive(DEADLINE_S)[380] == "3"
        a.send(encode("2", [(7, 2), (16, 0)]))  # a resend of what it has is not delivered twice
        rig.publish(fill(6))
        assert exec_ids(a, 1) == ids(6)


def test_nobody_logs_on_without_the_firms_own_credentials(rig):
    rig.start(ACTIVE)
    publish_and_wait(rig, fill(1))
    theirs = {key: rig.entry("B")[key] for key in ("username", "password")}
    for view in (None, views.ALL):
        for changes in ({"password": "guess"}, {"password": None}, {"username": "B"}, theirs):
            with (
                pytest.raises(ConnectionError, match="Wrong Username"),
                Client(rig.entry("A", **changes), target_sub_id=view),
            ):
                pass
    for changes in ({"sender_comp_id": "Z"}, {"target_comp_id": "Z"}, {"fix_version": "4.2"}):
        with pytest.raises(ConnectionError, match="closed"), Client(rig.entry("A", **changes)):
            pass
    with Client(rig.entry("A")) as client:
        assert exec_ids(client, 1) == ids(1)
    assert rig.metric(ACTIVE, "pixl_dropcopy_refusals_total") == 11
    assert rig.entry("B")["password"] not in rig.log(ACTIVE)


def test_a_new_password_logs_out_whoever_used_the_old_one(rig):
    rig.start(ACTIVE)
    with Client(rig.entry("A")) as own, Client(rig.entry("A"), target_sub_id=views.NEW) as view:
        rig.configure("A", password_hash=hash_password("new"))
        for client in (own, view):
            with pytest.raises(ConnectionError, match="password has changed"):
                client.receive(DEADLINE_S)
    with Client(rig.entry("A", password="new")) as client:
        assert client.session.is_logged_on


def test_sessions_come_and_go_on_a_running_cluster_and_miss_no_fill(rig):
    rig.start(ACTIVE)
    publish_and_wait(rig, fill(1), fill(2, firm="B"))
    sessions = [{"comp_id": "BACK", "fix_version": "4.2"}]
    rig.configure("CLR", clears_for=["A", "B"], drop_copy=sessions)
    with Client(rig.entry("CLR", sender_comp_id="BACK", fix_version="4.2")) as client:
        rig.publish(fill(3, firm="CLR"))
        assert exec_ids(client, 3) == ids(1, 2, 3)
        rig.configure("CLR", drop_copy=[])
        with pytest.raises(ConnectionError, match="withdrawn"):
            client.receive(DEADLINE_S)
        publish_and_wait(rig, fill(4))
        rig.configure("CLR", drop_copy=sessions)
        client.connect()
        assert exec_ids(client, 1) == ids(4)


def test_a_comp_id_given_to_another_firm_brings_none_of_the_old_firms_reports(rig):
    rig.start(ACTIVE)
    publish_and_wait(rig, fill(1), fill(2, firm="B"))
    rig.configure("A", drop_copy=[])
    rig.configure("B", drop_copy=[{"comp_id": "A"}])
    with Client(rig.entry("B", sender_comp_id="A")) as client:
        assert exec_ids(client, 1) == ids(2)


def test_views_take_nothing_from_the_firms_own_session(rig):
    rig.start(ACTIVE)
    publish_and_wait(rig, fill(1), fill(2, firm="B"))
    entry = rig.entry("A")
    with Client(entry, target_sub_id=views.PAST) as past:
        assert exec_ids(past, 1) == ids(1)
        with pytest.raises(ConnectionError, match=views.COMPLETE):
            past.receive(DEADLINE_S)
    with (
        Client(entry) as own,
        Client(entry, target_sub_id=views.ALL) as everything,
        Client(entry, target_sub_id=views.NEW) as new,
    ):
        rig.publish(fill(3))
        assert (exec_ids(everything, 2), exec_ids(new, 1)) == (ids(1, 3), ids(3))
        assert [own.receive(DEADLINE_S).seq for _ in range(2)] == [2, 3]
        more = [Client(entry, target_sub_id=views.NEW) for _ in range(MAX_VIEWS - 1)]
        for client in more:
            client.connect()
        with pytest.raises(ConnectionError, match="already has"):
            more[-1].receive(DEADLINE_S)
        for client in more:
            client.close()


def test_a_standby_takes_over_in_mid_flow_with_each_fill_once(rig):
    rig.start(ACTIVE)
    rig.start(STANDBY)
    with Client(rig.entry("A")) as client:
        for start in range(0, 20_000, 100):
            rig.publish(*map(fill, range(start, start + 100)))
        received = exec_ids(client, 1_000)
        rig.kill(ACTIVE)
        client.drop()
        wait_for(lambda: rig.status(STANDBY)["active"])
        client.connect()
        rig.publish(fill(20_000))
        assert received + exec_ids(client, 19_001) == ids(*range(20_001))
        assert client.session.ledger.resets == 1


@pytest.mark.parametrize("version", ["4.4", "4.2"])
def test_quickfix_rejects_nothing(rig, tmp_path, version):
    pytest.importorskip("quickfix")
    rig.configure("A", drop_copy=[{"comp_id": "A", "reports": "all", "fix_version": version}])
    rig.start(ACTIVE)
    publish_and_wait(rig, *EVENTS)
    with QuickFixPeer(rig.entry("A"), tmp_path / "quickfix", f"FIX.{version}") as peer:
        wait_for(lambda: peer.received)
        peer.send("35=H|11=o1|55=XYZ|54=1")
        wait_for(lambda: peer.rejects or "|35=j|" in peer.received[-1])
    assert peer.rejects == []
    assert "".join(value(message, 35) for message in peer.received) == "A" + "8" * 10 + "99j"


def test_quickfix_disconnects_during_many_fills_and_ends_with_each_once(rig, tmp_path):
    pytest.importorskip("quickfix")
    rig.start(ACTIVE)
    count = 100_000
    for start in range(0, count, 500):
        rig.publish(*map(fill, range(start, start + 500)))
    with QuickFixPeer(rig.entry("A"), tmp_path / "quickfix") as first:
        wait_for(lambda: len(first.received) > count // 10)
    with QuickFixPeer(rig.entry("A"), tmp_path / "quickfix") as second:
        last = f"|17=XYZ-E{count - 1}|"
        wait_for(lambda: any(last in message for message in second.received[-3:]), deadline_s=150)
    before, after = ([value(each, 17) for each in peer.reports] for peer in (first, second))
    if before[-1] == after[0]:  # killed between handling a message and storing its number
        assert "|43=Y|" in second.reports[0]
        del after[0]
    assert before + after == ids(*range(count))
    assert first.rejects + second.rejects == []
    assert not any("|141=Y|" in message for message in second.sent)

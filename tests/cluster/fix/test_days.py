"""A session at the end of the day, and the orders that its store remembers."""

from cluster.events import Accepted, Cancelled, Carried
from cluster.fix.link import END_OF_DAY
from cluster.fix.orders import Orders
from cluster.fix.store import Store
from cluster.fix.wire import encode
from tests.cluster.fix.peer import ORDER, Peer, news, show


def report(name):
    return encode("8", [(17, name)])


def roll(peer):
    peer.session.disconnect()
    while peer.session.ledger.is_roll_due:
        peer.session.roll()
    peer.next_seq = 1


def test_numbers_start_again_and_what_was_delivered_is_dropped(peer):
    peer.session.send(report("E1"))
    peer.session.end_day()
    assert show(peer.read(), 58) == ["8 2", f"5 3 58={END_OF_DAY}"]
    peer.session.send(report("late"))
    peer.send("5")
    roll(peer)
    assert peer.store.row("SELECT count(*) FROM sent") == (0,)
    assert show(peer.log_on(), 17, 97) == ["A 1", "8 2 17=late"]


def test_reports_that_may_not_have_arrived_come_first_the_next_day(peer):
    peer.session.send(report("delivered"))
    peer.send("5")
    peer.log_on()
    for body in (report("E1"), news("stale"), report("E2")):
        peer.session.send(body)
        peer.read()
    peer.session.disconnect()
    peer.session.send(report("E3"))
    peer.session.end_day()
    roll(peer)
    assert show(peer.log_on(), 17, 97) == ["A 1", "8 2 17=E1 97=Y", "8 3 17=E2 97=Y", "8 4 17=E3"]


def test_a_logout_that_overtakes_a_resend_is_no_receipt(peer):
    peer.session.send(report("E1"))
    peer.session.end_day()
    peer.send("2", "7=2|16=0")
    peer.send("5")
    roll(peer)
    assert show(peer.log_on(), 17, 97) == ["A 1", "8 2 17=E1 97=Y"]


def test_a_long_roll_survives_a_crash_and_admits_nobody_meanwhile(tmp_path):
    peer = Peer(tmp_path / "store")
    peer.log_on()
    for number in range(9_000):
        peer.session.send(report(number))
    peer.read_all()
    peer.session.disconnect()
    peer.session.end_day()
    peer.session.roll()
    peer.store.commit()
    peer.crash()
    assert peer.log_on(seq=1) == [] and peer.is_closing
    roll(peer)
    messages = peer.log_on() + peer.read_all()
    assert [int(message[17]) for message in messages[1:]] == list(range(9_000))


def test_yesterdays_numbers_are_refused_so_that_no_order_is_sent_again(peer):
    peer.send("D", ORDER)
    peer.session.end_day()
    roll(peer)
    assert show(peer.log_on(seq=3), 58) == [f"5 1 58={END_OF_DAY}"]
    assert show(peer.log_on("141=Y", seq=1)) == ["A 1"]


def test_a_peer_that_started_again_and_lost_its_first_logon_is_asked_for_it(peer):
    peer.send("D", ORDER)
    peer.session.end_day()
    roll(peer)
    assert show(peer.log_on(seq=2), 7) == ["A 1", "2 2 7=1"]


def test_a_peer_may_start_from_1_on_a_day_with_no_roll(peer):
    peer.session.ledger.make_daily()
    peer.session.send(report("E1"))
    peer.read()
    assert show(peer.log_on(seq=1), 17, 97) == ["A 1", "8 2 17=E1 97=Y"]


def test_only_carried_orders_are_remembered_and_a_reused_id_starts_afresh():
    def about(name, seq):
        return {"seq": seq, "time": "", "underlying": "XYZ", "firm": "A", "id": name}

    store = Store()
    orders = Orders(store)
    for name in ("gtc", "day", "reused"):
        orders.record(Accepted(**about(name, 1)))
    orders.record(Cancelled(**about("reused", 5), qty=1, order_qty=1, reason="expired"))
    orders.note_carried([Carried(**about("gtc", 5), leaves=1)], 5)
    orders.end_day()
    orders.record(Accepted(**about("reused", 9)))
    assert [event.seq for event in orders.find("A", "reused")] == [9]
    orders = Orders(store)
    while orders.sweep():
        pass
    assert [bool(orders.find("A", name)) for name in ("gtc", "day", "reused")] == [
        True,
        False,
        True,
    ]
    assert len(store.notes("order/")) == 2

"""FIX order entry against a real cluster."""

import socket

import pytest

from cluster.fix.client import Client
from tests.gateway.firm import NOW, SPREAD, FixFirm, cross, new_order, show
from tests.harness import CALL_50, CALL_55, DEADLINE_S, Exchange, listing, order

OTHER = "QQQ300118P00400000"  # on the other shard
MARKET = [
    {"type": "configure", "pixl_ms": 1000, "cola_ms": 1000, "legging": False},
    *listing(CALL_55),
    *listing(),
    *listing(OTHER),
    order("M", "m1", "buy", 50, "2.00", capacity="firm"),
    order("M", "m2", "sell", 50, "3.00", capacity="firm"),
    order("M", "m3", "buy", 50, "1.00", CALL_55, capacity="firm"),
    order("M", "m4", "sell", 50, "1.50", CALL_55, capacity="firm"),
]


@pytest.fixture(scope="module")
def exchange(tmp_path_factory):
    exchange = Exchange(tmp_path_factory.mktemp("fix"), firms=["A", "B", "C", "M"]).up()
    try:
        exchange.play(MARKET)
        yield exchange
    finally:
        exchange.down()


@pytest.fixture
def a(exchange):
    with FixFirm(exchange, "A") as firm:
        yield firm
        firm.say(f"q|11=tidy|530=7|{NOW}")
        firm.drain()


@pytest.fixture
def b(exchange):
    with FixFirm(exchange, "B") as firm:
        yield firm
        firm.drain()


def amend(kind, old, new, more="38=1"):
    return f"{kind}|41={old}|11={new}|55={CALL_50}|54=1|{NOW}|{more}"


def status(id):
    return f"H|11={id}|55={CALL_50}|54=1|790=s"


def test_an_order_is_filled_replaced_and_cancelled(a, b):
    assert a.ask(new_order("o1", 1, 10, "2.50"), 150, 39, 151, 528) == "8 150=0 39=0 151=10 528=A"
    b.say(new_order("o1", 2, 4, "2.50"))
    assert show(a.next(), 11, 150, 39, 32, 31) == "8 11=o1 150=F 39=1 32=4 31=2.50"
    replace = amend("G", "o1", "o2", "38=8|40=2|44=2.51")
    assert a.ask(replace, 11, 41, 150, 151, 14) == "8 11=o2 41=o1 150=5 151=4 14=4"
    assert a.ask(status("o1"), 11, 150, 39, 44, 790) == "8 11=o2 150=I 39=1 44=2.51 790=s"
    assert a.ask(amend("F", "o2", "c1"), 11, 41, 150, 14) == "8 11=c1 41=o2 150=4 14=4"
    assert a.ask(status("o2"), 39, 38, 14, 151, 6) == "8 39=4 38=8 14=4 151=0 6=2.50"
    assert a.ask(amend("F", "o2", "c2"), 11, 39, 102, 434) == "9 11=c2 39=4 102=0 434=1"
    assert [show(each, 150) for each in b.drain()] == ["8 150=0", "8 150=F"]
    assert b.ask(status("o1"), 39, 14, 44) == "8 39=2 14=4 44=2.50"


def test_a_firm_cannot_reach_anothers_order(a, b):
    a.ask(new_order("mine", 1, 1, "2.10"))
    assert b.ask(amend("F", "mine", "c"), 39, 102, 37) == "9 39=8 102=1 37=NONE"
    assert b.ask(status("mine"), 150, 39, 103) == "8 150=I 39=8 103=5"
    b.say(new_order("as-a", 1, 1, "0.01", more="76=A|453=1|448=A|447=D|452=1"))
    assert b.next().group(453)[0][448] == "B"
    assert a.ask(status("mine"), 39) == "8 39=0"


def test_a_repeated_id_is_refused_unless_it_is_a_possible_resend(a):
    a.ask(new_order("twice", 1, 1, "2.10"))
    assert a.ask(new_order("twice", 1, 2, "2.10"), 150, 103) == "8 150=8 103=6"
    again = new_order("twice", 1, 1, "2.10").replace("D|", "D|97=Y|")
    assert a.ask(again, 150, 39, 38) == "8 150=I 39=0 38=1"


def test_what_cannot_be_understood_is_answered_in_kind(a):
    assert a.ask(new_order("half", 1, "1.5", "2.10"), 11, 150, 58) == (
        "8 11=half 150=8 58=malformed: OrderQty (38) must be a whole number from 1 to 1,000,000, "
        'not "1.5"'
    )
    a.ask(new_order("half", 1, 1, "2.10"))
    assert a.ask(amend("G", "half", "market", "38=1|40=1"), 39, 434) == "9 39=0 434=2"
    assert a.ask(f"q|11=q|530=7|54=1|{NOW}", 531) == "r 531=0"
    assert a.ask("E|66=list|394=3|68=1|73=1|11=x|67=1|55=X|54=1", 372, 380) == "j 372=E 380=3"
    assert a.ask("D|11=no-side", 373) == "3 373=1"


def test_reports_wait_and_cover_orders_sent_natively_under_the_drop_copys_ids(exchange):
    FixFirm(exchange, "C").__enter__().close()
    exchange.play([order("C", "native", "buy", 1, "3.00")])
    with FixFirm(exchange, "C") as firm, FixFirm(exchange, "C", "drop_copy") as drop_copy:
        accepted, fill = firm.drain()
        assert show(accepted, 11, 150) == "8 11=native 150=0"
        assert fill[17] == drop_copy.next()[17]


def test_status_covers_orders_from_before_the_first_logon(exchange):
    with FixFirm(exchange, "M") as firm:
        assert firm.ask(status("m3"), 150, 39, 38, 44) == "8 150=I 39=0 38=50 44=1.00"


def test_a_mass_quote_has_one_acknowledgement_across_shards(a, b):
    entries = [
        f"299=e1|55={CALL_50}|132=2.40|133=2.60|134=5|135=5",
        f"299=e2|55={OTHER}|132=2|133=1|134=5|135=5",
        "299=e3|55=NOPE|132=1|134=1",
    ]
    a.say(f"i|117=q1|296=1|302=s|304=3|295=3|{'|'.join(entries)}")
    ack = a.next()
    assert show(ack, 117, 297) == "b 117=q1 297=0"
    [refused] = ack.group(296)
    assert [(each[299], each[368]) for each in refused.group(295)] == [("e2", "7"), ("e3", "1")]
    b.say(new_order("lift", 1, 1, "2.60"))
    assert show(a.next(), 11, 150, 54, 31) == "8 11=e1 150=F 54=2 31=2.60"
    assert a.ask(f"i|117=q1|296=1|302=s|304=1|295=1|{entries[0]}", 297, 296) == "b 297=0"
    a.say(f"Z|117=z|298=1|295=1|55={CALL_50}")
    assert [show(a.next(), 150, 297) for _ in range(3)] == ["8 150=4", "8 150=4", "b 297=1"]
    assert a.ask(f"S|117=one|55={CALL_50}|132=2.6|133=2.5|134=1|135=1", 297) == "AI 297=5"


def test_a_mass_cancel_reports_each_order_and_then_the_total(a):
    for id, symbol in (("k1", CALL_50), ("k2", CALL_55), ("k3", OTHER)):
        a.ask(new_order(id, 1, 1, "0.05", symbol))
    assert a.ask(f"q|11=q1|530=1|55={CALL_55}|{NOW}", 11, 150) == "8 11=k2 150=4"
    assert show(a.next(), 11, 531, 533) == "r 11=q1 531=1 533=1"
    assert a.ask(f"q|11=q2|530=2|311=NOPE|{NOW}", 531, 532) == "r 531=0 532=2"
    a.say(f"q|11=q3|530=7|{NOW}")
    *cancels, total = a.until(lambda message: message.type == "r")
    assert (sorted(each[11] for each in cancels), total[533]) == (["k1", "k3"], "2")


def test_a_stop_is_improved_twice_by_a_chain_of_replaces(a):
    a.say(
        cross("p", 10, "2.60"),
        amend("G", "p-contra", "i1", "38=10|40=2|44=2.59"),
        amend("G", "i1", "i2", "38=10|40=2|44=2.58"),
        amend("F", "p", "no"),
    )
    assert [show(a.next(), 11, 150, 44, 31) for _ in range(5)] == [
        "8 11=p 150=0 44=2.60",
        "8 11=p-contra 150=0 44=2.60",
        "8 11=i1 150=5 44=2.59",
        "8 11=i2 150=5 44=2.58",
        "9 11=no",
    ]
    assert sorted(show(a.next(), 11, 31) for _ in range(2)) == [
        "8 11=p 31=2.58",
        "8 11=p-contra 31=2.58",
    ]


def test_a_market_maker_sweeps_a_cola_from_its_notice_alone(a, b):
    assert b.ask(f"V|262=v|263=1|264=1|267=1|269=2|146=1|55={CALL_55}", 268) == "W 268=0"
    a.say(f"AB|11=cola|54=1|{SPREAD}|{NOW}|38=5|40=2|44=1.20|204=0")
    notice = b.until(lambda message: message.type == "R")[-1]
    assert notice[58] == "cola"
    assert 54 not in notice.group(146)[0]
    b.say(f"S|131={notice[131]}|117=sweep|55=XYZ|133=1.18|135=5")
    seen = b.until(lambda message: message.type == "AI") + b.drain()
    [fill] = [message for message in seen if message.get(150) == "F"]
    assert show(fill, 11, 32, 31, 198) == f"8 11=sweep 32=5 31=1.18 198={notice[131]}"
    assert [message[131] for message in seen if message.type == "AI"] == [notice[131]]


def test_market_data_is_a_snapshot_and_then_changes(a, b):
    a.ask(new_order("md1", 1, 3, "4.00", OTHER))
    b.say("V|262=v|263=1|264=1|265=1|267=3|269=0|269=1|269=2|146=1|55=QQQ")

    def entries():
        return [[each.get(tag) for tag in (279, 269, 270, 271)] for each in b.next().group(268)]

    assert entries() == [[None, "0", "4.00", "3"]]
    a.say(new_order("md2", 2, 3, "4.00", OTHER))
    assert [entries(), entries()] == [[["0", "2", "4.00", "3"]], [["2", "0", "4.00", "0"]]]
    assert b.ask("V|262=v|263=1|264=1|267=1|269=0|146=1|55=QQQ", 281) == "Y 281=1"
    assert b.ask("V|262=w|263=0|264=1|267=1|269=0|146=1|55=NOPE", 281) == "Y 281=0"
    b.say("V|262=v|263=2|264=1|267=1|269=0|146=1|55=QQQ", "x|320=x|559=0|55=QQQ")
    assert [each[55] for each in b.next().group(146)] == [OTHER]
    a.say(new_order("md3", 1, 3, "4.00", OTHER))
    a.drain()
    assert b.drain() == []


def test_a_logon_needs_the_firms_own_password(exchange):
    entry = exchange.credentials("A")["order_entry"]
    for change in ({"password": "guess"}, exchange.credentials("B")["order_entry"]):
        wrong = entry | {name: (entry | change)[name] for name in ("username", "password")}
        with pytest.raises(ConnectionError, match="Wrong Username"), Client(wrong):
            pass
    with socket.create_connection(exchange.topology.order_entry, DEADLINE_S) as stranger:
        stranger.sendall(b"GET / HTTP/1.1\r\n\r\n")
        assert stranger.recv(100) == b""

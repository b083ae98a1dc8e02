"""Real QuickFIX initiators, validating with the stock dictionary."""

import sys

import pytest

from cluster.config import Fix, Tls
from cluster.fix.client import Client
from ops.hosts.certificates import issue
from tests.gateway.firm import NOW, SPREAD, cross
from tests.gateway.test_fix_orders import MARKET
from tests.gateway.test_guides import blocks, run
from tests.harness import CALL_50, listing, order, wait_for
from tests.quickfix_peer import QuickFixPeer, value


def of_type(peer, msg_type):
    return [message for message in peer.received if value(message, 35) == msg_type]


def fills(peer):
    reports = [message for message in peer.reports if value(message, 150) == "F"]
    return sorted(" ".join(value(each, tag) for tag in (11, 32, 31)) for each in reports)


def test_one_runs_a_complex_pixl_and_another_answers_it(new_exchange, tmp_path):
    exchange = new_exchange(firms=["A", "B", "M"]).up()
    exchange.play(MARKET)
    a, b = (QuickFixPeer(exchange.credentials(n)["order_entry"], tmp_path / n) for n in "AB")
    with a, b:
        wait_for(lambda: of_type(a, "A") and of_type(b, "A"), "the logons")
        b.send("35=V|262=v|263=1|264=1|267=3|269=0|269=1|269=2|146=1|55=XYZ")
        wait_for(lambda: of_type(b, "W"), "the snapshot")
        a.send("35=" + cross("agency", 20, "1.20", SPREAD, "9371=2|9372=1.19"))
        auction = value(wait_for(lambda: of_type(b, "R"), "the notice")[0], 131)
        b.send(f"35=AB|11=r|54=2|{SPREAD}|{NOW}|38=5|40=2|44=1.15|204=5|9370={auction}|9373=P")
        wait_for(lambda: len(fills(a)) == 3 and fills(b), "the fills")
        assert fills(a) == ["agency 15 1.20", "agency 5 1.15", "agency-contra 15 1.20"]
        assert fills(b) == ["r 5 1.15"]

        # Every other kind of message that the exchange sends.
        exchange.play([order("M", "moves", "buy", 1, "2.01")])
        for text in (
            f"AB|11=rests|54=1|{SPREAD}|{NOW}|38=1|40=2|44=0.60|9368=D",
            "H|11=r|55=XYZ|54=2",
            "H|11=unknown|55=XYZ|54=2",
            f"F|41=r|11=late|55=XYZ|54=2|{NOW}",
            f"D|11=stop|55={CALL_50}|54=1|38=1|40=3|{NOW}",
            f"i|117=q|296=1|302=1|304=2|295=2|299=1|55={CALL_50}|132=2|134=1|299=2|55=NO|132=1|134=1",
            f"S|117=s|55={CALL_50}|132=2|134=1",
            "Z|117=z|298=4",
            "V|262=w|263=0|264=1|267=1|269=0|146=1|55=XYZ",
            "V|262=y|263=0|264=1|267=1|269=0|146=1|55=NO",
            "x|320=x|559=4",
            "AF|584=all|585=7",
            f"q|11=side|530=7|54=1|{NOW}",
            f"q|11=last|530=7|{NOW}",
        ):
            b.send("35=" + text)
        wait_for(lambda: b.rejects or len(of_type(b, "r")) == 2, "the last answers")
        kinds = {"A", "8", "9", "b", "AI", "r", "W", "X", "Y", "d", "y", "R", "j"}
        wait_for(lambda: b.rejects or kinds <= {value(m, 35) for m in b.received}, "every kind")
        assert a.rejects == b.rejects == of_type(a, "3") == of_type(b, "3") == []


@pytest.mark.once
def test_the_generated_settings_reach_order_entry_over_tls(new_exchange, tmp_path):
    pytest.importorskip("quickfix")
    for name, pem in zip(("ca", "certificate", "key"), issue(["127.0.0.1"]), strict=True):
        (tmp_path / name).write_bytes(pem)
    tls = Tls(certificate="../certificate", key="../key", ca="../ca")
    exchange = new_exchange("my-exchange", shards=1, firms=["ACME", "M"], fix=Fix(tls=tls)).up()
    exchange.play([*listing(), order("M", "offer", "sell", 5, "2.20")])
    [program] = blocks("firms.md", "python")
    program = program.replace("SocketInitiator", "SSLSocketInitiator")
    assert "Bought 5 at 2.20" in run([sys.executable, "-c", program], tmp_path)
    plain = exchange.credentials("M")["order_entry"] | {"tls": False, "tls_ca": None}
    with pytest.raises(ConnectionError), Client(plain):
        pass

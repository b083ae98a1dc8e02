"""`pixl firm`, on a running cluster."""

import json
import stat

import pytest

from cluster.events import Accepted, Cancelled, Rejected
from cluster.fix.client import Client as FixClient
from gateway.client import RefusedError
from tests.gateway.firm import FixFirm, new_order, show
from tests.harness import DEADLINE_S, Exchange, listing, order, pixl, wait_for


@pytest.fixture(scope="module")
def exchange(tmp_path_factory):
    exchange = Exchange(tmp_path_factory.mktemp("firms"), snapshot_every=5).up()
    try:
        exchange.play(listing())
        yield exchange
    finally:
        exchange.down()


def firm(exchange, *args, status=0):
    result = pixl("firm", *args, "--dir", exchange.directory, "--json")
    assert result.returncode == status, result.stderr
    return result.stderr if status else json.loads(result.stdout)


def test_a_new_firm_trades_at_once_within_its_limits_on_both_protocols(exchange):
    path = exchange.directory / "cluster.toml"
    before = path.read_text() + "# Ask Maria before changing this.\n"
    path.write_text(before)
    added = firm(exchange, "add", "NEW", "--max-qty", 5)
    with FixFirm(exchange, "NEW") as fix, exchange.client("NEW") as native:
        assert fix.ask(new_order("1", 1, 5, "1.00"), 150) == "8 150=0"
        assert fix.ask(new_order("2", 1, 6, "1.00"), 150, 103) == "8 150=8 103=3"
        native.send(order("NEW", "3", "buy", 6, "1.00"))
        assert native.sync()[-1].reason == "size_limit"
    assert path.read_text().startswith(before)
    assert exchange.credentials("NEW")["native"]["password"] not in path.read_text()
    for secret in (path, added["credentials"], added["quickfix"]):
        assert stat.S_IMODE(exchange.directory.joinpath(secret).stat().st_mode) == 0o600
    assert firm(exchange, "list")["firms"][-1]["max_qty"] == 5


def test_a_name_that_is_taken_or_unfit_changes_nothing(exchange):
    before = (exchange.directory / "cluster.toml").read_text(), exchange.credentials("A")
    assert "already a firm" in firm(exchange, "add", "a", status=1)
    assert "cannot name a firm" in firm(exchange, "add", "../x", status=2)
    assert "no firm NOBODY" in firm(exchange, "kill", "NOBODY", status=2)
    assert before == ((exchange.directory / "cluster.toml").read_text(), exchange.credentials("A"))


def test_a_new_password_ends_the_sessions_of_the_old_one(exchange):
    old = exchange.credentials("B")["order_entry"]
    native = exchange.client("B")
    with FixFirm(exchange, "B") as fix:
        firm(exchange, "password", "B")
        with pytest.raises(ConnectionError, match="password has changed"):
            fix.next()
    with pytest.raises(RefusedError, match="bad_credentials"), native:
        native.events(DEADLINE_S)
    with pytest.raises(ConnectionError, match="Wrong Username"), FixClient(old):
        pass
    with FixFirm(exchange, "B") as fix:
        assert fix.drain() == []


def test_a_lost_connection_cancels_and_a_logout_does_not(exchange):
    firm(exchange, "add", "COD", "--cancel-on-disconnect")
    with exchange.client("COD") as native:
        native.send(order("COD", "native", "buy", 1, "0.50"))
    with FixFirm(exchange, "COD") as fix:
        assert fix.ask(new_order("fix", 1, 1, "0.50"), 150) == "8 150=0"
    with FixFirm(exchange, "COD") as fix:
        assert fix.drain() == []
        wait_for(fix.reconnect, "the session to be free")
        assert [show(fix.next(), 11, 150) for _ in "12"] == ["8 11=native 150=4", "8 11=fix 150=4"]


def test_the_kill_switch_is_the_operators_and_outlasts_the_gateway(exchange):
    def place(id):
        client.send(order("A", id, "buy", 1, "0.50"))
        return [(type(event), getattr(event, "reason", "")) for event in client.sync()]

    with exchange.client("A") as client:
        assert place("before") == [(Accepted, "")]
        assert firm(exchange, "kill", "A")["cancelled"] == 1
        assert place("during") == [(Cancelled, "requested"), (Rejected, "kill_switch")]
        client.send({"type": "kill_switch", "firm": "A", "on": False})
        with pytest.raises(RefusedError, match="only the operator"):
            client.sync()

        def is_snapshotted():
            client.sync()
            folder = exchange.layout.data / "gateway-a" / "snapshots"
            return any(int(path.stem) > killed_by for path in folder.glob("*.snapshot"))

        killed_by = max(client.positions)
        wait_for(is_snapshotted, "a snapshot")
        exchange.kill("gateway")
        assert place("restarted") == [(Rejected, "kill_switch")]
        firm(exchange, "restore", "A")
        assert place("after") == [(Accepted, "")]
    assert pixl("verify", "--dir", exchange.directory).returncode == 0

"""Days in a row, on real processes."""

import json
import shutil

import msgspec
import pytest

from cluster import journal
from cluster.config import Archive
from cluster.events import Fill, Rejected, Top
from cluster.fix.link import END_OF_DAY
from cluster.origin import origin_position
from cluster.storage.folder import DiskFolder
from gateway.client import Client, RefusedError, read_credentials
from ops.archive.archiving import archive_cluster
from ops.replay import Replay
from ops.scenario import parse_step
from tests.gateway.firm import FixFirm, configure, new_order, show
from tests.gateway.test_guides import blocks
from tests.harness import CALL_50, listing, order, pixl, wait_for

pytestmark = pytest.mark.once

OTHER = "ABC300719C00050000"
PIXL = order("A", "agency", "buy", 2, "1.50") | {"type": "pixl", "stop": "1.50"}
PIXL |= {"contra_id": "contra", "contra_capacity": "firm"}


def run(exchange, *args):
    done = pixl(*args, "--dir", exchange.directory, "--json")
    assert done.returncode == 0, done.stdout + done.stderr
    return json.loads(done.stdout)


def fills(events):
    return [event for event in events if isinstance(event, Fill)]


def until_logged_out(firm):
    messages = []
    with pytest.raises(ConnectionError, match=END_OF_DAY):
        while True:
            messages.append(firm.next())
    return messages


def test_two_days_with_a_restart_between_them(new_exchange):
    exchange = new_exchange()
    configure(exchange, "A", cancel_on_disconnect=True)
    exchange.up().play(listing())
    with FixFirm(exchange, "A") as a, FixFirm(exchange, "A", "drop_copy") as copies:
        assert a.ask(new_order("gtc", 1, 10, "1.00", more="204=0|59=1"), 150) == "8 150=0"
        assert a.ask(new_order("day", 1, 10, "0.90"), 150) == "8 150=0"
        first = fills(exchange.play([order("B", "1", "sell", 4, "1.00")]))
        ended = run(exchange, "day", "end", "--date", "5 Jan 2026")
        assert ended == {"day": 1, "date": "2026-01-05", "expired": 1, "carried": 1}
        assert [show(m, 11, 32) for m in until_logged_out(a)] == ["8 11=gtc 32=4", "8 11=day"]
        assert [show(m, 32) for m in until_logged_out(copies)] == ["8 32=4"]

        exchange.down()
        exchange.up().play(listing())
        second = fills(exchange.play([order("B", "1", "sell", 1, "1.00")]))
        assert {fill.exec_id for fill in first}.isdisjoint(fill.exec_id for fill in second)
        for firm in (a, copies):
            firm.connect()
            # Yesterday's reports come again first if it was slow to answer the Logout.
            reports = firm.until(lambda message: not message.flag(97))
            assert (reports[0].seq, show(reports[-1], 11, 14, 151)) == (2, "8 11=gtc 14=5 151=5")
        assert a.ask(new_order("day", 1, 3, "0.90"), 150) == "8 150=0"
        assert a.ask(f"H|11=day|55={CALL_50}|54=1", 39, 151) == "8 39=0 151=3"
        assert a.ask(new_order("gtc", 1, 3, "0.90"), 150, 103) == "8 150=8 103=6"
        assert a.ask(f"H|11=gtc|55={CALL_50}|54=1", 39, 14) == "8 39=1 14=5"
    run(exchange, "day", "end", "--date", "2026-01-06")
    assert run(exchange, "day", "archive")["archived"] == 2
    assert run(exchange, "verify")["fills"] == 4


def test_a_firm_that_comes_straight_back_may_reuse_its_ids(exchange):
    exchange.play(listing())
    with FixFirm(exchange, "A") as a, exchange.client() as operator:
        for _ in range(5):
            a.say(new_order("1", 1, 1, "1.00"))
            assert show(a.until(lambda message: not message.flag(97))[-1], 150) == "8 150=0"
            operator.send({"type": "end_day", "date": "2026-01-05"})
            operator.flush()
            until_logged_out(a)
            wait_for(a.reconnect)


def test_a_scenario_rolls_the_day_in_a_cluster_as_in_replay(exchange):
    buys = [order("A", "1", "buy", 5, "1.00", tif="gtc"), order("A", "2", "buy", 5, "1.00")]
    end = {"type": "end_day", "date": "2026-01-05"}
    scenario = [*listing(), *buys, end, *listing(), *buys, order("B", "1", "sell", 7, "1.00")]

    def told(events):
        return [msgspec.structs.replace(event, seq=0, time="") for event in events]

    assert told(exchange.play(scenario)) == told(Replay().play(map(parse_step, scenario)))


def test_everything_works_once_the_retention_has_deleted_the_first_days(new_exchange):
    exchange = new_exchange(shards=1, archive=Archive(keep_days=2)).up()
    folder = DiskFolder(exchange.layout.journal)
    exchange.play([*listing(OTHER), order("A", "old", "buy", 9, "1.00", OTHER, tif="gtc")])
    for day in range(1, 5):
        exchange.play([*listing(), PIXL])
        exchange.play([{"type": "end_day", "date": f"2026-01-0{day}"}])

    def kept():
        return [file.name[:10] for file in sorted(exchange.layout.archive.glob("*.day"))]

    wait_for(lambda: "2026-01-04" in kept(), "the archiver")
    wait_for(lambda: archive_cluster(exchange.directory) and len(kept()) == 2, "the retention")
    assert kept() == ["2026-01-03", "2026-01-04"]
    wait_for(lambda: 0 < origin_position(folder) <= journal.FORMAT.positions(folder)[0], "a trim")
    assert run(exchange, "verify")["ok"]

    exchange.down()
    shutil.rmtree(exchange.layout.data)
    config = exchange.directory / "cluster.toml"
    config.write_text(config.read_text().replace("shards = 1", "shards = 2"))
    exchange.up()
    events = exchange.play([*listing(OTHER), order("B", "old", "sell", 2, "1.00", OTHER)])
    assert sorted(fill.leaves for fill in fills(events)) == [0, 7]
    [refused] = exchange.play([order("A", "old", "buy", 1, "1.00")])
    assert isinstance(refused, Rejected) and refused.reason == "duplicate_id"
    with exchange.client("A") as client:
        assert [top.bid_size for top in client.subscribe(OTHER) if isinstance(top, Top)] == [7]
    credentials = read_credentials(exchange.layout.operator)
    with (
        pytest.raises(RefusedError, match="have been archived"),
        Client(credentials, positions=[1, 1]) as client,
    ):
        client.events(60)
    assert run(exchange, "verify")["ok"]
    assert [each["auction"] for each in run(exchange, "explain")["auctions"]] == [
        "XYZ-A3",
        "XYZ-A4",
    ]
    assert run(exchange, "report")["auctions"] == 2


def test_the_schedule_is_shown(new_exchange):
    exchange = new_exchange()
    with (exchange.directory / "cluster.toml").open("a") as config:
        config.write(*blocks("trading-day.md", "toml"))
    shown = run(exchange, "day", "schedule", "--from", "2026-11-26", "--days", 2)
    assert shown["scheduled"]
    assert [(day["close"], day["note"]) for day in shown["days"]] == [
        (None, "Thanksgiving Day"),
        ("2026-11-27T13:00:00-05:00", "half day"),
    ]

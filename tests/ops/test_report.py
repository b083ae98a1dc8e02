"""Planted conduct beside its innocent look-alikes, and statistics worked out on paper."""

import csv
import io
import json

import pytest
from click.testing import CliRunner

from cluster import journal
from cluster.events import Alert, AuctionEnded, Fill
from cluster.storage.folder import DiskFolder
from cluster.storage.log import Log
from cluster.topology import Layout
from gateway.router import Router
from ops.cli import main
from ops.replay import START_US, Replay
from ops.running.init import create_cluster
from ops.scenario import parse_step, read_scenario
from tests.harness import CALL_50, CALL_55, write_scenario
from tests.matcher.flow import Flow
from tests.ops.auctions import entry, market, pixl, quote, response, spread, wait

OVER = wait(1_000)
LATER = wait(60_000)
RULEBOOKS = pytest.mark.parametrize("rulebook", ["2018", "2013"])


@pytest.fixture
def command(tmp_path):
    def run(messages, *options, rulebook="2018"):
        setup = [{"type": "configure", "rulebook": rulebook}, *market()]
        file = write_scenario(tmp_path / "day.jsonl", [*setup, *messages])
        return CliRunner().invoke(main, ["report", str(file), *map(str, options)])

    return run


@pytest.fixture
def report(command):
    def run(messages, *options, **more):
        result = command(messages, "--json", *options, **more)
        assert result.exit_code == 0, result.output
        return json.loads(result.stdout)

    return run


def found(report):
    return [(each["conduct"], each["firm"], each["auctions"]) for each in report["findings"]]


def times(count, auction):
    return [message for number in range(count) for message in auction(number)]


@RULEBOOKS
@pytest.mark.parametrize("price", ["1.14", "1.19"], ids=["valid", "worse than the stop"])
def test_answering_ones_own_auction_once_is_a_finding(report, rulebook, price):
    result = report([pixl("p", 50), response("INIT", "mine", 10, price)], rulebook=rulebook)
    assert found(result) == [("own_response", "INIT", 1)]
    [evidence] = result["findings"][0]["evidence"]
    assert (evidence["auction"], evidence["id"], evidence["seq"]) == ("XYZ-A1", "mine", 8)


def test_a_refused_answer_is_traced_to_its_strategy_however_it_is_written(report):
    reversed_legs = spread(sides=("sell", "buy"))[::-1]
    own = response("INIT", "mine", 10, "-0.75", "buy", legs=reversed_legs)
    result = report([pixl("p", 50, "0.60", legs=spread()), own])
    assert found(result) == [("own_response", "INIT", 1)]
    assert "refused" in result["findings"][0]["evidence"][0]["text"]


def test_an_initiator_may_improve_and_may_answer_others(report):
    messages = [
        pixl("p", 50),
        pixl("q", 50, "0.55", "OTHER", symbol=CALL_55),
        {"type": "improve", "firm": "INIT", "id": "p-contra", "stop": "1.14"},
        response("INIT", "theirs", 10, "0.55", symbol=CALL_55),
        OVER,
        response("INIT", "late", 10),
    ]
    assert found(report(messages)) == []


def stacked(number, second_price="1.15", second_firm="MM"):
    first = response("MM", f"a{number}", 30)
    second = response(second_firm, f"b{number}", 30, second_price)
    return [pixl(f"p{number}", 50), first, second, LATER]


@RULEBOOKS
def test_stacking_responses_past_the_orders_size_takes_a_pattern(report, rulebook):
    assert found(report(times(3, stacked), rulebook=rulebook)) == [("oversized_responses", "MM", 3)]
    assert found(report(times(2, stacked), rulebook=rulebook)) == []
    assert found(report(times(2, stacked), "--oversized-auctions", 2, rulebook=rulebook))


@pytest.mark.parametrize(
    "auction",
    [
        lambda n: stacked(n, second_price="1.14"),
        lambda n: stacked(n, second_firm="MM2"),
        lambda n: [pixl(f"p{n}", 50), response("MM", f"a{n}", 60), LATER],
    ],
    ids=["at two prices", "by two firms", "one response"],
)
def test_other_large_responses_are_not_stacking(report, auction):
    assert found(report(times(4, auction))) == []


def crossed(number, firm="FAST", price="1.16"):
    order = entry("order", firm, f"o{number}", "buy", 1, price, "firm")
    cancel = {"type": "cancel", "firm": firm, "id": f"o{number}"}
    return [pixl(f"p{number}", 50), wait(20), order, OVER, cancel, LATER]


@RULEBOOKS
def test_ending_auctions_early_takes_a_pattern(report, rulebook):
    result = report(times(3, crossed), rulebook=rulebook)
    assert found(result) == [("early_endings", "FAST", 3)]
    assert "after 20 ms: buy 1 XYZ 18Jan30 50C at 1.16" in str(result["findings"])
    assert found(report(times(3, crossed), "--early-endings", 4, rulebook=rulebook)) == []


def test_a_quote_in_a_leg_can_end_a_complex_auction_early(report):
    def auction(n):
        moves = quote(f"up{n}", CALL_50, "1.19", "1.30", "FAST")
        back = quote(f"down{n}", CALL_50, "0.90", "1.30", "FAST")
        return [pixl(f"p{n}", 50, "0.55", legs=spread()), moves, back, LATER]

    assert found(report(times(3, auction))) == [("early_endings", "FAST", 3)]


def halted(number):
    order = entry("order", "FAST", f"o{number}", "buy", 1, "0.90", "firm")
    halt, resume = ({"type": type, "underlying": "XYZ"} for type in ("halt", "resume"))
    return [pixl(f"p{number}", 50), order, halt, resume, LATER]


@pytest.mark.parametrize(
    ("auction", "early_percent"),
    [(lambda n: crossed(n, f"F{n}"), 100), (lambda n: crossed(n, price="1.15"), 0), (halted, 100)],
    ids=["a different firm each time", "at the stop", "a halt"],
)
def test_other_endings_are_nobodys_pattern(report, auction, early_percent):
    result = report(times(4, auction))
    assert (found(result), result["quality"][-1]["early_percent"]) == ([], early_percent)


def piece(number, qty=1, pause=200, answered=True, **more):
    """An order for 1 goes whole to its initiator, where 40% of a larger one would."""
    answers = [response(firm, f"r{number}", qty) for firm in ("MM", "MM2") if answered]
    return [pixl(f"p{number}", qty, **more), *answers, wait(pause)]


def test_splitting_an_order_for_a_larger_share_is_a_finding(report):
    result = report(times(5, piece))
    assert found(result) == [("split_orders", "INIT", 5)]
    assert result["findings"][0]["evidence"][4]["text"].startswith("piece 5 of 5: buy 1, of which")
    assert found(report(times(5, piece), "--split-orders", 6)) == []
    assert found(report(times(5, piece), "--split-gap-ms", 99)) == []
    assert found(report(times(3, lambda n: piece(n, 50)), "--split-share-percent", 39))


@pytest.mark.parametrize(
    "auction",
    [
        lambda n: piece(n, account=f"client{n}"),
        lambda n: piece(n, firm=f"F{n}"),
        lambda n: piece(n, pause=3_000),
        lambda n: piece(n, answered=False),
        lambda n: piece(n, qty=50),
    ],
    ids=["other accounts", "other firms", "far apart", "no competition", "no gain"],
)
def test_other_runs_of_auctions_are_not_splitting(report, auction):
    result = report(times(5, auction))
    assert (found(result), result["auctions"]) == ([], 5)


def test_quality_by_size(report):
    messages = [
        # 10 at 1.10 and 30 at 1.15, against an offer of 1.20. The last response is invalid.
        pixl("small", 40),
        response("MM", "a", 10, "1.10"),
        response("MM", "b", 5, "1.15"),
        response("MM2", "c", 5, "1.19"),
        LATER,
        pixl("large", 50, "1.00", side="sell"),  # at the bid; the quote there takes half
        LATER,
        pixl("credit", 100, "-0.60", side="sell", legs=spread(sides=("sell", "buy"))),
    ]
    result = report(messages, "--sizes", "50")
    assert [list(row.values()) for row in result["quality"]] == [
        ["simple", "1 to 49", 1, 40, 100, 6.25, 25, 1, 100, 0, 62.5],
        ["simple", "50 or more", 1, 50, 0, 0, 0, 0, 0, 0, 50],
        ["complex", "50 or more", 1, 100, 100, 10, 0, 0, 0, 0, 100],
        ["all", "all", 3, 190, 73.7, 6.58, 5.3, 0.33, 33.3, 0, 78.9],
    ]
    assert (result["contracts"], result["pixl_percent"]) == (290, 100)


def test_a_journal_gives_the_nbbo_at_the_start_even_within_one_block(tmp_path):
    create_cluster(tmp_path, 1, [])
    messages = [*market(), pixl("p", 10), quote("wider", CALL_50, "1.00", "1.90")]
    router = Router(any_firm=True)
    commands = [router.route(parse_step(message).command) for message in messages]
    batch = journal.Batch("gateway", 1, 1, *journal.pack_commands(commands))
    first = journal.Block(1, START_US, 1, [batch])
    log = Log(DiskFolder(Layout(tmp_path).journal), journal.FORMAT, durable=False)
    log.recover(0)
    for block in (first, journal.Block(first.last_seq + 1, START_US + 10**6, 1, [])):
        log.append(block.last_seq, journal.encode(block))
    result = CliRunner().invoke(main, ["report", "--dir", str(tmp_path), "--json"])
    assert json.loads(result.stdout)["quality"][0]["improvement_cents"] == 5


@pytest.mark.parametrize("seed", range(4))
def test_the_totals_agree_with_the_events_of_a_random_day(tmp_path, seed):
    file = write_scenario(tmp_path / "day.jsonl", Flow(seed).messages(600))
    result = json.loads(CliRunner().invoke(main, ["report", str(file), "--json"]).stdout)
    events = list(Replay().play(read_scenario(file)))
    ended = [e for e in events if isinstance(e, AuctionEnded) and e.kind == "pixl"]
    filled = sum(e.qty for e in events if isinstance(e, Fill) and e.kind == "agency" and e.auction)
    assert ended and (result["auctions"], result["quality"][-1]["filled"]) == (len(ended), filled)
    alerted = {e.auction for e in events if isinstance(e, Alert) and e.code == "own_response"}
    own = (each for each in result["findings"] if each["conduct"] == "own_response")
    assert alerted <= {evidence["auction"] for each in own for evidence in each["evidence"]}


def test_one_day_can_be_chosen(report):
    messages = [pixl("monday", 10), wait(24 * 3_600_000), pixl("tuesday", 20)]
    assert report(messages, "--day", "2026-01-06")["quality"][-1]["filled"] == 20
    assert report(messages, "--day", "2026-01-07")["quality"] == []


def test_every_format_shows_a_firms_text_as_text(command, tmp_path):
    messages = [pixl("p", 50, firm="=1+1"), response("=1+1", "<script>[bold]", 10)]
    [row] = csv.DictReader(io.StringIO(command(messages, "--csv", "conduct").stdout))
    assert (row["firm"], row["id"], row["rule"]) == ("'=1+1", "<script>[bold]", "1087(c)")
    quality = csv.DictReader(io.StringIO(command(messages, "--csv", "quality").stdout))
    assert [row["size"] for row in quality] == ["50 to 99", "all"]

    table = command(messages, "--html", tmp_path / "report.html", "--check")
    assert table.exit_code == 1
    assert "<script>[bold]" in table.stdout and "in 3 or more auctions" in table.stdout
    page = (tmp_path / "report.html").read_text()
    assert (
        "&lt;script&gt;" in page and "<script" not in page and "http" not in page.split("<body")[1]
    )


@pytest.mark.parametrize(
    "options",
    [["--sizes", "ten"], ["--csv", "quality", "--json"], ["--day", "5/1/26"], ["--html", "no/x"]],
)
def test_bad_options_are_usage_errors(command, options):
    assert command([], *options).exit_code == 2

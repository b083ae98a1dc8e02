import json
from collections import Counter
from pathlib import Path

import pytest
from click.testing import CliRunner

from matcher.engine import Engine
from ops.cli.explain import explain
from ops.cli.habits import Commands
from ops.replay import Replay
from ops.scenario import parse_step
from tests.matcher.audit import play
from tests.matcher.exchange import SPREAD, quoted
from tests.matcher.flow import Flow

CASES = Path(__file__).parents[1] / "cases"
LEGS_IMPROVE = str(CASES / "filing" / "legs-improve.jsonl")


def run(*arguments):
    return CliRunner().invoke(Commands(commands=[explain]), ["explain", *arguments])


def test_it_answers_why_did_i_get_8():
    result = run("XYZ-A1", LEGS_IMPROVE)
    lines = {line.split()[0]: " ".join(line.split()) for line in result.output.splitlines() if line}
    assert lines["MM1/r2"].endswith("8 0.60 1080(n)(ii)(E)(2)(d)(ii) by size: 24 x 10/30 = 8")
    assert lines["INIT/contra"].endswith("40% of 40, against 3 competitors")
    assert lines["BD1/r"].endswith("those ahead of it took everything")


def test_json_goes_price_by_price():
    explanation = json.loads(run(LEGS_IMPROVE, "XYZ-A1", "--json").stdout)
    prices = [
        (p["price"], p["wanted"], [r["qty"] for r in p["rows"]]) for p in explanation["prices"]
    ]
    assert prices == [("0.55", 100, [10, 20]), ("0.60", 70, [30, 16, 8, 16, 0])]


@pytest.mark.parametrize(("arguments", "status"), [([], 0), (["XYZ-A7"], 2)])
def test_without_such_an_auction_it_lists_those_there_are(arguments, status):
    result = run(*arguments, str(CASES / "derived" / "cola.jsonl"))
    assert (result.exit_code, "XYZ-A1" in result.stdout, "COLA" in result.stdout) == (
        status,
        True,
        True,
    )


def test_a_firms_text_is_not_markup(tmp_path):
    scenario = tmp_path / "markup.jsonl"
    scenario.write_text(Path(LEGS_IMPROVE).read_text().replace("MM2", "[/bold]:smile:"))
    assert "[/bold]:smile:/r" in run("XYZ-A1", str(scenario)).output


def test_a_missing_cluster_is_an_error_of_one_line(tmp_path):
    result = run("XYZ-A1", "--dir", str(tmp_path))
    assert (result.exit_code != 0, len(result.stderr.splitlines())) == (True, 1)


def test_a_coop_says_which_order_it_chose_and_why():
    x = quoted(opened=False, explain=True)
    x.buy("CU1", SPREAD, 5, "0.58")
    x.sell("CU2", SPREAD, 5, "0.50")
    x.do("open", underlying="XYZ")
    x.end()
    assert x.engine.explanations()["XYZ-C1"]["notes"] == [
        "cPBBO: 0.40 bid, offered at 0.70",
        "the offers have a price further through the cPBBO's midpoint",
        "COLA XYZ-A1 began for CU2/o",
    ]


def test_a_cola_says_once_why_each_party_got_nothing():
    x = quoted(explain=True)
    x.buy("CU1", SPREAD, 10, "0.60")
    x.buy("CU2", SPREAD, 5, "0.50")
    x.sell("BD1", SPREAD, 5, "0.52", dna=True)
    for number, (qty, price) in enumerate([(10, 55), (10, 55), (1, 55), (5, 35), (5, 58), (5, 65)]):
        x.sweep(f"MM{number}", qty, f"0.{price}")
    x.end()
    explanation = x.engine.explanations()["XYZ-A1"]
    rows = explanation["prices"][0]["rows"] + explanation["others"]
    assert sorted((row["firm"], row["why"]) for row in rows if not row["qty"]) == [
        ("BD1", "a DNA order joins no auction"),
        ("CU2", "on the auctioned order's side, and behind it"),
        ("MM2", "by size: 10 x 1/21 = 0, rounded down"),
        ("MM3", "through the cPBBO, so no leg prices make its net price"),
        ("MM4", "the order was filled without it"),
        ("MM5", "beyond the auctioned order's limit"),
    ]


@pytest.mark.parametrize("seed", range(8))
def test_explanations_account_for_every_contract_and_change_no_event(seed):
    messages = [m for m in Flow(seed).messages(400) if m["type"] != "broker"]
    engine = Engine(explain=True)
    explained_events = list(Replay(engine).play(map(parse_step, messages)))
    events, traded = play(messages), Counter()
    assert len(explained_events) == len(events)
    for event in events:
        if event["type"] == "fill" and event.get("auction"):
            traded[event["auction"], event["firm"], event["id"]] += event["qty"]
    for auction, explanation in engine.explanations().items():
        explained = Counter()
        for row in (row for point in explanation["prices"] for row in point["rows"] if row["firm"]):
            explained[auction, row["firm"], row["id"]] += row["qty"]
        assert explained == {key: traded[key] for key in explained}

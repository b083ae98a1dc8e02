"""The scenarios in tests/cases: the filing's worked figures, and two that are model-derived."""

import json
from collections import Counter, defaultdict
from pathlib import Path

import pytest

from tests.matcher.audit import check_books, check_ledger, fills_in, play

CASES = sorted((Path(__file__).parents[1] / "cases").rglob("*.jsonl"))


def test_the_filings_examples_are_all_here():
    assert sum(case.parent.name == "filing" for case in CASES) == 9


@pytest.mark.parametrize("case", CASES, ids=lambda case: case.stem)
def test_case(case):
    lines = case.read_text().splitlines()
    (expected,) = [json.loads(line[9:]) for line in lines if line.startswith("# expect ")]
    events = play([json.loads(line) for line in lines if line.startswith("{")], check_books)

    check_ledger(events)
    traded = defaultdict(Counter)
    for fill in fills_in(events):
        traded["{firm}/{id}".format(**fill)][fill["price"]] += fill["qty"]
    assert traded == expected["fills"]
    rejected = {"{firm}/{id}".format(**e) for e in events if e["type"] == "rejected"}
    assert rejected == {*expected["refused"], *expected.get("may_be_rejected", [])}
    endings = ["{kind}:{reason}".format(**e) for e in events if e["type"] == "auction_ended"]
    assert endings == expected["auctions"]

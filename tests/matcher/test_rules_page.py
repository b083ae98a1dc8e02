"""docs/rules.md names real code and real tests, and leaves no paragraph out."""

import ast
import re
from pathlib import Path

import pytest

pytestmark = pytest.mark.checkout

ROOT = Path(__file__).parents[2]
ROMAN = ["i", "ii", "iii", "iv", "v", "vi", "vii"]
RULE_1087 = [
    *[f"(a)({n})" for n in range(1, 9)],
    *[f"(b)(1)({letter})" for letter in "ABCDEFGHIJK"],
    *[f"(b)(3)({letter})" for letter in "ABC"],
    *[f"(b)(5)(B)({n})" for n in ROMAN],
    *[f"(b)(10)({n})" for n in ROMAN[:3]],
    *[f"(b)({n})" for n in (2, 4, 6, 7, 8, 9, 11)],
    *["(b)(5)(A)", "(b)", "(c)", "(d)", "(e)", "(f)", "(g)"],
]
RULE_1080N = [
    *[f"(i)({letter})" for letter in "ABCDEFG"],
    *[f"(ii)(A)({n})" for n in range(1, 12)],
    *[f"(ii)({part})({n})" for part in "CJ" for n in (1, 2, 3)],
    *[f"(ii)(E)(2)({letter})" for letter in "abcdefg"],
    *[f"(ii)({letter})" for letter in "BDFGHI"],
    *["(ii)(E)(1)", *[f"({n})" for n in ROMAN[1:]]],
]


def page():
    return (ROOT / "docs" / "rules.md").read_text(encoding="utf-8")


def missing_from(text):
    """Code is written `file.py:name`, and a test `file.py::name`."""
    missing = []
    for file, colons, name in re.findall(r"`([\w/]+\.py)(::?)(\w+)`", text):
        path = ROOT / ("matcher" if colons == ":" else "tests/matcher") / file
        nodes = ast.walk(ast.parse(path.read_text(encoding="utf-8") if path.exists() else ""))
        if name not in {n.name for n in nodes if isinstance(n, ast.FunctionDef | ast.ClassDef)}:
            missing.append(name)
    return missing


def test_every_function_and_test_that_it_names_exists():
    assert page().count(".py::test_") > 100
    assert missing_from(page()) == []


def test_a_name_that_is_gone_is_noticed():
    text = "`engine.py:apply` `engine.py:gone` `nowhere.py:lost` `test_book.py::test_gone`"
    assert missing_from(text) == ["gone", "lost", "test_gone"]


@pytest.mark.parametrize(("column", "paragraphs"), [(1, RULE_1087), (2, RULE_1080N)])
def test_every_paragraph_of_both_pixl_rules_has_a_row(column, paragraphs):
    table = page().split("\n## PIXL\n")[1].split("\n## ")[0]
    cells = [line.split("|")[column] for line in table.splitlines() if line.startswith("|")]
    listed = {paragraph.strip() for cell in cells for paragraph in cell.split(",")}
    assert [paragraph for paragraph in paragraphs if paragraph not in listed] == []

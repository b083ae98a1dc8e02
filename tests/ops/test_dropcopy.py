import contextlib
import csv
import io
import json

import pytest
from click.testing import CliRunner

from cluster.errors import FatalError, InputError
from ops.cli.dropcopy import dropcopy
from ops.dropcopy_csv import inert
from tests.cluster.fix.samples import CALL, complex_fill, fill
from tests.dropcopy.rig import Rig
from tests.harness import wait_for


@pytest.fixture(scope="module")
def rig(tmp_path_factory):
    with contextlib.closing(Rig(tmp_path_factory.mktemp("cluster"))) as rig:
        rig.start("dropcopy-a")
        rig.publish(fill(1, id='=cmd|" /c calc"!A0'), complex_fill(2, account="@SUM(A1)"))
        position = rig.publish(*(fill(number, firm="B") for number in range(3, 9_003)))
        wait_for(lambda: rig.status("dropcopy-a")["position"] == position)
        yield rig


def run(rig, *args):
    return CliRunner().invoke(dropcopy, [*map(str, args), "--dir", str(rig.directory)])


def test_tail_prints_fills_for_people_or_as_json(rig):
    lines = run(rig, "tail", "A", "--count", 2).stdout.splitlines()
    assert "buy 4 XYZ 18Jan30 50C at 1.05, 6 left, under 1087(b)(5)(B)(i)" in lines[0]
    assert "(50.0125, 1.10)" in lines[1]
    result = run(rig, "tail", rig.layout.firms / "A.json", "--count", 2, "--json")
    fills = [json.loads(line) for line in result.stdout.splitlines()]
    assert [each["exec_id"] for each in fills] == ["XYZ-E1", "XYZ-E2"]


def test_export_defuses_formulas_but_not_credits(rig):
    simple, multileg = csv.DictReader(io.StringIO(run(rig, "export", "A").stdout))
    assert (simple["id"], simple["symbol"]) == ('\'=cmd|" /c calc"!A0', CALL)
    assert (multileg["account"], multileg["price"]) == ("'@SUM(A1)", "-48.9125")
    assert multileg["legs"] == f"sell 400 XYZ at 50.0125; buy 4 {CALL} at 1.10"


@pytest.mark.parametrize(("firm", "count"), [("B", 9_000), ("CLR", 0)])
def test_export_to_a_file(rig, tmp_path, firm, count):
    result = run(rig, "export", firm, "-o", tmp_path / "fills.csv")
    assert f"fills {count:,}." in result.stdout
    assert [path.name for path in tmp_path.iterdir()] == ["fills.csv"]
    assert len((tmp_path / "fills.csv").read_text().splitlines()) == count + 1


def test_a_refused_logon_writes_nothing(rig, tmp_path):
    path = tmp_path / "A.json"
    path.write_text(json.dumps({"drop_copy": rig.entry("A", password="guess")}))
    result = run(rig, "export", path)
    assert (type(result.exception), result.stdout) == (FatalError, "")
    assert "Wrong Username (553) or Password (554)" in str(result.exception)


@pytest.mark.parametrize(
    ("firm", "text"),
    [("Z", "has no firm Z"), ("gone.json", "No such file"), ("operator.json", "not a firm's file")],
)
def test_a_firm_that_cannot_be_found_is_bad_usage(rig, firm, text):
    with contextlib.chdir(rig.directory):
        error = run(rig, "tail", firm).exception
    assert isinstance(error, InputError)
    assert text in str(error)


@pytest.mark.parametrize("text", ["=1", "+1", "-1", "@A", "  =1", "\uff1d1", "\t=1", "\r=1"])
def test_no_cell_starts_a_formula(text):
    assert inert(text)[0] in "'\\"

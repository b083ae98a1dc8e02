import json

import pytest
from click.testing import CliRunner

from cluster.config import read_config
from ops.cli.importing import import_file
from ops.history import listed_series
from tests.gateway.test_guides import blocks

SERIES = ["XYZ300118C00050000", "XYZ300201P00052500"]
PLAIN = "root,expiry,put_call,strike\nXYZ,2030-01-18,call,50\nXYZ,2030-02-01,put,52.5\n"
EUROPEAN = (
    "Séries à coter;;;\r\n\r\nRoot;Expiration Date;Call/Put;Strike Price\r\n"
    "xyz;18.01.2030;C;50,00\r\n;;;\r\nxyz;01.02.2030;P;52,5\r\n"
)


@pytest.fixture
def stopped(new_exchange):
    return new_exchange()


def run(exchange, text, *options, saved_as="utf-8"):
    path = exchange.directory.parent / "file.csv"
    path.write_bytes(text.encode(saved_as))
    arguments = [str(path), "--dir", str(exchange.directory), "--json", *options]
    return CliRunner().invoke(import_file, arguments)


def added(result, key="symbol"):
    assert result.exit_code == 0, result.output
    return [each[key] for each in json.loads(result.stdout)["added"]]


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        *((PLAIN, name) for name in ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be")),
        *((EUROPEAN, name) for name in ("utf-8", "cp1252", "utf-16-le")),
        (PLAIN.replace(",", "\t").upper(), "utf-16"),
        ("sep=;\n" + PLAIN.replace(",", ";"), "ascii"),
        (PLAIN.replace("2030-01-18", "1/18/30").replace("2030-02-01", "2/1/30"), "ascii"),
        ("OSI Symbol\nxyz   300118c00050000\nXYZ300201P00052500\nXYZ300201P00052500", "ascii"),
        (PLAIN.replace("root", "Symbol").replace("\n", ",x\n"), "ascii"),
    ],
)
def test_series_read_the_same_however_they_were_saved(stopped, text, encoding):
    assert added(run(stopped, text, "--dry-run", saved_as=encoding)) == SERIES


@pytest.mark.parametrize(
    ("row", "error", "option", "symbol"),
    [
        (
            "XYZ;01/02/2030;C;50",
            'expiry "01/02/2030" could be 2030-01-02 or 2030-02-01; say which with --dates mdy',
            "--dates=dmy",
            "XYZ300201C00050000",
        ),
        (
            "XYZ;2030-01-18;C;1,234",
            'strike "1,234" could be 1234 or 1.234; say which with --decimal',
            "--decimal=point",
            "XYZ300118C01234000",
        ),
    ],
)
def test_what_is_ambiguous_is_refused_until_an_option_settles_it(
    stopped, row, error, option, symbol
):
    text = f"root;expiry;right;strike\n\n{row}\n"
    refused = run(stopped, text, "--dry-run")
    assert refused.exit_code == 2 and f"line 3: {error}" in refused.stderr
    assert added(run(stopped, text, "--dry-run", option)) == [symbol]


@pytest.mark.parametrize(
    ("text", "error"),
    [
        (
            PLAIN.replace("strike", "strkie"),
            'line 1: unknown column "strkie"; did you mean `strike`',
        ),
        (PLAIN.replace("52.5", "52,5"), "line 3: 5 values under 4 headings"),
        (PLAIN.replace("52.5", "52.0001"), 'line 3: strike "52.0001" is not a price'),
        (PLAIN.replace("2030-02-01", "47515"), "a spreadsheet's day number"),
        (f"symbol,strike\n{SERIES[0]},55", "differs from the other columns"),
        (f"symbol,multiplier\n{SERIES[0]},10\n{SERIES[0]},100", "is on line 2 too, on other terms"),
        ("a,b\n1,2", "no row names the columns"),
        ("firm,max_qty\nC,5\nTotal,5", 'line 3: name "Total" looks like a row of sums'),
        ("firm,clears_for\nC,Z", "line 2: clears_for names Z, which is not a firm"),
        ("firm,max_qty\nC,1\na,5", "line 3: a is already in the cluster"),
    ],
)
def test_a_fault_is_named_and_nothing_changes(stopped, text, error):
    before = read_config(stopped.directory)
    result = run(stopped, text)
    assert result.exit_code == 2 and error in result.stderr
    assert read_config(stopped.directory) == before


def test_firms_are_added_together_and_a_code_page_is_never_guessed(stopped):
    text = "Firm;CompID;Max Qty;Clears For\nSociété;SG;1.000.000;c, A\nC;;;\nA;;;\n"
    refused = run(stopped, text, saved_as="cp1252")
    assert r'line 2: "Soci\xe9t\xe9" is not UTF-8' in refused.stderr
    assert added(run(stopped, text, "--dry-run"), "name") == ["Société", "C"]
    assert len(read_config(stopped.directory).firms) == 2
    assert run(stopped, text, "--encoding=cp1252", saved_as="cp1252").exit_code == 0
    firm = read_config(stopped.directory).firms[2]
    assert (firm.name, firm.limits.max_qty, firm.clears_for) == ("Société", 10**6, ("C", "A"))
    assert stopped.credentials("SG")["firm"] == "Société"
    assert added(run(stopped, text), "name") == []


def test_series_reach_a_running_cluster_all_or_none(exchange):
    many = "symbol,multiplier\n" + "".join(f"ABC300118C{n:05}000,100\n" for n in range(1, 2_501))
    assert added(run(exchange, PLAIN)) == SERIES
    clash = run(exchange, f"{many}{SERIES[0]},10\n")
    assert f"line 2502: {SERIES[0]} is listed already, with another multiplier" in clash.stderr
    assert list(listed_series(exchange.directory)) == SERIES
    assert len(added(run(exchange, f"{many}{SERIES[0]},100\n"))) == 2_500
    assert len(listed_series(exchange.directory)) == 2_502


def test_the_examples_in_the_guide_import(stopped):
    series, firms = blocks("files.md", "csv")
    assert len(added(run(stopped, series, "--dry-run"))) == 2
    assert added(run(stopped, firms), "comp_id") == ["ACME", "CLR"]

import json

import pytest

from ops.scenario import ScenarioError, Wait, read_scenario
from tests.harness import CALL_50, order, pixl, write_scenario

TEXT = f"# a comment\n\n{json.dumps(order('É', '1', 'buy', 1, 1), ensure_ascii=False)}\n"
TEXT += '  {"type": "wait", "ms": 5}'


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32"])
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_it_reads_the_same_however_it_was_saved(tmp_path, encoding, newline):
    (tmp_path / "s").write_text(TEXT, encoding=encoding, newline=newline)
    first, second = read_scenario(tmp_path / "s")
    assert (first.command.firm, second) == ("É", Wait(5))


@pytest.mark.parametrize(
    ("line", "error"),
    [
        ("{oops", "not JSON"),
        ('{"type": "wait"}', "wait: `ms` must be a whole number"),
        ('{"type": "wait", "ms": -1}', "wait: `ms` must be a whole number"),
        ('{"type": "wait", "s": 1}', 'wait: unknown field "s"'),
        ('{"type": "away", "bid": "1,234"}', '`bid` "1,234" could be 1234 or 1.234'),
        ('{"type": "end_day", "date": "01/02/2030"}', '`date` "01/02/2030" could be 2030-01-02 or'),
        ('{"type": "wait", "ms": 1, "MS": 2}', "`ms` is given twice"),
        ("1" * 20_000, "a line may hold at most 16,384 characters"),
    ],
    ids=range(8),
)
def test_a_bad_line_is_named(tmp_path, line, error):
    (tmp_path / "s").write_text(f"{TEXT}\n{line}\n")
    with pytest.raises(ScenarioError) as raised:
        read_scenario(tmp_path / "s")
    assert str(raised.value).startswith(f"{tmp_path / 's'}: line 5: {error}")


def test_letter_case_decimal_commas_and_dates_are_put_right(tmp_path):
    leg = {"Symbol": "xyz300118c00050000", "SIDE": "Buy", "ratio": 1}
    typed = {"Type": "ORDER", "Firm": "a", "ID": "x", "Legs": [leg], "Side": "SELL", "Qty": 1}
    typed |= {"Price": "1,05", "Capacity": "Broker-Dealer", "nbboProtected": True}
    path = write_scenario(tmp_path / "s", [typed, {"type": "End Day", "date": "18 Jan 2030"}])
    first, second = read_scenario(path)
    plain = order("a", "x", "sell", 1, "1.05", capacity="broker_dealer", nbbo_protected=True)
    del plain["symbol"]
    assert first.message == plain | {"legs": [{"symbol": CALL_50, "side": "buy", "ratio": 1}]}
    assert second.message == {"type": "end_day", "date": "2030-01-18"}


def test_a_code_page_matters_only_in_a_value_and_is_never_guessed(tmp_path):
    path = tmp_path / "s"
    path.write_text(f"# à\n{TEXT}", encoding="cp1252")
    with pytest.raises(ScenarioError, match=r'line 4: "\\xc9" is not UTF-8'):
        read_scenario(path)
    assert read_scenario(path, "cp1252")[0].command.firm == "É"
    path.write_text(f"# encoding: cp1252\n{TEXT}", encoding="cp1252")
    assert read_scenario(path)[0].command.firm == "É"


def test_a_missing_file_is_bad_usage(tmp_path):
    run = pixl("replay", tmp_path / "none")
    assert (run.returncode, run.stderr) == (
        2,
        f"pixl: {tmp_path}/none: No such file or directory\n",
    )

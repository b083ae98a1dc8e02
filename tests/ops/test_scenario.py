import json

import pytest

from ops.scenario import ScenarioError, Wait, read_scenario
from tests.harness import order, pixl

TEXT = f"# a comment\n\n{json.dumps(order('É', '1', 'buy', 1, 1), ensure_ascii=False)}\n"
TEXT += '  {"type": "wait", "ms": 5}'


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-32"])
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
        ("1" * 20_000, "a line may hold at most 16,384 characters"),
    ],
    ids=range(5),
)
def test_a_bad_line_is_named(tmp_path, line, error):
    (tmp_path / "s").write_text(f"{TEXT}\n{line}\n")
    with pytest.raises(ScenarioError) as raised:
        read_scenario(tmp_path / "s")
    assert str(raised.value).startswith(f"{tmp_path / 's'}: line 5: {error}")


def test_a_missing_file_is_bad_usage(tmp_path):
    run = pixl("replay", tmp_path / "none")
    assert (run.returncode, run.stderr) == (
        2,
        f"pixl: {tmp_path}/none: No such file or directory\n",
    )

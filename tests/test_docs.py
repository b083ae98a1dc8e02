"""The manual's own commands run, and its tables name everything that there is."""

import os
import re
import shlex
import subprocess
import sys
from pathlib import Path

import msgspec
import pytest

from cluster.config import Config
from ops.cli import main
from ops.drills.running import DRILLS
from ops.running import control
from tests.harness import pixl_command

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def shell_blocks(page):
    return re.findall(r"```sh\n(.*?)```", page.read_text(), re.DOTALL)


@pytest.mark.once
def test_the_readme_session_and_the_runbooks_backup(tmp_path):
    (session,) = (block for block in shell_blocks(PAGES[0]) if "pixl init" in block)
    (backup,) = (b for b in shell_blocks(ROOT / "docs/operating.md") if "backup" in b)
    script = f'pixl() {{ {shlex.join(pixl_command())} "$@"; }}\n{session}\n{backup}'
    try:
        run = subprocess.run(
            ["sh", "-ec", script],
            cwd=tmp_path,
            env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)},
            capture_output=True,
            text=True,
        )
    finally:
        for directory in tmp_path.iterdir():
            control.stop(directory)
    assert run.returncode == 0, run.stderr
    assert run.stdout.count("Everything published matches the journal") == 2
    assert re.search(r"fill +BETA/b1 +sell 4", run.stdout)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_command_and_option_shown_exists_and_every_link_leads_somewhere(page):
    text = page.read_text()
    lines = [line for block in shell_blocks(page) for line in block.splitlines()]
    for line in [*lines, *re.findall(r"`(pixl [^`]+)`", text)]:
        words = line.partition("#")[0].partition("|")[0].split()
        if words[:1] != ["pixl"] or not re.fullmatch("[a-z]+", words[1]):
            continue
        command = main.commands[words[1]]
        if hasattr(command, "commands") and len(words) > 2 and words[2] in command.commands:
            command = command.commands[words[2]]
        known = {name for param in command.params for name in param.opts + param.secondary_opts}
        assert {word for word in words if word.startswith("--")} <= known | {"--help"}, line
    for target in re.findall(r"\]\(([\w./-]+\.(?:md|png))", text):
        assert (page.parent / target).exists(), target


def test_every_key_of_the_config_is_described():
    def keys(shape):
        for inner in [*getattr(shape, "types", ()), getattr(shape, "item_type", None)]:
            yield from keys(inner) if inner else ()
        for field in getattr(shape, "fields", ()):
            yield field.name
            yield from keys(field.type)

    words = set(
        re.findall(
            r"\w+", " ".join(re.findall("`[^`]+`", (ROOT / "docs/configuration.md").read_text()))
        )
    )
    assert set(keys(msgspec.inspect.type_info(Config))) - words == set()


def test_every_drill_is_in_the_runbook():
    text = "".join((ROOT / "docs" / name).read_text() for name in ("operating.md", "hosts.md"))
    names = {
        re.sub("^(kill|freeze)-(sequencer|matcher|gateway|dropcopy|nos)$", r"\1-ROLE", n)
        for n in DRILLS
    }
    assert {name for name in names if f"`{name}`" not in text} == set()

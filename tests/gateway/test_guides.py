"""The examples and tables of docs/firms.md and docs/native-protocol.md, run as they are written."""

import os
import re
import shlex
import subprocess
import sys
from pathlib import Path
from typing import get_args

import msgspec
import pytest

from cluster import commands, events
from cluster.config import read_config
from cluster.topology import Layout
from ops.running import control
from tests.gateway.firm import NOW, FixFirm
from tests.harness import DEADLINE_S, Exchange, pixl_command

DOCS = Path(__file__).parents[2] / "docs"
pytestmark = pytest.mark.once


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (DOCS / page).read_text(), re.DOTALL)


def run(command, directory):
    path = os.pathsep.join(sys.path)
    options = {"cwd": directory, "env": os.environ | {"PYTHONPATH": path}, "timeout": DEADLINE_S}
    result = subprocess.run(command, capture_output=True, text=True, **options)
    assert result.returncode == 0, result.stderr
    return result.stdout


@pytest.fixture(scope="module")
def exchange(tmp_path_factory):
    exchange = object.__new__(Exchange)  # the guide makes the cluster
    exchange.directory = tmp_path_factory.mktemp("guide") / "my-exchange"
    exchange.layout = Layout(exchange.directory)
    [setup] = blocks("firms.md", "sh")
    try:
        script = f'pixl() {{ {shlex.join(pixl_command())} "$@"; }}\n{setup}'
        run(["sh", "-ec", script], exchange.directory.parent)
        yield exchange
    finally:
        control.stop(exchange.directory)


@pytest.mark.parametrize("page", ["firms.md", "native-protocol.md"])
def test_the_program_prints_what_the_page_says(exchange, page):
    [program], [output] = blocks(page, "python"), blocks(page, "text")
    if "import quickfix" in program:
        pytest.importorskip("quickfix")
    assert run([sys.executable, "-c", program], exchange.directory.parent) == output


def test_the_fix_conversations(exchange):
    exchange.play([{"type": "configure", "pixl_ms": 1000}])
    with FixFirm(exchange, "ACME") as acme, FixFirm(exchange, "MM") as maker:
        for line in "".join(blocks("firms.md", "fix")).splitlines():
            name, direction, text = line.split(" ", 2)
            firm, (kind, *fields) = {"ACME": acme, "MM": maker}[name], text.split("|")
            if direction == ">":
                firm.say(f"{text}|{NOW}" if kind in ("D", "F", "G", "AB", "s") else text)
            else:
                wanted = {f"35={kind}", *fields}
                firm.until(lambda message, wanted=wanted: wanted <= set(repr(message).split("|")))


def test_the_settings_are_valid(exchange, tmp_path):
    [settings] = blocks("firms.md", "toml")
    text = (exchange.directory / "cluster.toml").read_text().partition("[[firms]]")[0]
    text = re.sub(r"(?ms)^firms = \[.*?^\]\n", "", text)
    password_hash = read_config(exchange.directory).operator_password_hash
    (tmp_path / "cluster.toml").write_text(text + settings.replace("...", password_hash))
    assert read_config(tmp_path).firms[0].limits.max_qty == 5_000


@pytest.mark.parametrize(
    "struct",
    [*get_args(commands.AnyCommand), *get_args(events.AnyEvent), *get_args(events.MarketData)],
    ids=lambda struct: struct.__struct_config__.tag,
)
def test_the_reference_names_every_type_and_field(struct):
    page = (DOCS / "native-protocol.md").read_text()
    names = [struct.__struct_config__.tag, *(each.name for each in msgspec.structs.fields(struct))]
    assert [name for name in names if not re.search(rf"`{name}\??`", page)] == []

"""What a running cluster exports, against Prometheus's conventions and the generated files."""

import http.client
import re
import subprocess
from pathlib import Path

import pytest

from ops.console.watch import scrape
from ops.monitoring.files import DASHBOARD, RULES, write_files
from tests.ops.test_monitoring import needs_promtool

pytestmark = pytest.mark.once


def fetch(address, path):
    connection = http.client.HTTPConnection(*address, timeout=60)
    connection.request("GET", path)
    with connection.getresponse() as response:
        return response.status, response.read()


@pytest.fixture
def members(cluster):
    cluster.await_all_ready()
    return cluster.topology.members()


@pytest.fixture
def exported(members):
    return {name.partition(":")[0] for member in members for name in scrape(member.metrics)}


@needs_promtool
def test_every_endpoint_passes_promtool(members):
    for member in members:
        assert [fetch(member.metrics, path)[0] for path in ("/health", "/ready")] == [200, 200]
        _, text = fetch(member.metrics, "/metrics")
        result = subprocess.run(["promtool", "check", "metrics"], input=text, capture_output=True)
        assert result.returncode == 0, (member.name, result.stderr)


def test_every_metric_in_a_rule_or_a_panel_is_exported(members, exported, tmp_path):
    write_files(tmp_path, "test", members)
    text = (tmp_path / RULES).read_text() + (tmp_path / DASHBOARD).read_text()
    named = set(re.findall(r"(\w+)\{cluster=", text))
    assert len(named) > 20 and named - exported == set()


@pytest.mark.checkout
def test_the_docs_give_every_metric(exported):
    page = (Path(__file__).parents[3] / "docs/monitoring.md").read_text()
    families = {re.sub(r"_(bucket|count|sum|created)$", "", name) for name in exported}
    assert {name for name in families if name.startswith("pixl_") and name not in page} == set()

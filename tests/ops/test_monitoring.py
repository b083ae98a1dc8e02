"""Each alert on planted series, through both Prometheus and the console's own evaluation."""

import json
import shutil
import subprocess
from pathlib import Path

import pytest
import yaml
from click.testing import CliRunner
from msgspec.structs import replace

from cluster.config import Archive, Host, read_config
from cluster.topology import Topology
from ops.cli import main
from ops.console.trends import point_between, quantile
from ops.monitoring.alerts import AlertWatch, alerts_for
from ops.monitoring.expressions import Labels, Sample
from ops.running.init import create_cluster, every_role_on_every_host

STEP_S, STEPS = 5, 20
needs_promtool = pytest.mark.skipif(
    not shutil.which("promtool"), reason="promtool is not installed (Debian: prometheus)"
)


def rising(by):
    return lambda step: by * step


HEALTHY = {
    "up": 1,
    "pixl_ready": 1,
    "process_start_time_seconds": 1_000,
    "pixl_matcher_diverged": 0,
    "pixl_journal_disk_free_bytes": 1e11,
    "pixl_journal_lag_records": 900,
    "pixl_journal_sync_seconds_total": rising(1),
    "pixl_journal_blocks_total": rising(1_000),
    "pixl_gateway_ack_seconds_sum": 0,  # idle, so its mean is 0 / 0
    "pixl_gateway_ack_seconds_count": 0,
    "pixl_gateway_pushing_back": lambda step: step % 2,
    "pixl_snapshot_failures_total": 0,
    "pixl_archive_failures_total": 0,
    "pixl_nos_overdue_legs": 0,
    "pixl_nos_logged_on": 1,
    "pixl_dropcopy_waiting": 5_000,
    "pixl_etcd_database_bytes": 1e8,
}
DOWN = dict.fromkeys([*HEALTHY, "pixl_active"]) | {"up": 0}
UNREADY = {"pixl_ready": 0}
SLOW_ACKS = {
    "pixl_gateway_ack_seconds_sum": rising(2),
    "pixl_gateway_ack_seconds_count": rising(10),
}

# By what differs from health: the alerts that then fire, and about what. Host a's twins are active.
PLANTED = [
    ({}, {}),
    ({"nos-a": {"pixl_active": 0}}, {"PixlNoActiveTwin": ["nos"]}),
    (
        {"nos-a": DOWN, "nos-b": DOWN, "nos-c": DOWN},
        {"PixlNoActiveTwin": ["nos"], "PixlProcessDown": ["nos-a", "nos-b", "nos-c"]},
    ),
    ({"matcher-0-b": UNREADY, "matcher-0-c": UNREADY}, {"PixlNoStandby": ["matcher-0"]}),
    ({"etcd-a": UNREADY}, {}),
    ({"etcd-a": UNREADY, "etcd-c": UNREADY}, {"PixlEtcdNoMajority": ["etcd"]}),
    ({"gateway-b": {"process_start_time_seconds": lambda step: step > 5}}, {}),
    ({"gateway-a": SLOW_ACKS}, {"PixlSlowAcks": ["gateway-a"]}),
    *(
        ({process: {metric: value}}, {alert: [process]})
        for alert, process, metric, value in [
            ("PixlEtcdLarge", "etcd-b", "pixl_etcd_database_bytes", 1.2e9),
            ("PixlTwinDiverged", "matcher-0-b", "pixl_matcher_diverged", 1),
            ("PixlDiskLow", "sequencer-b", "pixl_journal_disk_free_bytes", 1e9),
            ("PixlStockLegsOverdue", "nos-a", "pixl_nos_overdue_legs", 2),
            ("PixlProcessRestarting", "gateway-b", "process_start_time_seconds", rising(5)),
            ("PixlMatcherLagging", "matcher-0-a", "pixl_journal_lag_records", 60_000),
            ("PixlPushingBack", "gateway-a", "pixl_gateway_pushing_back", 1),
            ("PixlSlowSync", "sequencer-a", "pixl_journal_sync_seconds_total", rising(30)),
            ("PixlSnapshotFailed", "matcher-0-a", "pixl_snapshot_failures_total", lambda s: s > 9),
            ("PixlArchiveFailed", "archiver-a", "pixl_archive_failures_total", lambda s: s > 9),
            ("PixlBrokerLoggedOff", "nos-a", "pixl_nos_logged_on", 0),
            ("PixlDropCopyBacklog", "dropcopy-a", "pixl_dropcopy_waiting", 200_000),
        ]
    ),
]


@pytest.fixture(scope="module")
def directory(tmp_path_factory):
    """Of a cluster on three hosts, which is never started."""
    directory = tmp_path_factory.mktemp("cluster")
    hosts = every_role_on_every_host({"a": "127.0.0.1", "b": "127.0.0.2", "c": "127.0.0.3"})
    create_cluster(directory, 1, [], console=True, hosts=hosts, archive=Archive())
    result = CliRunner().invoke(main, ["monitoring", "--dir", str(directory), "--name", 'L "1"'])
    assert result.exit_code == 0, result.output
    return directory


@pytest.fixture(scope="module")
def members(directory):
    return Topology(read_config(directory)).members()


def history(members, faults):
    def readings(member, step):
        series = HEALTHY | {"pixl_active": member.host == "a"} | faults.get(member.name, {})
        present = {name: value for name, value in series.items() if value is not None}
        return {name: float(v(step) if callable(v) else v) for name, v in present.items()}

    return [
        Sample(step * STEP_S, {Labels.of(member): readings(member, step) for member in members})
        for step in range(STEPS + 1)
    ]


def promtool(*args):
    result = subprocess.run(["promtool", *map(str, args)], capture_output=True, text=True)
    assert result.returncode == 0, result.stdout + result.stderr


def test_every_alert_is_planted(members):
    planted = {name for _, expected in PLANTED for name in expected}
    assert planted == {alert.name for alert in alerts_for(members)}


@pytest.mark.parametrize(("faults", "expected"), PLANTED)
def test_the_console_fires_what_is_planted_and_nothing_else(members, faults, expected):
    samples, watch = history(members, faults), AlertWatch(alerts_for(members))
    for count in range(1, len(samples) + 1):
        firing = watch.check(samples[:count])
    assert sorted((alert.name, alert.subject) for alert in firing) == sorted(
        (name, subject) for name, subjects in expected.items() for subject in subjects
    )


@needs_promtool
@pytest.mark.once
def test_prometheus_fires_the_same(directory, members):
    alerts, labels = alerts_for(members), {m.name: Labels.of(m)._asdict() for m in members}

    def firing(alert, subject):
        label = alert.condition.label
        own = labels[subject] if label == "instance" else {label: subject}
        return {
            "exp_labels": own | {"cluster": 'L "1"', "severity": alert.severity},
            "exp_annotations": {
                "summary": alert.summary.format(subject),
                "description": alert.action,
            },
        }

    def case(faults, expected):
        samples = history(members, faults)
        series = [
            {
                "series": name + _selector(who._asdict() | {"cluster": 'L "1"'}),
                "values": " ".join(f"{sample.readings[who][name]:f}" for sample in samples),
            }
            for who, readings in samples[0].readings.items()
            for name in readings
        ]
        checks = [
            {
                "eval_time": f"{STEPS * STEP_S}s",
                "alertname": alert.name,
                "exp_alerts": [firing(alert, each) for each in expected.get(alert.name, [])],
            }
            for alert in alerts
        ]
        return {"interval": f"{STEP_S}s", "input_series": series, "alert_rule_test": checks}

    tests = [case(*each) for each in PLANTED]
    path = directory / "monitoring" / "planted.yml"
    plan = {"rule_files": ["alerts.yml"], "evaluation_interval": f"{STEP_S}s", "tests": tests}
    path.write_text(json.dumps(plan))
    promtool("test", "rules", path)


def _selector(labels):
    return "{" + ",".join(f"{name}={json.dumps(value)}" for name, value in labels.items()) + "}"


@needs_promtool
def test_promtool_accepts_the_config_the_rules_and_every_panels_query(directory):
    folder = directory / "monitoring"
    promtool("check", "config", folder / "prometheus.yml")
    panels = json.loads((folder / "grafana.json").read_text())["panels"]
    queries = [target["expr"] for panel in panels for target in panel.get("targets", ())]
    rules = [
        {"record": f"panel{number}", "expr": query.replace("$__rate_interval", "1m")}
        for number, query in enumerate(queries)
    ]
    (folder / "panels.yml").write_text(json.dumps({"groups": [{"name": "p", "rules": rules}]}))
    promtool("check", "rules", folder / "alerts.yml", folder / "panels.yml")


def test_the_scrape_config_names_every_process(directory, members):
    [job] = yaml.safe_load((directory / "monitoring/prometheus.yml").read_text())["scrape_configs"]
    targets = {each["labels"]["instance"]: each["targets"] for each in job["static_configs"]}
    assert targets == {member.name: [str(member.metrics)] for member in members}


def test_a_cluster_without_standbys_is_not_told_that_it_has_none(tmp_path):
    members = Topology(create_cluster(tmp_path, 1, [], standbys=False)).members()
    names = {alert.name for alert in alerts_for(members)}
    assert "PixlNoActiveTwin" in names and not names & {"PixlNoStandby", "PixlEtcdNoMajority"}


def test_each_host_has_a_console_on_loopback(directory):
    config = read_config(directory)
    consoles = [m for m in Topology(config).members() if m.role == "console"]
    assert [member.seat for member in consoles] == ["console-a", "console-b", "console-c"]
    assert Topology(config, "b").console.host == "127.0.0.2"
    far = Host(name="far", address="192.0.2.1", roles=())
    assert Topology(replace(config, hosts=(far,)), "far").console.host == "127.0.0.1"


@pytest.mark.checkout
def test_the_docs_give_every_alert(members):
    page = (Path(__file__).parents[2] / "docs/monitoring.md").read_text()
    for alert in alerts_for(members):
        assert f"`{alert.name}`" in page and alert.action in page


def test_a_quantile_is_interpolated_within_its_bucket():
    buckets = {1: 50, 2: 90, float("inf"): 100}
    assert [quantile(share, buckets) for share in (0.25, 0.7, 0.99)] == [0.5, 1.5, 2]
    assert quantile(0.5, dict.fromkeys(buckets, 0)) is None


def test_throughput_counts_the_active_twin_alone_and_survives_its_restart():
    def sample(time_s, active, standby):
        twins = {"a": (1, active), "b": (0, standby)}
        return Sample(
            time_s,
            {
                Labels(name, "", "", ""): {"pixl_active": on, "pixl_matcher_events_total": count}
                for name, (on, count) in twins.items()
            },
        )

    assert point_between(sample(0, 100, 100), sample(2, 300, 300)).events_per_s == 100
    assert point_between(sample(0, 100, 100), sample(2, 40, 300)).events_per_s == 20

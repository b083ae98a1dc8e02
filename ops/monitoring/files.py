"""What `pixl monitoring` writes: a scrape config, alert rules and a dashboard."""

import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import yaml

from cluster.topology import Member
from ops.monitoring.alerts import Alert, alerts_for
from ops.monitoring.dashboard import dashboard
from ops.monitoring.expressions import Labels

SCRAPE_CONFIG, RULES, DASHBOARD = "prometheus.yml", "alerts.yml", "grafana.json"
INTERVAL = "5s"
_PREAMBLE = "# Written by `pixl monitoring`. Run it again after changing the shards or hosts.\n"


def write_files(folder: Path, cluster: str, members: Sequence[Member]) -> list[Path]:
    scope = f"cluster={json.dumps(cluster, ensure_ascii=False)}"
    rules = [_rule(alert, scope) for alert in alerts_for(members)]
    texts = {
        SCRAPE_CONFIG: _yaml(_scrape_config(cluster, members)),
        RULES: _yaml(
            {"groups": [{"name": f"pixl-{cluster}", "interval": INTERVAL, "rules": rules}]}
        ),
        DASHBOARD: json.dumps(dashboard(cluster, scope), indent=2) + "\n",
    }
    folder.mkdir(parents=True, exist_ok=True)
    for name, text in texts.items():
        (folder / name).write_text(text, "utf-8")
    return [folder / name for name in texts]


def _scrape_config(cluster: str, members: Sequence[Member]) -> dict[str, Any]:
    targets = [
        {"targets": [str(each.metrics)], "labels": {"cluster": cluster} | Labels.of(each)._asdict()}
        for each in members
    ]
    job = {"job_name": f"pixl-{cluster}", "scrape_interval": INTERVAL, "static_configs": targets}
    return {"rule_files": [RULES], "scrape_configs": [job]}


def _rule(alert: Alert, scope: str) -> dict[str, Any]:
    subject = "{{ $labels." + alert.condition.label + " }}"
    return {
        "alert": alert.name,
        "expr": alert.condition.promql(scope),
        "for": f"{alert.for_s}s",
        "labels": {"severity": alert.severity},
        "annotations": {"summary": alert.summary.format(subject), "description": alert.action},
    }


def _yaml(document: dict[str, Any]) -> str:
    return _PREAMBLE + yaml.safe_dump(document, sort_keys=False, allow_unicode=True, width=1_000)

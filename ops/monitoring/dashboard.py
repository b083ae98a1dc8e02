"""A Grafana dashboard, in Grafana's JSON model."""

import hashlib
from typing import Any, NamedTuple

_SOURCE = {"type": "prometheus", "uid": "${source}"}
_GRID_WIDTH, _PANEL_WIDTH, _PANEL_HEIGHT = 24, 8, 7
_EACH = "{{instance}}"


class Panel(NamedTuple):
    title: str
    unit: str
    queries: dict[str, str]  # by legend. `@` stands for the cluster's selector.


def _rate(counter: str) -> str:
    return f"rate({counter}@[$__rate_interval])"


def _ack(quantile: float) -> str:
    buckets = _rate("pixl_gateway_ack_seconds_bucket")
    return f"histogram_quantile({quantile}, sum by (le) ({buckets}))"


ROWS = {
    "Trading": [
        Panel(
            "Throughput",
            "ops",
            {
                "commands": f"sum({_rate('pixl_gateway_commands_total')})",
                "events": f"sum({_rate('pixl_matcher_events_total')} * pixl_active@)",
            },
        ),
        Panel("Acknowledgement latency", "s", {"median": _ack(0.5), "99th percentile": _ack(0.99)}),
        Panel(
            "Mean journal sync",
            "s",
            {
                _EACH: f"{_rate('pixl_journal_sync_seconds_total')} / "
                f"{_rate('pixl_journal_blocks_total')}"
            },
        ),
    ],
    "Cluster": [
        Panel("Ready processes", "none", {"{{seat}}": "sum by (seat) (pixl_ready@)"}),
        Panel("Matcher lag, in records", "short", {_EACH: "pixl_journal_lag_records@"}),
        Panel("Sequencer epoch", "none", {"epoch": "max(pixl_sequencer_epoch@)"}),
        Panel("CPU", "percentunit", {_EACH: _rate("process_cpu_seconds_total")}),
        Panel("Memory", "bytes", {_EACH: "process_resident_memory_bytes@"}),
        Panel("Free on the journal's disk", "bytes", {_EACH: "pixl_journal_disk_free_bytes@"}),
    ],
    "Firms and the broker-dealer": [
        Panel(
            "Sessions",
            "none",
            {
                "native": "sum(pixl_gateway_native_sessions@)",
                "FIX order entry": "sum(pixl_gateway_fix_sessions@)",
                "drop copy": "sum(pixl_dropcopy_sessions@)",
                "broker-dealer": "sum(pixl_nos_logged_on@)",
            },
        ),
        Panel(
            "Reports waiting to be read",
            "short",
            {
                "order entry": "sum(pixl_gateway_fix_waiting@)",
                "drop copy": "sum(pixl_dropcopy_waiting@)",
            },
        ),
        Panel(
            "Stock legs",
            "none",
            {"pending": "sum(pixl_nos_pending_legs@)", "overdue": "sum(pixl_nos_overdue_legs@)"},
        ),
    ],
}


def dashboard(cluster: str, scope: str) -> dict[str, Any]:
    panels: list[dict[str, Any]] = []
    top = 0
    for title, row in ROWS.items():
        panels.append({"type": "row", "title": title, "gridPos": _place(0, top, _GRID_WIDTH, 1)})
        for index, panel in enumerate(row):
            line, left = divmod(index * _PANEL_WIDTH, _GRID_WIDTH)
            place = _place(left, top + 1 + line * _PANEL_HEIGHT, _PANEL_WIDTH, _PANEL_HEIGHT)
            panels.append(_time_series(panel, scope) | {"gridPos": place})
        top = panels[-1]["gridPos"]["y"] + _PANEL_HEIGHT
    source = {"name": "source", "label": "Prometheus", "type": "datasource", "query": "prometheus"}
    return {
        "uid": f"pixl-{hashlib.sha256(cluster.encode()).hexdigest()[:12]}",
        "title": f"pixl: {cluster}",
        "tags": ["pixl"],
        "schemaVersion": 39,
        "refresh": "5s",
        "graphTooltip": 1,
        "time": {"from": "now-30m", "to": "now"},
        "templating": {"list": [source]},
        "panels": [panel | {"id": number} for number, panel in enumerate(panels, 1)],
    }


def _time_series(panel: Panel, scope: str) -> dict[str, Any]:
    return {
        "type": "timeseries",
        "title": panel.title,
        "datasource": _SOURCE,
        "fieldConfig": {"defaults": {"unit": panel.unit, "min": 0}, "overrides": []},
        "targets": [
            {
                "refId": chr(ord("A") + index),
                "datasource": _SOURCE,
                "legendFormat": legend,
                "expr": query.replace("@", f"{{{scope}}}"),
            }
            for index, (legend, query) in enumerate(panel.queries.items())
        ],
    }


def _place(x: int, y: int, width: int, height: int) -> dict[str, int]:
    return {"x": x, "y": y, "w": width, "h": height}

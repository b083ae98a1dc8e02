"""Every alert: when it fires, what it means, and what to do."""

from collections import Counter
from collections.abc import Sequence
from typing import Literal, NamedTuple

from cluster.topology import Member
from ops.monitoring.expressions import Arithmetic, Condition, Count, Metric, Over, Sample

LONGEST_WINDOW_S = 600
_GIB = 1 << 30
_READY = Metric("pixl_ready")


class Alert(NamedTuple):
    name: str
    severity: Literal["critical", "warning"]
    condition: Condition
    for_s: int  # how long the condition must hold
    summary: str  # `{}` stands for the process or seat
    action: str


class Firing(NamedTuple):
    name: str
    severity: str
    subject: str
    summary: str
    action: str
    since_s: float


def alerts_for(members: Sequence[Member]) -> list[Alert]:
    """Those that make sense for these processes, the critical ones first."""
    alerts = [*_of_twins(members), *_of_etcd(members), *_OF_EVERY_CLUSTER]
    return sorted(alerts, key=lambda alert: alert.severity)


class AlertWatch:
    """Fires the alerts as Prometheus would, without Prometheus."""

    def __init__(self, alerts: Sequence[Alert]) -> None:
        self._alerts = {alert.name: alert for alert in alerts}
        self._since_s: dict[tuple[str, str], float] = {}

    def check(self, history: Sequence[Sample]) -> list[Firing]:
        """Call it after each sample."""
        now_s = history[-1].time_s
        self._since_s = {
            (name, subject): self._since_s.get((name, subject), now_s)
            for name, alert in self._alerts.items()
            for subject in alert.condition.evaluate(history)
        }
        return [
            Firing(
                name, alert.severity, subject, alert.summary.format(subject), alert.action, since
            )
            for (name, subject), since in self._since_s.items()
            if now_s - since >= (alert := self._alerts[name]).for_s
        ]


def _of_twins(members: Sequence[Member]) -> list[Alert]:
    twins = Counter((member.role, member.seat) for member in members if member.has_twins)
    roles = tuple(dict.fromkeys(role for role, _ in twins))
    paired = tuple(dict.fromkeys(role for (role, _), count in twins.items() if count > 1))
    serving = Arithmetic(Metric("pixl_active"), "*", _READY)
    no_active = Alert(
        "PixlNoActiveTwin",
        "critical",
        Condition(Count(serving, roles, "seat"), "==", 0),
        5,
        "No {} is active and ready.",
        "Its work has stopped. `pixl status` says why each twin last stopped.",
    )
    no_standby = Alert(
        "PixlNoStandby",
        "warning",
        Condition(Count(_READY, paired, "seat"), "==", 1),
        30,
        "{} has no standby that is ready.",
        "The next failure will be an outage. See `pixl status` and the standby's log.",
    )
    return [no_active, no_standby] if paired else [no_active]


def _of_etcd(members: Sequence[Member]) -> list[Alert]:
    if not (count := sum(member.role == "etcd" for member in members)):
        return []
    return [
        Alert(
            "PixlEtcdNoMajority",
            "critical",
            Condition(Count(_READY, ("etcd",), "role"), "<", count // 2 + 1),
            5,
            "Most {} members are down or cut off.",
            "Nothing can be journalled. Bring a host back, or mend the network between them.",
        ),
        Alert(
            "PixlEtcdLarge",
            "warning",
            Condition(Metric("pixl_etcd_database_bytes"), ">", _GIB),
            60,
            "The database of {} is over 1 GiB.",
            "etcd refuses writes at 2 GiB. It is trimmed once most hosts have copied it, so find "
            "the sequencer that is behind.",
        ),
    ]


def _mean(total: str, count: str) -> Arithmetic:
    return Arithmetic(Over("increase", total, 60), "/", Over("increase", count, 60))


_OF_EVERY_CLUSTER = [
    Alert(
        "PixlTwinDiverged",
        "critical",
        Condition(Metric("pixl_matcher_diverged"), ">", 0),
        0,
        "{} disagrees with its active twin.",
        "It will not take over. Run `pixl verify` to learn which twin is wrong.",
    ),
    Alert(
        "PixlDiskLow",
        "critical",
        Condition(Metric("pixl_journal_disk_free_bytes"), "<", 2 * _GIB),
        0,
        "Under 2 GiB is free on the journal disk of {}.",
        "Trading stops when it is full. Free some space, but never delete from the journal.",
    ),
    Alert(
        "PixlStockLegsOverdue",
        "critical",
        Condition(Metric("pixl_nos_overdue_legs"), ">", 0),
        5,
        "{} has stock legs that the broker-dealer has not answered.",
        "Their options quantity is held until it does. Call the broker-dealer.",
    ),
    Alert(
        "PixlProcessDown",
        "warning",
        Condition(Metric("up"), "==", 0),
        10,
        "{} does not answer.",
        "See `pixl status` and its log. If its supervisor is gone, run `pixl up`.",
    ),
    Alert(
        "PixlProcessRestarting",
        "warning",
        Condition(Over("changes", "process_start_time_seconds", 300), ">", 2),
        0,
        "{} has restarted three times or more in five minutes.",
        "Unless these were failovers, its log says why.",
    ),
    Alert(
        "PixlMatcherLagging",
        "warning",
        Condition(Metric("pixl_journal_lag_records"), ">", 50_000),
        15,
        "{} is over 50,000 records behind the journal.",
        "Fills or a takeover will be late. Give it a core of its own, or add shards.",
    ),
    Alert(
        "PixlPushingBack",
        "warning",
        Condition(Metric("pixl_gateway_pushing_back"), ">", 0),
        10,
        "{} has stopped reading from firms.",
        "The sequencer is not keeping up. Check its disk, and the firms' rate limits.",
    ),
    Alert(
        "PixlSlowSync",
        "warning",
        Condition(_mean("pixl_journal_sync_seconds_total", "pixl_journal_blocks_total"), ">", 0.02),
        30,
        "{} takes over 20 ms to make a block durable.",
        "Every acknowledgement waits for this. Find what else uses the disk, or etcd's network.",
    ),
    Alert(
        "PixlSlowAcks",
        "warning",
        Condition(
            _mean("pixl_gateway_ack_seconds_sum", "pixl_gateway_ack_seconds_count"), ">", 0.1
        ),
        30,
        "{} waits over 100 ms for acknowledgements.",
        "That is a whole PIXL auction. If syncs are fast, the host is short of CPU.",
    ),
    Alert(
        "PixlSnapshotFailed",
        "warning",
        Condition(Over("increase", "pixl_snapshot_failures_total", LONGEST_WINDOW_S), ">", 0),
        0,
        "{} failed to write a snapshot.",
        "Nothing is lost, but its next start will be slower. Check its log, memory and disk.",
    ),
    Alert(
        "PixlArchiveFailed",
        "warning",
        Condition(Over("increase", "pixl_archive_failures_total", LONGEST_WINDOW_S), ">", 0),
        0,
        "{} failed to archive a day.",
        "Nothing is lost, but the journal is not trimmed meanwhile. Its log says why.",
    ),
    Alert(
        "PixlBrokerLoggedOff",
        "warning",
        Condition(Metric("pixl_nos_logged_on"), "==", 0),
        15,
        "The broker-dealer is not logged on to {}.",
        "Stock-option orders cannot settle. The bridge keeps calling; its log says why it fails.",
    ),
    Alert(
        "PixlDropCopyBacklog",
        "warning",
        Condition(Metric("pixl_dropcopy_waiting"), ">", 100_000),
        60,
        "{} holds over 100,000 reports that firms have not read.",
        "They wait on disk. The console's Firms page shows whose they are.",
    ),
]

"""One seed: trade through a storm of faults, heal everything, and demand that it all adds up."""

import tempfile
from collections import Counter
from itertools import pairwise
from pathlib import Path
from typing import Any

import msgspec
import orjson
from msgspec import Struct

from cluster import executions, journal
from cluster.config import OPERATOR
from cluster.storage.segments import read_log
from dropcopy.broker.records import PREFIX, BrokerOrder
from gateway.connection import Connection, Credentials
from gateway.protocol import Error
from gateway.server import Gateway
from matcher.process.shard import Shard
from ops.evidence import Evidence, Scope
from ops.load.market import Market
from ops.load.mix import Mix, Weights
from ops.reconcile import compare
from ops.simulator.cluster import PASSWORD, SimulatedCluster
from ops.simulator.world import Node, Weather, World

STORM_MS = 3_000
HEAL_LIMIT_MS = 120_000
_MIX = Mix(
    weights=Weights(
        quote=20,
        order=20,
        marketable=12,
        cancel=8,
        replace=4,
        complex=5,
        stock_option=5,
        pixl=3,
        complex_pixl=2,
        cola=2,
    ),
    series=3,
)
_FAULTS = {"crash": 8, "power loss": 2, "full disk": 1, "clock": 1, "lost data": 1}
# What a process may die of in a storm. Anything else is a finding.
_EXPECTED_DEATHS = ("No space left on device", "another process has taken over", "been archived")


class Trial(Struct):
    seed: int
    faults: dict[str, int]
    checked: dict[str, int]
    findings: list[str]


class _Trader:
    """An operator's session that plays the market, and keeps the evidence."""

    def __init__(self, cluster: SimulatedCluster, evidence: Evidence, seed: int) -> None:
        self.errors: list[Error] = []
        self.trading = True
        self.ends_day = False  # with its next message
        self.market = Market(seed, 4, ["A", "B", "C"], "S", _MIX)
        self._evidence = evidence
        self._random = cluster.world.random
        self._setup = self.market.setup()
        node = Node(cluster.world, "trader")
        self.connection = Connection(
            node,
            Credentials(*cluster.topology.native, OPERATOR, PASSWORD),
            "trader",
            self._on_events,
            self.errors.append,
            positions=[0] * cluster.config.shards,
        )
        node.every(30, self._trade)

    def _trade(self) -> None:
        if self.trading and self.connection.has_room:
            messages, self._setup = self._setup, []
            messages += self.market.next_commands(self._random.randint(1, 8)).messages()
            if self._random.random() < 0.03:
                mode = self._random.choice(["fill", "fill", "reject", "delay", "disconnect"])
                messages.append({"type": "broker", "mode": mode})
            if self.ends_day:
                self.ends_day = False
                messages += self._roll()
            self._evidence.sent.append(orjson.dumps(messages))
            self.connection.send(orjson.dumps(messages), len(messages))

    def _roll(self) -> list[dict[str, Any]]:
        """With a GTC order to carry, and the next day's opening close behind."""
        setup = self.market.setup()
        symbol = next(message["symbol"] for message in setup if message["type"] == "list")
        order = {"type": "order", "firm": "A", "id": f"gtc-{self.connection.numbered}"}
        terms = {"symbol": symbol, "side": "buy", "qty": 5, "price": "0.05", "tif": "gtc"}
        end = {"type": "end_day", "seed": self._random.getrandbits(32)}
        return [order | terms | {"capacity": "customer"}, end, *setup]

    def _on_events(self, array: bytes) -> None:
        self._evidence.told.append(array)
        self.market.observe(executions.decode_events(array))


def run_trial(seed: int) -> Trial:
    world = World(seed)
    cluster = SimulatedCluster(
        world, world.random.randint(1, 3), world.random.choice([60, 200, 10_000])
    )
    trial = Trial(seed, {}, {}, [])
    with tempfile.TemporaryDirectory(prefix="pixl-trial-") as folder:
        evidence = Evidence(Path(folder))
        trader = _Trader(cluster, evidence, seed)
        try:
            world.run_for(500)
            trial.faults = _storm(cluster, trader)
            trader.trading = False
            if not world.run_until(_Calm(cluster, trader).is_reached, HEAL_LIMIT_MS):
                trial.findings.append("the cluster did not converge after the storm")
            _judge(trial, cluster, trader, evidence)
        except Exception as error:
            trial.findings.append(f"{type(error).__name__} at {world.now_ms:.1f} ms: {error}")
        finally:
            evidence.close()
            cluster.close()
    return trial


def _storm(cluster: SimulatedCluster, trader: _Trader) -> dict[str, int]:
    """Each seed has its own climate: some are hard on the network, and others on the disk."""
    world, random = cluster.world, cluster.world.random
    odds = {
        name: random.choice([0, 0, 0.02, 0.1]) for name in ("drop", "repeat", "delay", "refuse")
    }
    world.weather = Weather(**odds, reset=random.choice([0, 0.002, 0.01]), max_delay_ms=150)
    cluster.crash_chance = random.choice([0, 0.001, 0.004])
    roll_chance = random.choice([0, 0.2, 0.9])
    faults: Counter[str] = Counter()
    end_ms = world.now_ms + STORM_MS
    while world.now_ms < end_ms:
        world.run_for(random.uniform(20, 400))
        if world.chance(roll_chance):
            faults["day roll"] += 1
            trader.ends_day = True
            cluster.archive(min(trader.connection.positions or [0]))
            world.run_for(random.choice([0, 40, 400]))
        fault = random.choices(list(_FAULTS), list(_FAULTS.values()))[0]
        faults[fault] += 1
        if fault == "power loss":
            cluster.lose_power()
        elif fault == "full disk":
            folder = random.choice([cluster.folder("journal"), *cluster.folders.values()])
            folder.full = not folder.full
        elif fault == "lost data":
            cluster.wipe(random.choice(cluster.twins))
        elif fault == "clock":
            world.clock_offset_us += random.randint(-1_000_000, 1_000_000)
        elif (node := random.choice(cluster.twins).node) is not None:
            node.kill()
    world.weather, cluster.crash_chance = Weather(), 0
    for folder in cluster.folders.values():
        folder.full = False
    return dict(faults)


class _Calm:
    """Everything sent is sequenced, every twin is level, and nothing is left to finish."""

    def __init__(self, cluster: SimulatedCluster, trader: _Trader) -> None:
        self._cluster = cluster
        self._connection = trader.connection
        self._checked_ms = 0.0

    def is_reached(self) -> bool:
        cluster, connection = self._cluster, self._connection
        if cluster.world.now_ms - self._checked_ms < 100:
            return False
        self._checked_ms = cluster.world.now_ms
        if connection.sequenced < connection.numbered or not all(t.alive for t in cluster.twins):
            return False
        gateways = [twin.role for twin in cluster.twins if isinstance(twin.role, Gateway)]
        if any(gateway.intake.router.lapsing is not None for gateway in gateways):
            return False
        end = _last_position(cluster, "journal")
        for twin in cluster.twins:
            if isinstance(twin.role, Shard) and twin.member.shard is not None:
                told = (connection.positions or [])[twin.member.shard]
                if twin.role.position < end or twin.role.engine.busy():
                    return False
                if told < _last_position(cluster, twin.member.name):
                    return False
        return True


def _last_position(cluster: SimulatedCluster, name: str) -> int:
    folder = cluster.folder(name)
    form = journal.FORMAT if name == "journal" else executions.FORMAT
    start = max(form.positions(folder), default=0)
    return max((frame.position for frame in read_log(folder, form, start)), default=start)


def _judge(trial: Trial, cluster: SimulatedCluster, trader: _Trader, evidence: Evidence) -> None:
    findings = trial.findings
    history = cluster.history()
    for before, block in pairwise(history.blocks()):
        if block.seq != before.last_seq + 1 or block.time_us < before.time_us:
            findings.append(f"seq or time goes wrong at seq {block.seq}")
    notes = cluster.stores["broker"].notes(PREFIX)
    orders = [msgspec.json.decode(note, type=BrokerOrder) for note in notes]
    reconciliation = compare(history.blocks(), orders, evidence, Scope())
    trial.checked = reconciliation.checked
    findings += reconciliation.examples
    findings += [f"the client was told {error}" for error in trader.errors]
    findings += [w for w in cluster.last_words if not any(e in w for e in _EXPECTED_DEATHS)]
    logs: dict[str, object] = {}
    for twin in cluster.twins:
        if isinstance(twin.role, Shard):
            if twin.role.divergence:
                findings.append(f"{twin.member.name} diverged: {twin.role.divergence}")
            log = list(
                read_log(cluster.folder(twin.member.name), executions.FORMAT, history.origin)
            )
            if logs.setdefault(twin.member.seat, log) != log:
                findings.append(f"the twins of {twin.member.seat} published different events")

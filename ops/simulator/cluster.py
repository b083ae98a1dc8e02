"""A whole cluster in a World, with a supervisor that restarts and promotes its twins."""

import contextlib
from collections import defaultdict
from collections.abc import Callable

from cluster import executions, journal
from cluster.config import VERSION, Config, Ports, Schedule
from cluster.fix.follower import POSITIONS_KEY, position_in
from cluster.passwords import hash_password
from cluster.runtime import Callback
from cluster.storage.log import Log
from cluster.topology import Member, Topology
from gateway.server import Gateway
from matcher.process.shard import Shard
from ops.archive.archiving import archive_closed_days, move_origin
from ops.history import History
from ops.simulator.disk import FakeFolder
from ops.simulator.stock import BridgeNode, BrokerNode, CrashableStore
from ops.simulator.world import CrashError, Node, World
from sequencer.leader import Leader

PASSWORD = "simulated"
_PASSWORD_HASH = hash_password(PASSWORD)
_SEGMENT_BYTES = 20_000  # small, like the snapshot interval, so that a short run has many
_SUPERVISE_MS = 20
_LEFT_OUT = ("dropcopy", "archiver")


class Twin:
    def __init__(self, member: Member) -> None:
        self.member = member
        self.node: Node | None = None
        self.role: object = None
        self.active = False
        self.restart_at_ms = 0.0
        self.can_lead: Callable[[], bool] = lambda: True
        self.activate: Callback = lambda: None

    @property
    def alive(self) -> bool:
        return self.node is not None and self.node.alive


class SimulatedCluster:
    def __init__(
        self, world: World, shards: int, snapshot_every: int, schedule: Schedule | None = None
    ) -> None:
        self.world = world
        self.config = Config(
            version=VERSION,
            shards=shards,
            any_firm=True,
            snapshot_every=snapshot_every,
            schedule=schedule,
            operator_password_hash=_PASSWORD_HASH,
            ports=Ports(native=1, order_entry=2, drop_copy=3, internal=100),
        )
        self.topology = Topology(self.config)
        self.twins = [Twin(m) for m in self.topology.members() if m.role not in _LEFT_OUT]
        self.folders: dict[str, FakeFolder] = {}
        self.stores: defaultdict[str, CrashableStore] = defaultdict(CrashableStore)
        self.crash_chance = 0.0  # of the writer dying at each step of a write
        self.last_words: list[str] = []
        self._supervise()

    def folder(self, name: str) -> FakeFolder:
        if name not in self.folders:
            self.folders[name] = FakeFolder(name, self._maybe_crash)
        return self.folders[name]

    def lose_power(self) -> None:
        """The broker-dealer is somebody else's machine."""
        for twin in self.twins:
            if twin.node is not None and twin.member.role != "broker":
                twin.node.kill()
        for folder in self.folders.values():
            folder.lose_power(self.world.random)

    def archive(self, told_up_to: int) -> None:
        """What the archiver does. `told_up_to` is how far the clients have got."""
        with contextlib.suppress(OSError):  # a full disk
            archive_closed_days(self.folder("journal"), self.folder("archive"))
            bridged = position_in(self.stores["nos"].get(POSITIONS_KEY))
            move_origin(self.folder("journal"), min(told_up_to, bridged or 0))

    def history(self) -> History:
        return History(self.folder("journal"), self.folder("archive"))

    def wipe(self, twin: Twin) -> None:
        """It comes back with an empty data directory."""
        if twin.node is not None:
            twin.node.kill()
        for name in (twin.member.name, f"{twin.member.name}/snapshots"):
            self.folders.pop(name, None)

    def close(self) -> None:
        for store in self.stores.values():
            store.close()

    def _maybe_crash(self) -> None:
        if self.world.running is not None and self.world.chance(self.crash_chance):
            if self.world.chance(0.3):
                self.lose_power()
            raise CrashError

    def _supervise(self) -> None:
        world = self.world
        world.at(world.now_ms + _SUPERVISE_MS, self._supervise)
        for twin in self.twins:
            if twin.node is not None and not twin.alive:
                if twin.node.last_words:
                    self.last_words.append(f"{twin.member.name}: {twin.node.last_words}")
                twin.node, twin.active = None, False
                twin.restart_at_ms = world.now_ms + world.random.uniform(0, 400)
            if twin.node is None and world.now_ms >= twin.restart_at_ms:
                self._start(twin)
        taken = {twin.member.seat for twin in self.twins if twin.active and twin.alive}
        for twin in self.twins:
            if twin.member.seat not in taken and twin.node and twin.alive and twin.can_lead():
                taken.add(twin.member.seat)
                twin.active = True
                twin.node.run(twin.activate)

    def _start(self, twin: Twin) -> None:
        node = twin.node = Node(self.world, twin.member.name)
        node.run(lambda: self._build(twin, node))

    def _build(self, twin: Twin, node: Node) -> None:
        member, topology = twin.member, self.topology
        snapshots = self.folder(f"{member.name}/snapshots")

        def lead_with(build: Callable[[], object]) -> None:
            twin.activate = lambda: setattr(twin, "role", build())

        if member.shard is not None:
            events = Log(self.folder(member.name), executions.FORMAT, False, _SEGMENT_BYTES)
            shard = twin.role = Shard(
                node, topology, member.shard, events, snapshots, self.folder("journal")
            )
            twin.can_lead, twin.activate = lambda: shard.can_lead, shard.activate
        elif member.role == "gateway":
            gateway = twin.role = Gateway(
                node, topology, lambda: self.config, snapshots, self.folder("journal")
            )
            twin.can_lead, twin.activate = lambda: gateway.intake.caught_up, gateway.activate
        elif member.role == "sequencer":
            lead_with(lambda: Leader(node, self._journal(), topology.submit, topology.journal, 1))
        elif member.role == "nos":
            lead_with(lambda: BridgeNode(node, topology, self.stores["nos"].reopen()))
        else:
            lead_with(lambda: BrokerNode(node, topology, self.stores["broker"].reopen()))

    def _journal(self) -> Log:
        return Log(self.folder("journal"), journal.FORMAT, True, _SEGMENT_BYTES)

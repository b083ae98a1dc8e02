"""How sockets find and trust each other when a cluster spans hosts."""

import hashlib
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import zmq
from zmq.utils import z85

from cluster.config import Address


class KeyPair(NamedTuple):
    """CURVE keys, in Z85 text."""

    public: bytes
    secret: bytes


def derive_keys(cluster_key: bytes, purpose: str) -> KeyPair:
    """So that cluster.key is the one secret to copy to each host."""
    secret: bytes = z85.encode(hashlib.sha256(purpose.encode() + b"\0" + cluster_key).digest())
    return KeyPair(zmq.curve_public(secret), secret)


def internal_keys(cluster_key: bytes) -> KeyPair:
    """Both ends of every internal link use this pair."""
    return derive_keys(cluster_key, "internal")


def native_keys(cluster_key: bytes) -> KeyPair:
    """The gateway's. Firms are given the public half."""
    return derive_keys(cluster_key, "native")


class Network(NamedTuple):
    """With one, all traffic is encrypted, and a link dials every host that may serve its port."""

    hosts_by_port: Mapping[int, Sequence[str]]
    server_key: bytes | None = None  # for a client, which has no cluster key

    def candidates(self, address: Address) -> list[Address]:
        hosts = self.hosts_by_port.get(address.port, [address.host])
        return [Address(host, address.port) for host in hosts]

"""The FIX terms on which the NOS bridge and a broker-dealer cross a stock leg."""

import hashlib
from typing import Final

from cluster.commands import Short

BRIDGE_COMP_ID: Final = "PIXLNOS"
SIMULATOR_COMP_ID: Final = "BROKER"

CROSS_SIDES: Final[dict[Short | None, str]] = {None: "8", "short": "9", "exempt": "A"}
BUYER_ROLE: Final = "1"  # PartyRole: executing firm
SELLER_ROLE: Final = "17"  # contra firm
# In Text (58), and only ever to the simulator.
MODE_PREFIX: Final = "simulate "

# OrdStatus (39).
NEW: Final = "0"
FILLED: Final = "2"
REJECTED: Final = "8"
DEAD: Final = ("3", "4", REJECTED, "C")  # with done for day, cancelled and expired

# OrdRejReason (103).
UNKNOWN_ORDER: Final = "5"
DUPLICATE_ORDER: Final = "6"


def simulator_password(cluster_key: bytes) -> str:
    """Known only to those who can read the cluster's key, which it does not give away."""
    return hashlib.sha256(b"simulated broker-dealer " + cluster_key.strip()).hexdigest()

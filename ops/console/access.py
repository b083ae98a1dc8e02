"""Who may ask the console for what.

It listens on loopback, where any local user and any web page in the operator's browser can reach
it. The token keeps out the first. It travels in a header, never in a cookie, so no other page can
have the browser send it. The Host and Origin checks keep such pages from even reading.
"""

import hmac
import re
import secrets
from pathlib import Path

from cluster.config import Address
from ops.running.firms import write_secret

MIN_TOKEN_LENGTH = 16
_HOST = re.compile(r"(?:\[(?P<ipv6>[0-9a-f:]+)\]|(?P<name>[a-z0-9.]+))(?::[0-9]{1,5})?")


def ensure_token(path: Path) -> None:
    if not path.exists():
        write_secret(path, secrets.token_urlsafe(24).encode() + b"\n")


def is_operator(authorization: str | None, token_path: Path) -> bool:
    """The file is read each time, so replacing it revokes the old token at once."""
    try:
        token = token_path.read_bytes().strip()
    except OSError:
        return False
    offered = (authorization or "").encode(errors="replace")
    return len(token) >= MIN_TOKEN_LENGTH and hmac.compare_digest(offered, b"Bearer " + token)


def is_own_site(host: str | None, origin: str | None) -> bool:
    """Any port will do, for an SSH tunnel. A name that was rebound to loopback will not."""
    match = _HOST.fullmatch((host or "").lower())
    return (
        match is not None
        and Address(match["ipv6"] or match["name"], 0).is_loopback
        and origin in (None, f"http://{host}")
    )

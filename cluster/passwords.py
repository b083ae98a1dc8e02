"""Passwords are generated here and stored only as salted hashes."""

import hashlib
import hmac
import re
import secrets

# A password is 144 random bits, so its strength does not rest on the work factor. A high one
# would only let a stream of bad logons stall an event loop.
_ITERATIONS = 2_000
HASH_FORMAT = re.compile(r"pbkdf2_sha256\$([1-9][0-9]{0,6})\$([0-9a-f]+)\$([0-9a-f]{64})")


def new_password() -> str:
    return secrets.token_hex(18)


def hash_password(password: str) -> str:
    salt = secrets.token_hex(16)
    return f"pbkdf2_sha256${_ITERATIONS}${salt}${_digest(password, salt, _ITERATIONS)}"


def check_password(password: str, stored_hash: str) -> bool:
    match = HASH_FORMAT.fullmatch(stored_hash)
    return match is not None and hmac.compare_digest(
        _digest(password, match[2], int(match[1])), match[3]
    )


def _digest(password: str, salt: str, iterations: int) -> str:
    data = password.encode(errors="replace")
    return hashlib.pbkdf2_hmac("sha256", data, salt.encode(), iterations).hex()

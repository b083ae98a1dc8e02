"""etcd's transactions, over whichever of its members answers."""

import math
import re
import ssl
import time
from base64 import b64decode, b64encode
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple
from urllib.parse import urlsplit

import requests
from etcd3gw.client import Etcd3Client
from etcd3gw.exceptions import Etcd3Exception

from cluster import config
from cluster.errors import FatalError

RETURN_S = 0.5

Operation = dict[str, Any]


class UnavailableError(Exception):
    """No answer. A write may have been committed all the same, or may be yet."""


class Pair(NamedTuple):
    key: str
    value: bytes
    revision: int


class Outcome(NamedTuple):
    succeeded: bool
    revision: int
    found: list[Pair]  # by every `get` of the branch that ran


def _text(data: bytes | str) -> str:
    return b64encode(data.encode() if isinstance(data, str) else data).decode()


def holds(key: str, value: bytes) -> Operation:
    return {"key": _text(key), "target": "VALUE", "result": "EQUAL", "value": _text(value)}


def unchanged(key: str, revision: int) -> Operation:
    """Revision 0 means that the key does not exist."""
    return {"key": _text(key), "target": "MOD", "result": "EQUAL", "mod_revision": revision}


def put(key: str, value: bytes) -> Operation:
    return {"request_put": {"key": _text(key), "value": _text(value)}}


def get(key: str, before: str = "", limit: int = 0) -> Operation:
    return {"request_range": {"key": _text(key), "range_end": _text(before), "limit": limit}}


def delete(key: str, before: str) -> Operation:
    return {"request_delete_range": {"key": _text(key), "range_end": _text(before)}}


class Etcd:
    """With `first_is_ours` it keeps going back to that member, since no partition can hide it."""

    def __init__(
        self,
        endpoints: Sequence[str],
        directory: Path,
        settings: config.Etcd,
        first_is_ours: bool = False,
    ) -> None:
        ca, certificate, key = (
            str(directory / name) for name in (settings.ca, settings.certificate, settings.key)
        )
        try:
            ssl.create_default_context(cafile=ca).load_cert_chain(certificate, key, password="")
        except OSError as error:
            raise FatalError(f"cannot use {ca}, {certificate} and {key}: {error}") from None
        self._has_failed = False
        self._current = 0
        self._stay_away_s = RETURN_S if first_is_ours else math.inf
        self._return_at = math.inf
        self._clients = []
        for url in map(urlsplit, endpoints):
            session = requests.Session()
            session.trust_env = False  # no proxy
            session.verify, session.cert = ca, (certificate, key)
            self._clients.append(
                Etcd3Client(
                    url.hostname or "", url.port or 0, "https", api_path="/v3/", session=session
                )
            )

    def call(self, path: str, request: dict[str, Any], timeout_s: float) -> Any:
        """One try at one member. It is left for the next if it refuses, or fails twice running:
        one failure is likeliest an election, and the next member may be the one that was lost."""
        if time.monotonic() >= self._return_at:
            self._current, self._has_failed, self._return_at = 0, True, math.inf
        client = self._clients[self._current]
        client.timeout = timeout_s
        try:
            answer = client.post(client.get_url(path), json=request)
        except (Etcd3Exception, requests.RequestException) as error:
            reason = _reason(error)
            self._has_failed = not self._has_failed and "refused" not in reason
            if not self._has_failed:
                self._move_on(is_down="refused" in reason)
            raise UnavailableError(f"{client.host}: {reason}") from None
        self._has_failed = False
        return answer

    def _move_on(self, is_down: bool) -> None:
        if self._current == 0:  # trying one that hangs costs a timeout, so it is left for longer
            self._return_at = time.monotonic() + self._stay_away_s * (1 if is_down else 10)
        self._current = (self._current + 1) % len(self._clients)

    def transact(
        self,
        conditions: Sequence[Operation],
        then: Sequence[Operation],
        otherwise: Sequence[Operation] = (),
        timeout_s: float = 0.25,
    ) -> Outcome:
        request = {"compare": conditions, "success": then, "failure": otherwise}
        answer = self.call("/kv/txn", request, timeout_s)
        found = [
            Pair(b64decode(kv["key"]).decode(), b64decode(kv["value"]), int(kv["mod_revision"]))
            for response in answer.get("responses", ())
            for kv in response.get("response_range", {}).get("kvs", ())
        ]
        return Outcome(answer.get("succeeded", False), int(answer["header"]["revision"]), found)


def _reason(error: Exception) -> str:
    text = str(getattr(error, "detail_text", None) or error)
    found = re.search(r'etcdserver: [^"]+|timed out|\[SSL[^\]]*\]|(?<=\] )[A-Z][\w ]+', text)
    return found[0] if found else text[:120]

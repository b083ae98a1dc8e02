"""etcd's transactions, over whichever of its members answers."""

import re
import ssl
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
    def __init__(self, endpoints: Sequence[str], directory: Path, settings: config.Etcd) -> None:
        ca, certificate, key = (
            str(directory / name) for name in (settings.ca, settings.certificate, settings.key)
        )
        try:
            ssl.create_default_context(cafile=ca).load_cert_chain(certificate, key, password="")
        except OSError as error:
            raise FatalError(f"cannot use {ca}, {certificate} and {key}: {error}") from None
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
        """One try at one member. After a failure, the next call goes to the next member."""
        client = self._clients[0]
        client.timeout = timeout_s
        try:
            return client.post(client.get_url(path), json=request)
        except (Etcd3Exception, requests.RequestException) as error:
            self._clients.append(self._clients.pop(0))
            raise UnavailableError(f"{client.host}: {_reason(error)}") from None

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

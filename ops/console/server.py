"""The console's HTTP: a few static files, and JSON."""

import contextlib
import logging
import threading
from collections.abc import Callable
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler
from pathlib import Path
from socketserver import ThreadingTCPServer
from typing import Any
from urllib.parse import parse_qsl

import msgspec

from cluster.config import Address
from cluster.errors import FatalError, InputError
from ops.console.access import is_operator, is_own_site
from ops.console.routes import RefusedError, Routes

MAX_CONNECTIONS = 32
MAX_BODY_BYTES = 1_024
_STATIC = Path(__file__).with_name("static")
_JSON = "application/json"
_TYPES = {
    ".html": "text/html",
    ".css": "text/css",
    ".js": "text/javascript",
    ".svg": "image/svg+xml",
}
_HEADERS = {
    "Content-Security-Policy": (
        "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; "
        "connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'; "
        "require-trusted-types-for 'script'"
    ),
    "Cache-Control": "no-store",
    "Cross-Origin-Opener-Policy": "same-origin",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
}

log = logging.getLogger(__name__)


class Server(ThreadingTCPServer):
    allow_reuse_address = True
    daemon_threads = True
    request_queue_size = MAX_CONNECTIONS

    def __init__(self, address: Address, token_path: Path, routes: Routes) -> None:
        self.token_path = token_path
        self.routes = routes
        self.files = {f"/{file.name}": file for file in _STATIC.iterdir() if file.suffix in _TYPES}
        self.files["/"] = self.files["/index.html"]
        self._room = threading.BoundedSemaphore(MAX_CONNECTIONS)
        try:
            super().__init__(address, _Handler)
        except OSError as error:
            raise FatalError(f"cannot listen on {address}: {error.strerror}") from None

    def verify_request(self, request: Any, client_address: Any) -> bool:
        """Past the limit, a connection is closed unanswered."""
        return self._room.acquire(blocking=False)

    def finish_request(self, request: Any, client_address: Any) -> None:
        try:
            with contextlib.suppress(ConnectionError):
                super().finish_request(request, client_address)
        finally:
            self._room.release()

    def handle_error(self, request: Any, client_address: Any) -> None:
        log.exception("a request failed")


class _Handler(BaseHTTPRequestHandler):
    server: Server
    timeout = 5

    def do_GET(self) -> None:
        self._serve(self._get)

    def do_POST(self) -> None:
        self._serve(self._post)

    def log_message(self, format: str, *args: Any) -> None:
        """Actions are logged where they are carried out, and nothing else is."""

    def _serve(self, answer: Callable[[], tuple[str, bytes]]) -> None:
        status = HTTPStatus.OK
        try:
            if not is_own_site(self.headers["Host"], self.headers["Origin"]):
                raise RefusedError(HTTPStatus.FORBIDDEN, "the console answers only its own pages")
            content_type, body = answer()
        except (RefusedError, FatalError) as error:
            status, content_type = _status_of(error), _JSON
            body = msgspec.json.encode({"error": str(error)})
        self.send_response(status)
        own = {"Content-Type": f"{content_type}; charset=utf-8", "Content-Length": str(len(body))}
        for name, value in (_HEADERS | own).items():
            self.send_header(name, value)
        self.end_headers()
        self.wfile.write(body)

    def _get(self) -> tuple[str, bytes]:
        path, _, query = self.path.partition("?")
        if file := self.server.files.get(path):
            return _TYPES[file.suffix], file.read_bytes()
        # Another site's <img> sends no Origin. It could read nothing, but could start a lens.
        if self.headers["Sec-Fetch-Site"] not in (None, "same-origin", "none"):
            raise RefusedError(HTTPStatus.FORBIDDEN, "the console answers only its own pages")
        answer = self.server.routes.get(path, dict(parse_qsl(query)), self._is_operator())
        return _JSON, msgspec.json.encode(answer)

    def _post(self) -> tuple[str, bytes]:
        length = self.headers["Content-Length"] or ""
        if not (length.isdecimal() and len(length) < 10 and int(length) <= MAX_BODY_BYTES):
            text = f"the body needs a length, of at most {MAX_BODY_BYTES:,} bytes"
            raise RefusedError(HTTPStatus.REQUEST_ENTITY_TOO_LARGE, text)
        body = self.rfile.read(int(length))
        if self.path != "/api/actions":
            raise RefusedError(HTTPStatus.NOT_FOUND, "there is no such page")
        if not self._is_operator():
            raise RefusedError(HTTPStatus.UNAUTHORIZED, "this needs the operator's token")
        if self.headers.get_content_type() != _JSON:
            raise RefusedError(HTTPStatus.UNSUPPORTED_MEDIA_TYPE, f"the body must be {_JSON}")
        return _JSON, msgspec.json.encode(self.server.routes.act(body))

    def _is_operator(self) -> bool:
        return is_operator(self.headers["Authorization"], self.server.token_path)


def _status_of(error: RefusedError | FatalError) -> HTTPStatus:
    if isinstance(error, RefusedError):
        return error.status
    return HTTPStatus.BAD_REQUEST if isinstance(error, InputError) else HTTPStatus.CONFLICT

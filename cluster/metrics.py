"""Each process's HTTP endpoint: /metrics for Prometheus, and /health, /ready and /status."""

import http.client
import threading
from collections.abc import Callable, Iterator
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler, HTTPServer
from socketserver import TCPServer, ThreadingMixIn
from typing import Any

import orjson
from prometheus_client import CONTENT_TYPE_LATEST, REGISTRY, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from cluster.config import Address
from cluster.errors import FatalError

ANSWER_TIMEOUT_S = 1.0

Status = dict[str, Any]


class Readings(Collector):
    """Metrics that are read at scrape time, so that the hot path only adds to plain integers."""

    def __init__(self) -> None:
        self._readings: list[tuple[type[Any], str, str, Callable[[], float]]] = []
        REGISTRY.register(self)

    def counter(self, name: str, text: str, read: Callable[[], float]) -> None:
        self._readings.append((CounterMetricFamily, name, text, read))

    def gauge(self, name: str, text: str, read: Callable[[], float]) -> None:
        self._readings.append((GaugeMetricFamily, name, text, read))

    def collect(self) -> Iterator[Metric]:
        for family, name, text, read in self._readings:
            yield family(name, text, value=read())


class _Server(ThreadingMixIn, HTTPServer):
    daemon_threads = True

    def server_bind(self) -> None:
        TCPServer.server_bind(self)  # HTTPServer's own looks the host's name up, which can hang

    def handle_error(self, request: object, client_address: object) -> None:
        """A client that hangs up is not worth a traceback."""


def serve_http(address: Address, status: Callable[[], Status]) -> None:
    class Handler(BaseHTTPRequestHandler):
        timeout = 5

        def do_GET(self) -> None:
            path = self.path.partition("?")[0]
            if path in ("/", "/metrics"):
                self._answer(HTTPStatus.OK, CONTENT_TYPE_LATEST, generate_latest())
            elif path in ("/health", "/ready", "/status"):
                report = status()
                ok = path != "/ready" or report["ready"]
                code = HTTPStatus.OK if ok else HTTPStatus.SERVICE_UNAVAILABLE
                self._answer(code, "application/json", orjson.dumps(report))
            else:
                self.send_error(HTTPStatus.NOT_FOUND)

        def _answer(self, code: HTTPStatus, content_type: str, body: bytes) -> None:
            self.send_response(code)
            self.send_header("Content-Type", content_type)
            self.send_header("Content-Length", str(len(body)))
            self.end_headers()
            self.wfile.write(body)

        def log_message(self, format: str, *args: Any) -> None:
            """Scrapes are not logged."""

    try:
        server = _Server(address, Handler)
    except OSError as error:
        raise FatalError(f"cannot listen on {address}: {error.strerror}") from None
    threading.Thread(target=server.serve_forever, args=(3_600,), daemon=True).start()


def ask_status(address: Address) -> Status:
    """Empty if the process does not answer."""
    connection = http.client.HTTPConnection(*address, timeout=ANSWER_TIMEOUT_S)
    try:
        connection.request("GET", "/status")
        answer = orjson.loads(connection.getresponse().read(1 << 20))
    except (OSError, http.client.HTTPException, orjson.JSONDecodeError):
        return {}
    finally:
        connection.close()
    return answer if isinstance(answer, dict) else {}

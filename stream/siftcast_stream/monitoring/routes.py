"""The four read-only routes, and the server that answers them."""

import errno
import gzip
import logging
import socket
import sys
from collections.abc import Callable
from dataclasses import dataclass
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler
from socketserver import ThreadingTCPServer
from typing import Any
from urllib.parse import parse_qs

import msgspec
from prometheus_client import CollectorRegistry, generate_latest

from siftcast.errors import SiftcastError
from siftcast.step import to_datetime
from siftcast_stream.monitoring.board import Board
from siftcast_stream.outputs import Answer
from siftcast_stream.settings.http import HttpSettings

log = logging.getLogger(__name__)


@dataclass(frozen=True, slots=True)
class Reply:
    status: HTTPStatus
    body: bytes
    content_type: str = "application/json"


def _json(status: HTTPStatus, /, **fields: Any) -> Reply:
    return Reply(status, msgspec.json.encode(fields) + b"\n")


def _rows(answer: Answer) -> list[dict[str, Any]]:
    columns = {"value": answer.forecast.path.tolist()}
    for level, (lower, upper) in answer.forecast.intervals.items():
        columns |= {f"lower{level}": lower.tolist(), f"upper{level}": upper.tolist()}
    return [
        {"time": to_datetime(answer.time(lead))} | dict(zip(columns, numbers, strict=True))
        for lead, numbers in enumerate(zip(*columns.values(), strict=True), start=1)
    ]


class Routes:
    def __init__(self, board: Board, registry: CollectorRegistry, stall_seconds: float) -> None:
        self._board = board
        self._registry = registry
        self._stall_seconds = stall_seconds
        self._table: dict[str, Callable[[str], Reply]] = {
            "/metrics": self._metrics,
            "/healthz": self._health,
            "/readyz": self._readiness,
            "/forecast": self._forecast,
        }

    def answer(self, target: str) -> Reply:
        path, _, query = target.partition("?")
        if route := self._table.get(path):
            return route(query)
        return _json(HTTPStatus.NOT_FOUND, error=f"the routes are {', '.join(self._table)}")

    def _metrics(self, _: str) -> Reply:
        body = generate_latest(self._registry)
        return Reply(HTTPStatus.OK, body, "text/plain; version=0.0.4; charset=utf-8")

    def _health(self, _: str) -> Reply:
        if (age := self._board.loop_age) > self._stall_seconds:
            return _json(HTTPStatus.SERVICE_UNAVAILABLE, error=f"the loop has not advanced for {age:.0f} s")
        return _json(HTTPStatus.OK, status="ok")

    def _readiness(self, _: str) -> Reply:
        if not self._board.ready:
            return _json(HTTPStatus.SERVICE_UNAVAILABLE, error="joining the group or restoring state")
        return _json(HTTPStatus.OK, status="ready")

    def _forecast(self, query: str) -> Reply:
        names = parse_qs(query).get("series", [])
        if len(names) != 1:
            return _json(HTTPStatus.BAD_REQUEST, error="name one series, as in /forecast?series=NAME")
        series = self._board.find(names[0])
        if series is None:
            return _json(HTTPStatus.NOT_FOUND, series=names[0], error="this worker does not own the series")
        if (answer := series.newest) is None:
            problem = "the series was restored from a snapshot: its next reading gives a curve"
            return _json(HTTPStatus.SERVICE_UNAVAILABLE, series=names[0], error=problem)
        return _json(
            HTTPStatus.OK,
            series=answer.series,
            model=answer.model,
            status=answer.forecast.status,
            origin=to_datetime(answer.origin),
            observed=answer.forecast.observed,
            step=answer.step.iso,
            rows=_rows(answer),
        )


class _Handler(BaseHTTPRequestHandler):
    server: "Server"
    timeout = 10  # or a client that says nothing keeps its thread for ever

    def do_GET(self) -> None:
        # http.server decodes the request line as Latin-1, and curl sends a name's UTF-8 bytes as they are.
        reply = self.server.routes.answer(self.path.encode("latin-1").decode(errors="replace"))
        body = reply.body
        self.send_response(reply.status)
        if len(body) > 4096 and "gzip" in self.headers.get("Accept-Encoding", ""):
            body = gzip.compress(body, compresslevel=1)
            self.send_header("Content-Encoding", "gzip")
        self.send_header("Content-Type", reply.content_type)
        self.send_header("Content-Length", str(len(body)))
        self.send_header("Cache-Control", "no-store")
        self.send_header("X-Content-Type-Options", "nosniff")
        self.end_headers()
        if self.command == "GET":
            self.wfile.write(body)

    def do_HEAD(self) -> None:
        self.do_GET()

    def log_message(self, format: str, *args: Any) -> None:
        """Scrapes and probes would drown the worker's log."""


class Server(ThreadingTCPServer):
    """Listens as soon as it is built."""

    allow_reuse_address = sys.platform != "win32"  # there the option lets two servers share a port
    daemon_threads = True
    request_queue_size = 64

    def __init__(self, settings: HttpSettings, routes: Routes) -> None:
        self.routes = routes
        self.address_family = socket.AF_INET6 if ":" in settings.host else socket.AF_INET
        try:
            super().__init__((settings.host, settings.port), _Handler)
        except OSError as error:
            advice = (
                "set http.port to another port (0 takes a free one), or http.enabled=false"
                if error.errno in (errno.EADDRINUSE, errno.EACCES)
                else "set http.host to an address of this machine"
            )
            place = f"port {settings.port} of {settings.host}"
            raise SiftcastError(f"cannot serve HTTP on {place} ({error.strerror}): {advice}") from error

    def handle_error(self, request: Any, client_address: Any) -> None:
        if not isinstance(sys.exception(), OSError):  # a client that hangs up is no fault of ours
            log.exception("an HTTP request failed")

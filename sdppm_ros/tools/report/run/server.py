"""The report's page over HTTP, made again as its logs grow. Nothing else is served or changed."""

from __future__ import annotations

import contextlib
import ipaddress
import math
import os
import socket
import sqlite3
import threading
import time
from collections.abc import Callable, Sequence
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from socketserver import TCPServer
from urllib.parse import urlsplit

from ....model.errors import InputError, SdppmError
from ...importers.recordings.databases import open_to_read
from ...importers.recordings.record_reader import last_heard
from .findings import Findings, NoPlanYetError
from .page import document_of, page_with, to_json

QUIET = 5.0  # seconds without a sign of life, after which the page says so
_DUTY = 0.2  # the most of one core that the document takes, since the robot may need the rest
_JSON = "application/json"
_BEGUN = 4096  # bytes of a record before it has its tables


class LivePage:
    """Keeps the document until a file has changed."""

    def __init__(self, files: Sequence[str], load: Callable[[], Findings]) -> None:
        self._files, self._load, self._lock = files, load, threading.Lock()
        self._state: object = None
        self._due, self._document = 0.0, ("", "")

    def begin(self) -> str:
        """What it waits for, if anything. Raises SdppmError for a log that no wait will mend."""
        try:
            self._load()
        except SdppmError as error:
            is_new = (
                not os.path.exists(name)
                or (name.endswith(".db") and os.stat(name).st_size <= _BEGUN)
                for name in self._files
            )
            if not isinstance(error, NoPlanYetError) and not any(is_new):
                raise
            return _awaited(error)
        return ""

    def current(self) -> tuple[str, str]:
        """The document's version and its JSON. While a log cannot be read, it only says why."""
        with self._lock:
            began = time.monotonic()
            if began >= self._due and (state := self._sizes_and_times()) != self._state:
                try:
                    document = document_of(self._load())
                except SdppmError as error:
                    document = {"waiting": _awaited(error)}
                self._document = f'"{time.time_ns()}"', to_json(document)
                self._state, self._due = state, began + (time.monotonic() - began) / _DUTY
            return self._document

    def quiet(self) -> list[dict[str, object]]:
        """Who has gone quiet, and since when. It does not wait for the document."""
        now, beats = time.time(), list[tuple[float, float, dict[int, float]]]()
        for name in self._files:
            with (
                contextlib.suppress(sqlite3.Error, OSError),
                contextlib.closing(open_to_read(Path(name))) as database,
            ):
                beats += filter(None, [last_heard(database)])
        found = []
        for node_time, wall, poses in beats:
            if now - wall > QUIET:
                found.append(("The robot's node has been quiet", wall))
                continue
            for robot, stamp in poses.items():
                if node_time - stamp > QUIET:
                    who = f"Robot {robot}" if len(poses) > 1 else "The robot"
                    found.append((f"{who} has sent no position", stamp))
        changed = max((when for _, when in self._sizes_and_times()), default=math.inf) / 1e9
        if not beats and now - changed > QUIET:
            found.append(("The robot's logs have not grown", changed))
        return [{"who": who, "since": since} for who, since in found]

    def _sizes_and_times(self) -> list[tuple[int, int]]:
        state = []
        for name in self._files:
            for file in (Path(name), Path(f"{name}-wal"), *Path(name).glob("*")):
                with contextlib.suppress(OSError):
                    if (status := os.stat(file)).st_size:
                        state.append((status.st_size, status.st_mtime_ns))
        return state


def _awaited(error: SdppmError) -> str:
    return "the node has no plan yet" if isinstance(error, NoPlanYetError) else str(error)


class PageServer(ThreadingHTTPServer):
    """Answers GET for `/`, `/report.json` and `/status`. Port 0 takes any that is free."""

    def __init__(self, host: str, port: int, page: LivePage) -> None:
        self.page = page
        self.address_family = socket.AF_INET6 if ":" in host else socket.AF_INET
        try:
            super().__init__((host, port), _Handler)
        except OSError as error:
            raise InputError(f"cannot serve on {host}, port {port}: {error.strerror}") from None

    @property
    def url(self) -> str:
        """Where the page is."""
        host, port = self.socket.getsockname()[:2]
        return f"http://{f'[{host}]' if ':' in host else host}:{port}/"

    @property
    def is_private(self) -> bool:
        """Whether only this machine can reach it."""
        return _is_loopback(self.socket.getsockname()[0])

    def server_bind(self) -> None:
        TCPServer.server_bind(self)  # HTTPServer's would also ask DNS for our name


class _Handler(BaseHTTPRequestHandler):
    server: PageServer
    timeout = 30

    def do_GET(self) -> None:
        # A web page elsewhere could otherwise read ours, by pointing its own name at loopback.
        if self.server.is_private and not _names_loopback(self.headers.get("Host", "localhost")):
            self._send(HTTPStatus.FORBIDDEN, "Open it as localhost.")
        elif (path := self.path.partition("?")[0]) == "/status":
            self._send(HTTPStatus.OK, to_json({"quiet": self.server.page.quiet()}), _JSON)
        elif path not in ("/", "/report.json"):
            self._send(HTTPStatus.NOT_FOUND, "The report is at /.")
        else:
            version, document = self.server.page.current()
            if self.headers.get("If-None-Match") == version:
                self._send(HTTPStatus.NOT_MODIFIED, "", version=version)
            elif path == "/":
                self._send(HTTPStatus.OK, page_with(document, is_live=True), "text/html", version)
            else:
                self._send(HTTPStatus.OK, document, _JSON, version)

    def log_message(self, format: str, *args: object) -> None:
        """A browser asks every few seconds, which is not worth a line."""

    def _send(
        self, status: HTTPStatus, text: str, kind: str = "text/plain", version: str = ""
    ) -> None:
        with contextlib.suppress(ConnectionError, TimeoutError):
            body = text.encode()
            self.send_response(status)
            self.send_header("Content-Type", f"{kind}; charset=utf-8")
            self.send_header("Content-Length", str(len(body)))
            self.send_header("Cache-Control", "no-store")
            if version:
                self.send_header("ETag", version)
            self.end_headers()
            self.wfile.write(body)


def _names_loopback(host_and_port: str) -> bool:
    try:
        return _is_loopback(urlsplit(f"//{host_and_port}").hostname or "")
    except ValueError:
        return False


def _is_loopback(host: str) -> bool:
    with contextlib.suppress(ValueError):
        return ipaddress.ip_address(host).is_loopback
    return host == "localhost"

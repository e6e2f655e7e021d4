"""The report's page over HTTP, made again as its logs grow. Nothing else is served or changed."""

from __future__ import annotations

import contextlib
import ipaddress
import os
import socket
import threading
import time
from collections.abc import Callable, Sequence
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from socketserver import TCPServer
from urllib.parse import urlsplit

from ....model.errors import InputError, SdppmError

REFRESH = 2.0  # seconds
_DUTY = 0.2  # the most of one core that drawing takes, since the robot may need the rest


class LivePage:
    """Keeps the page until a file has changed."""

    def __init__(self, files: Sequence[str], draw: Callable[[], str]) -> None:
        self._files, self._draw, self._lock = files, draw, threading.Lock()
        self._state: object = None
        self._due, self._page = 0.0, ("", b"")

    def current(self) -> tuple[str, bytes]:
        """The page's version and its text. Raises SdppmError if a log cannot be read."""
        with self._lock:
            began = time.monotonic()
            if began >= self._due and (state := self._sizes_and_times()) != self._state:
                self._page = f'"{time.time_ns()}"', self._draw().encode()
                self._state, self._due = state, began + (time.monotonic() - began) / _DUTY
            return self._page

    def _sizes_and_times(self) -> list[tuple[int, int]]:
        state = []
        for name in self._files:
            for file in (Path(name), Path(f"{name}-wal"), *Path(name).glob("*")):
                with contextlib.suppress(OSError):
                    if (status := os.stat(file)).st_size:
                        state.append((status.st_size, status.st_mtime_ns))
        return state


class PageServer(ThreadingHTTPServer):
    """Answers GET for `/`. Port 0 takes any that is free."""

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
            self._send(HTTPStatus.FORBIDDEN, b"Open it as localhost.")
        elif self.path.partition("?")[0] != "/":
            self._send(HTTPStatus.NOT_FOUND, b"The report is at /.")
        else:
            try:
                version, page = self.server.page.current()
            except SdppmError as error:
                self._send(HTTPStatus.SERVICE_UNAVAILABLE, str(error).encode(errors="replace"))
                return
            if self.headers.get("If-None-Match") == version:
                self._send(HTTPStatus.NOT_MODIFIED, b"", version)
            else:
                self._send(HTTPStatus.OK, page, version)

    def log_message(self, format: str, *args: object) -> None:
        """A browser asks every few seconds, which is not worth a line."""

    def _send(self, status: HTTPStatus, body: bytes, version: str = "") -> None:
        with contextlib.suppress(ConnectionError):
            self.send_response(status)
            self.send_header(
                "Content-Type", f"text/{'html' if version else 'plain'}; charset=utf-8"
            )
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

"""A serial, UDP or TCP link that carries MAVLink, and is opened again whenever it fails."""

from __future__ import annotations

import contextlib
import re
import select
import threading
import time
from typing import Any

from pymavlink import mavutil

from ...model.errors import InputError

_NETWORK = re.compile(r"(udpin|udpout|udp|tcpin|tcp):([^:/]+):(\d{1,5})")
_SERIAL = re.compile(r"(?:serial:(?://)?)?(/[^,]+?)(?:[,:](\d{3,7}))?")
_BAUD = 57600
_WAIT = 0.1  # seconds that a read may block
_RETRY = 0.5  # seconds between two attempts to open
_SILENCE = 5.0  # seconds after which a link is opened afresh: a dead TCP peer never says so


class Link:
    """One thread reads, and any may write. `trouble` says why it is not open."""

    def __init__(self, url: str) -> None:
        network, serial = _NETWORK.fullmatch(url), _SERIAL.fullmatch(url)
        if not (serial or (network and 0 < int(network[3]) < 2**16)):
            raise InputError(
                "url must be like /dev/ttyACM0,57600 or udpin:127.0.0.1:14540, udpout:HOST:PORT "
                f"or tcp:HOST:PORT, not {url!r}"
            )
        self.url, self.trouble = url, ""
        self._serial = (serial[1], int(serial[2] or _BAUD)) if serial else None
        self._port: Any = None
        self._lock = threading.Lock()
        self._heard = 0.0

    def read(self) -> bytes:
        """What has arrived, after a short wait at most; often nothing."""
        try:
            if self._port is None:
                self._port, self._heard, self.trouble = self._open(), time.monotonic(), ""
            is_readable = select.select([self._port.fd], [], [], _WAIT)[0]
            if data := is_readable and self._port.recv(4096):
                self._heard = time.monotonic()
                return bytes(data)
            if is_readable and self.url.startswith("tcp:"):
                raise ConnectionError("the other end has closed")
            if time.monotonic() - self._heard > _SILENCE and self.url.startswith("tcp"):
                raise TimeoutError("nothing arrives")
            if is_readable:
                time.sleep(_WAIT)
        except (OSError, ValueError) as error:
            self.trouble = f"{self.url}: {error}"
            self.close()
            time.sleep(_RETRY)
        return b""

    def write(self, data: bytes) -> None:
        """Send, if the link is open. A failure shows at the next read."""
        with self._lock, contextlib.suppress(OSError):
            if self._port is not None:
                self._port.write(data)

    def close(self) -> None:
        """Close the port. The next read opens it again."""
        with self._lock, contextlib.suppress(OSError):
            port, self._port = self._port, None
            if port is not None:
                port.close()

    def _open(self) -> Any:
        if self._serial:  # by its class, since pymavlink would run or replay a path to a file
            return mavutil.mavserial(*self._serial)
        return mavutil.mavlink_connection(self.url, retries=0)

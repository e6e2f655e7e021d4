"""Tracks from a ground station's MAVLink log: packets, each after 8 bytes of Unix microseconds."""

from __future__ import annotations

import mmap
import re
from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
from pymavlink.dialects.v20 import common

from ....model.errors import InputError
from ....model.scenario import Scenario
from ..logs.row_places import from_degrees
from .recording import Recording, track_of

_STAMP = 8
_V1, _V2 = 0xFE, 0xFD
_NEXT_PACKET = re.compile(rb"\x00[\x00-\x0f].{6}[\xfd\xfe]", re.DOTALL)
_REBOOT = 5.0  # seconds by which the autopilot's clock must go back


def read_tlog(path: Path, scenario: Scenario) -> Recording:
    """A track for each vehicle and boot, from GLOBAL_POSITION_INT.

    A radio delays packets unevenly, so the times are the autopilot's, set by the quickest packet.
    """
    recording, rows = Recording(), defaultdict(list)
    with path.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as data:
        for received, message in _positions(data, recording.notes):
            row = received, message.time_boot_ms / 1e3, message.lat / 1e7, message.lon / 1e7
            rows[message.get_srcSystem()].append(row)
    if not rows:
        raise InputError("it has no GLOBAL_POSITION_INT message, so no track")
    for table in map(np.array, rows.values()):
        points = from_degrees(scenario.origin, table[:, 2], table[:, 3])
        reboots = np.flatnonzero(np.diff(table[:, 1]) < -_REBOOT) + 1
        for own in np.split(np.arange(len(table)), reboots):
            received, booted = table[own, 0], table[own, 1]
            recording.tracks += track_of(booted + (received - booted).min(), points[own])
    return recording


def _positions(data: Any, notes: list[str]) -> Iterator[tuple[float, Any]]:
    """Only the wanted packets are decoded, which is many times quicker than parsing them all."""
    decoder, start = common.MAVLink(None), 0
    while start < len(data):
        head = data[start + _STAMP : start + _STAMP + 10].ljust(10, b"\xff")
        if head[0] == _V2:
            length, kind = head[1] + 12 + 13 * (head[2] & 1), int.from_bytes(head[7:], "little")
        else:
            length, kind = head[1] + 8, head[5]
        end = start + _STAMP + length
        is_packet = head[0] in (_V1, _V2)
        if not is_packet or end > len(data):
            if not notes:
                notes.append("it is cut off or damaged, and those packets are left out")
            found = _NEXT_PACKET.search(data, start + 1)
            start = found.start() if found else len(data)
            continue
        if kind == common.MAVLINK_MSG_ID_GLOBAL_POSITION_INT:
            with suppress(common.MAVError):
                message = decoder.decode(bytearray(data[start + _STAMP : end]))
                yield int.from_bytes(data[start : start + _STAMP], "big") / 1e6, message
        start = end

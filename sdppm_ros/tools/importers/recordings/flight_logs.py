"""Tracks from autopilots: a ground station's `.tlog`, ArduPilot's `.bin` and PX4's `.ulg`."""

from __future__ import annotations

import io
import mmap
import re
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stderr, redirect_stdout, suppress
from pathlib import Path
from typing import Any

import numpy as np

from ....model.errors import InputError
from ....model.scenario import Scenario
from ....model.values import Array
from ..hints import Hints
from ..logs.row_places import from_degrees
from .databases import CUT_OFF
from .recording import Recording, Source, track_of
from .track_choice import TrackSource, take_tracks

_STAMP = 8
_V1, _V2 = 0xFE, 0xFD
_NEXT_PACKET = re.compile(rb"\x00[\x00-\x0f].{6}[\xfd\xfe]", re.DOTALL)
_REBOOT = 5.0  # seconds by which the autopilot's clock must go back
_LEAST_FIX = 3  # the GPS_FIX_TYPE of a fix in three dimensions
_PX4_FIXES = ("vehicle_gps_position", "sensor_gps")
_SINCE_BOOT = "it has no time from a GPS, so its times count from when the autopilot started"


def read_tlog(path: Path, scenario: Scenario, hints: Hints) -> Recording:
    """GLOBAL_POSITION_INT in MAVLink packets, each after 8 bytes of Unix microseconds.

    A radio delays packets unevenly, so the times are the autopilot's, set by the quickest packet.
    """
    logged, rows = _Logged(scenario), defaultdict(list)
    with path.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as data:
        for received, message in _positions(data, logged.notes):
            row = received, message.time_boot_ms / 1e3, message.lat / 1e7, message.lon / 1e7
            rows[message.get_srcSystem(), max(message.get_srcComponent(), 1)].append(row)
    for (system, component), table in ((key, np.array(own)) for key, own in rows.items()):
        reboots = np.flatnonzero(np.diff(table[:, 1]) < -_REBOOT) + 1
        boots = np.split(table, reboots)
        times = [boot[:, 1] + (boot[:, 0] - boot[:, 1]).min() for boot in boots]
        name = f"vehicle {system}" + f".{component}" * (component > 1)
        logged.add(name, np.concatenate(times), table[:, 2:].T, int(component > 1), reboots)
    return logged.recording(hints, "GLOBAL_POSITION_INT")


def read_dataflash(path: Path, scenario: Scenario, hints: Hints) -> Recording:
    """ArduPilot's own log, binary or as text: its estimate POS, or else a receiver's GPS."""
    from pymavlink import DFReader

    logged, rows = _Logged(scenario), defaultdict(list)
    with path.open("rb") as file:
        is_text = file.read(3) == b"FMT"
    with _library("an ArduPilot log") as said:
        kind = DFReader.DFReader_text if is_text else DFReader.DFReader_binary
        reader = kind(str(path))
        while message := reader.recv_match(type=["POS", "GPS"]):
            receiver = getattr(message, "I", 0)
            is_fix = getattr(message, "Status", _LEAST_FIX) >= _LEAST_FIX
            place = (message.Lat, message.Lng) if is_fix else (0, 0)
            name = message.get_type() + f"[{receiver}]" * bool(receiver)
            rows[name].append((message._timestamp, *place))
        reader.close()
    is_damaged = re.search("bad|Skipped|out of data", said.getvalue())
    if is_damaged or (not is_text and _ends_early(reader, path)):
        logged.notes.append(CUT_OFF)
    for name, table in ((name, np.array(own)) for name, own in rows.items()):
        logged.add(name, table[:, 0], table[:, 1:].T, rank=(name != "POS") + ("[" in name))
        logged.notes += [_SINCE_BOOT] * bool(table[-1, 0] < 5e8)
    return logged.recording(hints, "POS or GPS")


def read_ulog(path: Path, scenario: Scenario, hints: Hints) -> Recording:
    """PX4's own log: its global position, a receiver's, or with no origin its local position."""
    from pyulog import ULog

    logged = _Logged(scenario)
    names = ["vehicle_global_position", *_PX4_FIXES, "vehicle_local_position"]
    with _library("a PX4 log"), path.open("rb") as file:
        log = ULog(file, names)
    topics = {each.name: each.data for each in log.data_list if not each.multi_id}
    logged.notes += [CUT_OFF] * bool(log.file_corruption or _ulog_ends_early(path))
    ahead = [
        data["time_utc_usec"][known] / 1e6 - data["timestamp"][known] / 1e6
        for data in (topics.get(name, {}) for name in _PX4_FIXES)
        if "time_utc_usec" in data and (known := data["time_utc_usec"] > 5e14).any()
    ]
    logged.notes += [_SINCE_BOOT] * (not ahead and log.start_timestamp < 5e14)
    for rank, (name, data) in enumerate((name, topics[name]) for name in names if name in topics):
        times = data["timestamp"] / 1e6 + (np.median(ahead[0]) if ahead else 0)
        keys = [("latitude_deg", "longitude_deg"), ("lat", "lon")]
        if place := next(([data[a], data[b]] for a, b in keys if a in data and b in data), None):
            is_fix = data.get("fix_type", _LEAST_FIX) >= _LEAST_FIX
            unit = 1e-7 if place[0].dtype.kind == "i" else 1.0
            logged.add(name, times, np.array(place) * unit * is_fix, rank=rank)
        elif scenario.origin is None and {"x", "y"} <= data.keys():  # x is north, and y east
            logged.add_metres(name, times, np.column_stack([data["y"], data["x"]]), rank)
    return logged.recording(hints, "vehicle_global_position or vehicle_gps_position")


class _Logged:
    """The sources of places in one log."""

    def __init__(self, scenario: Scenario) -> None:
        self.notes: list[str] = []
        self._scenario, self._counts = scenario, dict[TrackSource, int]()
        self._errors: list[InputError] = []

    def add(self, name: str, times: Array, fixes: Array, rank: int, cuts: Any = ()) -> None:
        """Lats and lons (2, n), of which (0, 0) is none. The track breaks at each of `cuts`."""
        try:
            self.add_metres(name, times, from_degrees(self._scenario.origin, *fixes), rank, cuts)
        except InputError as error:
            self._errors.append(error)

    def add_metres(self, name: str, times: Array, points: Array, rank: int, cuts: Any = ()) -> None:
        """Places (n, 2) in the scenario's frame."""
        pieces = np.split(np.arange(len(times)), cuts)
        tracks = [track for own in pieces for track in track_of(times[own], points[own])]
        number = name.removeprefix("vehicle ") if name.startswith("vehicle ") else ""
        source = TrackSource(name, tracks, rank, number.partition(".")[0], (number,))
        self._counts[source] = len(times)

    def recording(self, hints: Hints, wanted: str) -> Recording:
        """The robots' tracks. `wanted` names the messages that would give one."""
        if not any(each.tracks for each in self._counts):
            lack = f"it has no {wanted} message with a fix, so no track"
            raise self._errors[0] if self._errors else InputError(lack)
        source = Source(columns={each.name: "not used" for each in self._counts})
        recording = Recording(notes=self.notes, sources=[source])
        for each in take_tracks(list(self._counts), self._scenario, hints.track, recording):
            source.columns[each.name] = "track"
            source.used += (used := len(each.whole.times))
            source.drop("no fix, or the time of another", self._counts[each] - used)
        return recording


@contextmanager
def _library(kind: str) -> Iterator[io.StringIO]:
    """Keeps what a reader prints of damage, and makes one error of whatever it raises."""
    try:
        with redirect_stdout(said := io.StringIO()), redirect_stderr(said):
            yield said
    except Exception as error:
        raise InputError(f"cannot read it as {kind}: {error}") from None


def _ends_early(reader: Any, path: Path) -> bool:
    """Whether the last message that ArduPilot's log starts is not whole."""
    ends = (
        own[-1] + reader.formats[k].len
        for k, own in enumerate(reader.offsets)
        if len(own) and k in reader.formats
    )
    return max(ends, default=0) != path.stat().st_size


def _ulog_ends_early(path: Path) -> bool:
    """Whether a ULog stops inside a message, which pyulog passes over in silence.

    After 16 bytes of header, each message gives in two bytes its length beyond its first three.
    """
    with path.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as data:
        end = 16
        while end < len(data):
            end += 3 + int.from_bytes(data[end : end + 2], "little")
        return end > len(data)


def _positions(data: Any, notes: list[str]) -> Iterator[tuple[float, Any]]:
    """Only the wanted packets are decoded, which is many times quicker than parsing them all."""
    from pymavlink.dialects.v20 import common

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

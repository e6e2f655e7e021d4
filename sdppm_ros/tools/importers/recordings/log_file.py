"""Reading a log of any kind, which is told by its first bytes."""

from __future__ import annotations

import importlib.util
import os
import re
import sqlite3
from collections.abc import Callable
from contextlib import closing, suppress
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from ....formats.files import FilePath, is_archive, read_bytes, reason_of
from ....formats.notes import Notes
from ....formats.record import APPLICATION_ID
from ....model.errors import InputError, within
from ....model.scenario import Scenario
from ..hints import Hints
from ..logs.readings import read_log_file
from . import databases
from .flight_logs import read_dataflash, read_tlog, read_ulog
from .record_reader import read_record
from .recording import Recording, Source
from .tables import read_gpx_tracks, read_timed_table

Reader = Callable[[Path, Scenario, Hints], Recording]
_NOTED_SHARE = 0.1  # of a log's messages, from which those that were dropped get a note


class LogFormat(NamedTuple):
    """A kind of log: how its file starts, its reader, and the module and extra that this needs."""

    name: str
    start: bytes
    read: Reader
    needs: tuple[str, str]


def _read_bag(path: Path, scenario: Scenario, hints: Hints) -> Recording:
    from .bag import read_bag

    return read_bag(path.parent if path.name == "metadata.yaml" else path, scenario, hints)


_BAG = LogFormat("a ROS 2 bag", rb"\x89MCAP|\x28\xb5\x2f\xfd", _read_bag, ("rosbags", "bags"))
_PYMAVLINK = "pymavlink", "mavlink"
FORMATS = (
    _BAG,
    LogFormat("a MAVLink .tlog", rb"\x00.{7}[\xfd\xfe]", read_tlog, _PYMAVLINK),
    LogFormat("an ArduPilot log", rb"\xa3\x95\x80|FMT, ?128,", read_dataflash, _PYMAVLINK),
    LogFormat("a PX4 .ulg log", rb"ULog\x01\x12\x35", read_ulog, ("pyulog", "mavlink")),
)
"""Besides these there are the node's record, and text."""


def load_recording(path: FilePath, scenario: Scenario | None, hints: Hints) -> Recording:
    """What a log holds, with its name before each note. Only a record needs no scenario."""
    file = Path(path)
    kind, is_record = _format_of(file), _is_record(file)
    data = b"" if kind or is_record else read_bytes(file)
    with within(path):
        try:
            if is_record:
                recording = _record(file)
            elif scenario is None:
                raise InputError("this log holds no plan; name the plan file before it")
            elif kind:
                recording = _read(kind, file, scenario, hints)
            else:
                recording = _text(data, scenario, hints)
        except OSError as error:
            raise InputError(f"cannot read it: {reason_of(error)}") from None
        if not is_record and recording.span is None and not recording.samples:
            reasons = "".join(f"; {note}" for note in dict.fromkeys(recording.notes))
            raise InputError(f"it holds no track and no readings{reasons}")
    for source in recording.sources:
        source.file = file.name
    recording.notes = [f"{file.name}: {note}" for note in dict.fromkeys(recording.notes)]
    return recording


def is_log(path: FilePath) -> bool:
    """Whether a file is meant as a log of any kind."""
    file = Path(path)
    if os.path.isdir(path):
        return any(each.suffix in (".mcap", ".db3", ".zstd") for each in file.glob("*"))
    is_text = file.suffix.lower() in (".tlog", ".gpx", ".csv", ".tsv")
    return is_text or _is_record(file) or _format_of(file) is not None


def _head(file: Path) -> bytes:
    """The first bytes; none of a pipe, which can be read only once, or of what cannot be read."""
    with suppress(OSError, ValueError):  # the reader of text says what is wrong
        if file.is_file():
            with file.open("rb") as stream:
                return stream.read(72)
    return b""


def _is_record(file: Path) -> bool:
    head = _head(file)
    is_ours = int.from_bytes(head[68:], "big") == APPLICATION_ID
    return head.startswith(databases.MAGIC) and (is_ours or file.suffix != ".db3")


def _format_of(file: Path) -> LogFormat | None:
    head = _head(file)
    if os.path.isdir(file) or file.name == "metadata.yaml" or head.startswith(databases.MAGIC):
        return _BAG
    return next((each for each in FORMATS if re.match(each.start, head, re.DOTALL)), None)


def _record(file: Path) -> Recording:
    try:
        with closing(databases.open_to_read(file)) as database:
            recording = read_record(database)
    except (sqlite3.DatabaseError, ValueError) as error:
        raise InputError(f"cannot read it: {error}") from None
    recording.notes += [databases.CUT_OFF] * databases.is_cut_off(file)
    rows = sum(len(each[0]) for each in (*recording.tracks, *recording.readings.values()))
    track = "the node's poses" if recording.tracks else ""
    recording.sources = recording.sources or [Source(track=track, used=rows)]
    return recording


def _read(kind: LogFormat, file: Path, scenario: Scenario, hints: Hints) -> Recording:
    module, extra = kind.needs
    if importlib.util.find_spec(module) is None:
        raise InputError(
            f"this is {kind.name}, which needs the extra [{extra}]: pip install {module}"
        )
    return _with_drops_noted(kind.read(file, scenario, hints))


def _text(data: bytes, scenario: Scenario, hints: Hints) -> Recording:
    def parse(text: str) -> Recording:
        if text.lstrip().startswith("<") and not is_archive(data):
            return _with_drops_noted(read_gpx_tracks(text, scenario, hints))
        return read_timed_table(text, scenario, replace(hints, needs_day=True))

    if data.startswith(b"#ROSBAG"):
        raise InputError("this is a ROS 1 bag; make a ROS 2 bag of it with `rosbags-convert`")
    recording = read_log_file(data, parse, notes := Notes(), hints)
    recording.notes += notes
    return recording


def _with_drops_noted(recording: Recording) -> Recording:
    """A few messages with no fix are usual, so they are only counted."""
    (source,) = recording.sources
    for cause, count in source.dropped.items():
        if count > _NOTED_SHARE * source.used:
            recording.notes.append(f"left out, for {cause}: {count:,}")
    return recording

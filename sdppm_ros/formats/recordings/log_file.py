"""Reading a log of any kind."""

from __future__ import annotations

import importlib.util
import sqlite3
from contextlib import closing
from pathlib import Path

from ...model.errors import InputError, within
from ...model.scenario import Scenario
from ..files import FilePath, decoded, read_bytes
from ..hints import Hints
from ..text.notes import Notes
from ..text.workbook import is_archive, read_workbook
from . import databases
from .log_kinds import kind_of
from .record_reader import read_record
from .recording import Recording
from .tables import read_gpx_tracks, read_timed_table


def load_recording(path: FilePath, scenario: Scenario | None, hints: Hints) -> Recording:
    """What a log holds, with its name before each note. Only a record needs no scenario."""
    file, kind = Path(path), kind_of(path)
    data = read_bytes(file) if kind == "text" else b""
    with within(path):
        try:
            if kind == "record":
                recording = _record(file)
            elif scenario is None:
                raise InputError("this log holds no plan; name the plan file before it")
            else:
                recording = _foreign(file, kind, data, scenario, hints)
                if recording.span is None and not recording.samples:
                    reasons = "".join(f"; {note}" for note in recording.notes)
                    raise InputError(f"it holds no track and no readings{reasons}")
        except OSError as error:
            raise InputError(f"cannot read it: {error.strerror or error}") from None
    recording.notes = [f"{file.name}: {note}" for note in dict.fromkeys(recording.notes)]
    return recording


def _record(file: Path) -> Recording:
    try:
        with closing(databases.open_to_read(file)) as database:
            recording = read_record(database)
    except (sqlite3.DatabaseError, ValueError) as error:
        raise InputError(f"cannot read it: {error}") from None
    recording.notes += [databases.CUT_OFF] * databases.is_cut_off(file)
    return recording


def _foreign(file: Path, kind: str, data: bytes, scenario: Scenario, hints: Hints) -> Recording:
    if kind == "bag":
        _require("rosbags", "bags")
        from .bag import read_bag

        return read_bag(file.parent if file.name == "metadata.yaml" else file, scenario)
    if kind == "tlog":
        _require("pymavlink", "mavlink")
        from .tlog import read_tlog

        return read_tlog(file, scenario)
    if is_archive(data):
        return read_workbook(data, lambda text: read_timed_table(text, scenario, hints), Notes())
    text = decoded(data)
    if text.lstrip().startswith("<"):
        return read_gpx_tracks(text, scenario)
    return read_timed_table(text, scenario, hints)


def _require(module: str, extra: str) -> None:
    if importlib.util.find_spec(module) is None:
        raise InputError(f"reading it needs the extra [{extra}]: pip install {module}")

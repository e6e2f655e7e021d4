"""Reading a log of any kind, which is told by its first bytes."""

from __future__ import annotations

import importlib.util
import os
import sqlite3
from contextlib import closing
from pathlib import Path

from ....formats.archives import is_archive
from ....formats.files import FilePath, decoded, read_bytes, reason_of
from ....formats.notes import Notes
from ....formats.record import APPLICATION_ID
from ....model.errors import InputError, within
from ....model.scenario import Scenario
from ..hints import Hints
from ..text.workbook import read_workbook
from . import databases
from .record_reader import read_record
from .recording import Recording
from .tables import read_gpx_tracks, read_timed_table


def load_recording(path: FilePath, scenario: Scenario | None, hints: Hints) -> Recording:
    """What a log holds, with its name before each note. Only a record needs no scenario."""
    file, kind = Path(path), _kind_of(path)
    data = read_bytes(file) if kind == "text" else b""
    with within(path):
        try:
            if kind == "record":
                recording = _record(file)
            elif scenario is None:
                raise InputError("this log holds no plan; name the plan file before it")
            else:
                recording = _other_log(file, kind, data, scenario, hints)
                if recording.span is None and not recording.samples:
                    reasons = "".join(f"; {note}" for note in recording.notes)
                    raise InputError(f"it holds no track and no readings{reasons}")
        except OSError as error:
            raise InputError(f"cannot read it: {reason_of(error)}") from None
    recording.notes = [f"{file.name}: {note}" for note in dict.fromkeys(recording.notes)]
    return recording


def is_log(path: FilePath) -> bool:
    """Whether a file is meant as a log of any kind."""
    if os.path.isdir(path):
        return any(file.suffix in (".mcap", ".db3") for file in Path(path).glob("*"))
    return _kind_of(path) != "text" or Path(path).suffix.lower() in (
        ".tlog",
        ".gpx",
        ".csv",
        ".tsv",
    )


def _kind_of(path: FilePath) -> str:
    """One of "record", "bag" and "tlog"; or "text" for anything else."""
    file = Path(path)
    try:
        if file.is_dir() or file.name == "metadata.yaml":
            return "bag"
        if not file.is_file():  # a pipe can be read only once
            return "text"
        with file.open("rb") as stream:
            head = stream.read(72)
    except (OSError, ValueError):
        return "text"  # whose reader says what is wrong
    if head.startswith(databases.MAGIC):
        is_ours = int.from_bytes(head[68:], "big") == APPLICATION_ID
        return "bag" if not is_ours and file.suffix == ".db3" else "record"
    if head.startswith(b"\x89MCAP"):
        return "bag"
    return "tlog" if head[:1] == b"\0" and head[8:9] in (b"\xfd", b"\xfe") else "text"


def _record(file: Path) -> Recording:
    try:
        with closing(databases.open_to_read(file)) as database:
            recording = read_record(database)
    except (sqlite3.DatabaseError, ValueError) as error:
        raise InputError(f"cannot read it: {error}") from None
    recording.notes += [databases.CUT_OFF] * databases.is_cut_off(file)
    return recording


def _other_log(file: Path, kind: str, data: bytes, scenario: Scenario, hints: Hints) -> Recording:
    if kind == "bag":
        _require("rosbags", "bags")
        from .bag import read_bag

        return read_bag(file.parent if file.name == "metadata.yaml" else file, scenario)
    if kind == "tlog":
        _require("pymavlink", "mavlink")
        from .tlog import read_tlog

        return read_tlog(file, scenario)
    if is_archive(data):
        notes = Notes()
        recording = read_workbook(data, lambda text: read_timed_table(text, scenario, hints), notes)
        recording.notes += notes
        return recording
    text = decoded(data)
    if text.lstrip().startswith("<"):
        return read_gpx_tracks(text, scenario)
    return read_timed_table(text, scenario, hints)


def _require(module: str, extra: str) -> None:
    if importlib.util.find_spec(module) is None:
        raise InputError(f"reading it needs the extra [{extra}]: pip install {module}")

"""Which kind of log a file is, by its first bytes."""

from __future__ import annotations

import os
from pathlib import Path

from ..files import FilePath
from . import databases
from .record import APPLICATION_ID


def kind_of(path: FilePath) -> str:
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


def is_log(path: FilePath) -> bool:
    """Whether a file is meant as a log of any kind."""
    if os.path.isdir(path):
        return any(file.suffix in (".mcap", ".db3") for file in Path(path).glob("*"))
    return kind_of(path) != "text" or Path(path).suffix.lower() in (".tlog", ".gpx", ".csv", ".tsv")

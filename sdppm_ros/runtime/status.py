"""A line of any node's diagnostics, as plain values."""

from __future__ import annotations

from enum import IntEnum
from typing import NamedTuple


class Level(IntEnum):
    """As in diagnostic_msgs."""

    OK = 0
    WARN = 1
    ERROR = 2


class Status(NamedTuple):
    """One line of the diagnostics."""

    name: str
    level: Level
    message: str
    figures: dict[str, object]

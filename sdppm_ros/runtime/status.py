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

    @classmethod
    def of(cls, name: str, level: Level, concerns: list[str], figures: dict[str, object]) -> Status:
        """The concerns at this level, or `ok` if there are none."""
        return cls(name, level if concerns else Level.OK, "; ".join(concerns) or "ok", figures)

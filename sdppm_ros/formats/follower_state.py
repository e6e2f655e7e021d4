"""The follower's state file, in JSON: its battery clock, and what it was doing."""

from __future__ import annotations

import json
from enum import Enum
from typing import NamedTuple

from ..model import values
from ..model.errors import InputError, within
from .documents import check_format, parse_json, required
from .files import FilePath, read_text, write_atomically

FORMAT = 2  # 1 had no position, charge or drain


class Task(str, Enum):
    """What a follower has been enabled to do."""

    NONE = "disabled"
    PATROL = "patrolling"
    RETURN = "returning"
    CHARGE = "charging"


class FollowerState(NamedTuple):
    """As of `time`, in seconds on the node's clock."""

    time: float
    task: Task
    spent: float | None  # seconds of this sortie; None between two
    base: tuple[float, ...] | None  # where it began
    at_home: float  # seconds on the charger
    lowest_charge: float  # since the battery was last full
    altitude: float  # of the last Path
    position: tuple[float, ...] | None = None  # of the vehicle
    charge: float | None = None  # of the battery that runs out first
    drain: float | None = None  # the share of it that goes each second


def save_follower_state(state: FollowerState, path: FilePath) -> None:
    """Write the file. If that fails, any old one stays whole."""
    write_atomically(path, json.dumps({"format": FORMAT, "follower": state._asdict()}) + "\n")


def load_follower_state(path: FilePath) -> FollowerState:
    """Read the file, or raise InputError."""
    text = read_text(path)
    with within(path):
        document = parse_json(text)
        check_format(document, FORMAT)
        keys = document.get("follower") if isinstance(document, dict) else None
        if not isinstance(keys, dict):
            raise InputError("this is not a follower's state file; each node needs its own")
        time, task, at_home, lowest, altitude = (
            required(keys, key, "the state")
            for key in ("time", "task", "at_home", "lowest_charge", "altitude")
        )
        spent, base, position, charge, drain = map(
            keys.get, ("spent", "base", "position", "charge", "drain")
        )
        return FollowerState(
            values.number("time", time),
            Task(values.choice("task", task, [each.value for each in Task])),
            None if spent is None else values.not_negative("spent", spent),
            None if base is None else tuple(values.point("base", base).tolist()),
            values.not_negative("at_home", at_home),
            values.not_negative("lowest_charge", lowest),
            values.number("altitude", altitude),
            None if position is None else tuple(values.point("position", position).tolist()),
            None if charge is None else values.not_negative("charge", charge),
            None if drain is None else values.positive("drain", drain),
        )

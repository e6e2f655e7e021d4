"""The two messages between a team's planner and each follower, as JSON.

A follower moves only along what its newest `Order` gives it. The planner gives nobody else that
room until a `Progress` says that the robot has stopped under a later order. So a message that is
lost or late, or a wrong clock, can only delay a robot.
"""

from __future__ import annotations

import json
from dataclasses import asdict, dataclass
from enum import Enum
from typing import Any

import numpy as np

from ..formats.documents import parse_json
from ..model import values
from ..model.errors import InputError
from ..model.values import Array
from .drops import Dropped


class Activity(str, Enum):
    """What a robot of a team is doing, as far as the planner knows."""

    UNKNOWN = "unknown"  # no follower has been heard
    IDLE = "idle"  # never enabled
    WORKING = "working"
    CHARGING = "charging"  # on its way home or on its dock, and will come back by itself
    STOPPED = "stopped"
    PILOTED = "piloted"
    SILENT = "silent"  # no report, or no pose


class Permit(str, Enum):
    """Where an order lets a robot move."""

    HOLD = "hold"  # nowhere
    ROUTE = "route"  # along `way`, to its first point
    CURVES = "curves"  # along `lap` and `way`
    FREE = "free"  # anywhere: the team has no separation


@dataclass(frozen=True, eq=False)
class Order:
    """From the planner process `planner` to the follower process `follower`, in its Path's frame.

    `way` (k, 2) starts on `lap` (τ, 2). `shift` is the robot's place in the timetable, the part of
    that which it spends away from home, and the whole period, in seconds.
    """

    planner: str
    follower: str
    number: int
    permit: Permit
    lap: Array
    way: Array
    separation: float = 0.0
    shift: tuple[float, ...] = ()

    @staticmethod
    def parse(text: str) -> Order:
        """From JSON. Raises Dropped."""
        try:
            keys = parse_json(text)
            permit, shift = Permit(keys["permit"]), tuple(keys["shift"])
            if shift:
                phase, out, period = shift
                shift = (
                    values.not_negative("shift", phase),
                    *(values.positive("shift", each) for each in (out, period)),
                )
            lap, way = (
                values.points(key, keys[key])
                if permit in (Permit.ROUTE, Permit.CURVES)
                else np.zeros((0, 2))
                for key in ("lap", "way")
            )
            number = values.whole("number", keys["number"], 0, 2**53)
            separation = values.not_negative("separation", keys["separation"])
            names = str(keys["planner"]), str(keys["follower"])
            return Order(*names, number, permit, lap, way, separation, shift)
        except (InputError, KeyError, TypeError, ValueError) as error:
            raise Dropped("not_an_order", f"this is not an order: {error!r}") from None

    def is_like(self, other: Order) -> bool:
        """Whether both let a robot do the same."""
        is_same = (self.planner, self.number) == (other.planner, other.number)
        return is_same and np.array_equal(self.way, other.way)


@dataclass(frozen=True)
class Progress:
    """The `serial`-th report of the follower process `follower`, in its Path's frame."""

    follower: str
    serial: int
    order: tuple[str, int] | None  # the planner and the number of the order that it obeys
    activity: Activity
    position: tuple[float, ...] | None  # None with no fresh pose
    height: float | None  # of a drone
    reach: float  # metres within which it counts as being on a curve
    is_driving: bool  # whether it would follow a route
    has_stopped: bool  # and will not move again under this order
    has_declined: bool  # whether it cannot get where it must along this order's curves
    home: tuple[float, ...] | None  # while it is returning
    resumes: bool  # whether it sets off again by itself after a charge

    @staticmethod
    def parse(text: str) -> Progress:
        """From JSON. Raises Dropped."""
        try:
            keys = parse_json(text)
            order, height = keys["order"], keys["height"]
            position, home = (
                None if keys[key] is None else tuple(values.point(key, keys[key]).tolist())
                for key in ("position", "home")
            )
            return Progress(
                str(keys["follower"]),
                values.whole("serial", keys["serial"], 0, 2**53),
                None if order is None else (str(order[0]), int(order[1])),
                Activity(keys["activity"]),
                position,
                None if height is None else values.number("height", height),
                values.positive("reach", keys["reach"]),
                keys["is_driving"] is True,
                keys["has_stopped"] is True,
                keys["has_declined"] is True,
                home,
                keys["resumes"] is True,
            )
        except (InputError, LookupError, TypeError, ValueError) as error:
            raise Dropped("not_progress", f"this is not a follower's report: {error!r}") from None


def to_json(message: Order | Progress) -> str:
    """The text of either topic."""

    def listed(points: Any) -> Any:
        return points.tolist()

    return json.dumps(asdict(message), default=listed)


class Senders:
    """Tells a process's newest message from late ones, and from those of an earlier process."""

    def __init__(self) -> None:
        self._names: list[str] = []
        self._number = 0

    def is_newest(self, name: str, number: int) -> bool:
        """Whether nothing later has been heard. A repeat is still the newest."""
        if name not in self._names:
            self._names, self._number = [*self._names[-8:], name], number
        if name != self._names[-1] or number < self._number:
            return False
        self._number = number
        return True

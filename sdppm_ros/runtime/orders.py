"""The two messages between a team's planner and each follower, as JSON.

A follower moves only along what its newest `Order` gives it. The planner gives nobody else that
room until a `RobotReport` says that the robot has stopped under a later order. So a message that is
lost or late, or a wrong clock, can only delay a robot.
"""

from __future__ import annotations

import json
from dataclasses import dataclass
from enum import Enum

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
    that which it spends away from home, and the whole period, in seconds. `replaces` is the
    planner that the follower last said it obeys, so that a dead one's late order displaces nothing.
    """

    planner: str
    follower: str
    number: int
    permit: Permit
    lap: Array
    way: Array
    separation: float = 0.0
    shift: tuple[float, ...] = ()
    replaces: str = ""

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
            return Order(*names, number, permit, lap, way, separation, shift, str(keys["replaces"]))
        except (InputError, KeyError, TypeError, ValueError) as error:
            raise Dropped("not_an_order", f"this is not an order: {error!r}") from None

    def supersedes(self, other: Order | None) -> bool:
        """Whether it is to be obeyed in place of another. A repeat is."""
        if other is None or self.planner != other.planner:
            return other is None or self.replaces == other.planner
        return self.number >= other.number

    def is_like(self, other: Order) -> bool:
        """Whether both let a robot do the same."""
        is_same = (self.planner, self.number) == (other.planner, other.number)
        return is_same and np.array_equal(self.way, other.way)


@dataclass(frozen=True)
class RobotReport:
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
    def parse(text: str) -> RobotReport:
        """From JSON. Raises Dropped."""
        try:
            keys = parse_json(text)
            order, height = keys["order"], keys["height"]
            position, home = (
                None if keys[key] is None else tuple(values.point(key, keys[key]).tolist())
                for key in ("position", "home")
            )
            return RobotReport(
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


def to_json(message: Order | RobotReport) -> str:
    """The text of either topic."""
    return json.dumps(vars(message), default=lambda from_numpy: from_numpy.tolist())

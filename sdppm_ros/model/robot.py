"""The robot, or the team of like robots: how it may move and how long it lasts."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from . import values
from .errors import InputError, within
from .limits import MAX_ROBOTS

Place = tuple[float, float]

DEFAULT_RESERVE = 0.1
DRIVES = ("holonomic", "differential")
STANDING = 0.05  # a step shorter than this share of the longest allowed has no heading
DWELLING = 0.25  # and one under this is part of a dwell, which is often a creep, not a standstill
CLIMB_SPEED, DESCENT_SPEED = 2.5, 1.5  # m/s; these and the next are ArduCopter's defaults
LANDING_SPEED, LANDING_HEIGHT = 0.5, 10.0  # m/s, over the last metres
STARTING_TIME, STOPPING_TIME = 7.0, 10.0  # seconds: to spin up; to loiter over home and disarm
GPS_CLEARANCE = 3.0  # metres, the least default for a drone that is placed by satellites
_OPTIONAL_NUMBERS = {
    "max_acceleration": values.positive,
    "max_turn_rate": values.positive,
    "endurance": values.positive,
    "climb_speed": values.positive,
    "charge_time": values.not_negative,
    "home_yaw": values.number,
}


class Default(float):
    """A distance that the user left out. A `Scenario` works it out afresh from its own site."""


def default_tolerance(max_speed: float, flies: bool) -> float:
    """The metres that a follower lets its vehicle trail: 0.3 s at full speed."""
    return max(0.25 if flies else 0.1, 0.3 * max_speed)


def told(distance: float | None) -> str:
    """A clearance or a separation for a message, which says so if the user never chose it."""
    return f"{distance or 0:g} m" + " (the default)" * isinstance(distance, Default)


@dataclass(frozen=True)
class Robot:
    """Limits on motion, in metres, seconds and radians. None means no limit.

    `altitude` and `home` are one for every robot, or one for each. `endurance` is how long a
    charge lasts, and `reserve` the share of it that is never planned for. Take-off and landing
    count against it, unless `instant_climb`. Between two sorties a robot stands at home for
    `charge_time`, facing `home_yaw`. Any two robots' laps and ways home stay `separation` apart.

    A `Scenario` gives its robot a safe `clearance` and `separation` where they are left out.
    """

    max_speed: float
    max_acceleration: float | None = None
    drive: str = "holonomic"
    max_turn_rate: float | None = None
    altitude: float | tuple[float, ...] | None = None
    clearance: float = Default(0.0)
    home: Place | tuple[Place, ...] | None = None
    endurance: float | None = None
    count: int = 1
    reserve: float = DEFAULT_RESERVE
    climb_speed: float | None = None
    charge_time: float | None = None
    home_yaw: float | None = None
    separation: float | None = None
    instant_climb: bool = False

    def __post_init__(self) -> None:
        with within("robot"):
            values.set_fields(
                self,
                max_speed=values.positive("max_speed", self.max_speed),
                drive=values.choice("drive", self.drive, DRIVES),
                clearance=_distance("clearance", self.clearance, Default(0.0)),
                separation=_distance("separation", self.separation, None),
                instant_climb=values.truth("instant_climb", self.instant_climb),
                count=values.whole("count", self.count, 1, MAX_ROBOTS),
                reserve=values.not_negative("reserve", self.reserve),
            )
            if self.reserve >= 1:
                raise InputError(f"reserve is a share, so it must be under 1, not {self.reserve:g}")
            for key, checked in _OPTIONAL_NUMBERS.items():
                if getattr(self, key) is not None:
                    values.set_fields(self, **{key: checked(key, getattr(self, key))})
            if self.home is not None:
                values.set_fields(self, home=self._checked_home())
            if self.altitude is not None:
                values.set_fields(self, altitude=self._checked_altitude())
            if self.max_turn_rate is not None and self.drive != "differential":
                raise InputError("max_turn_rate needs 'drive: differential'; add that or remove it")

    @property
    def usable_endurance(self) -> float:
        """The seconds that a sortie may last: `endurance` less the reserve, or infinity."""
        return (self.endurance or math.inf) * (1 - self.reserve)

    @property
    def homes(self) -> tuple[Place, ...]:
        """The team's different homes; none if no `home` was given."""
        return tuple(dict.fromkeys(filter(None, map(self.home_of, range(self.count)))))

    def home_of(self, robot: int) -> Place | None:
        """Where one robot's sorties start and end, if a `home` was given."""
        home: Any = self.home
        return home[robot] if home and isinstance(home[0], tuple) else home  # type: ignore[no-any-return]

    def takeoff_time(self, robot: int) -> float:
        """The seconds from the ground to one robot's altitude."""
        height = 0.0 if self.instant_climb else abs(self.altitude_of(robot))
        if self.climb_speed or not height:
            return height / (self.climb_speed or 1.0)
        return STARTING_TIME + height / CLIMB_SPEED

    def landing_time(self, robot: int) -> float:
        """The seconds from one robot's altitude to the ground."""
        if self.climb_speed or not self.takeoff_time(robot):
            return self.takeoff_time(robot)
        height = abs(self.altitude_of(robot))
        low = min(height, LANDING_HEIGHT)
        return (height - low) / DESCENT_SPEED + low / LANDING_SPEED + STOPPING_TIME

    def climb_time(self, robot: int) -> float:
        """The mean of the take-off's and the landing's seconds."""
        return (self.takeoff_time(robot) + self.landing_time(robot)) / 2

    def with_defaults(self, has_obstacles: bool, has_origin: bool) -> Robot:
        """With a clearance and a separation that hold a follower's error, unless they are stated.

        Robots are obstacles to each other, so their separation is the same on an open site.
        """
        flies = any(self.altitude_of(k) > 0 for k in range(self.count))
        clearance, separation = self.clearance, self.separation
        if isinstance(clearance, Default):
            room = 0.2 + 2 * default_tolerance(self.max_speed, flies)
            clearance = Default(round(max(room, GPS_CLEARANCE if flies and has_origin else 0.3), 9))
        if separation is None or isinstance(separation, Default):
            separation = Default(max(2 * clearance, 1.0)) if self.count > 1 else None
        if isinstance(clearance, Default) and not has_obstacles:
            clearance = Default(0.0)
        is_same = (clearance, separation) == (self.clearance, self.separation)
        return self if is_same else replace(self, clearance=clearance, separation=separation)

    def pinned(self) -> Robot:
        """With its clearance and separation as if stated, so that no other site changes them."""
        separation = None if self.separation is None else float(self.separation)
        return replace(self, clearance=float(self.clearance), separation=separation)

    def only(self, robots: Sequence[int]) -> Robot:
        """The team of these robots, numbered afresh, each with its own altitude and home."""
        own: dict[str, Any] = {"count": len(robots)}
        if isinstance(self.altitude, tuple):
            own["altitude"] = [self.altitude_of(k) for k in robots]
        if self.home and isinstance(self.home[0], tuple):
            own["home"] = [self.home_of(k) for k in robots]
        return replace(self, **own)

    def moved(self, offset: ArrayLike, yaw: float) -> Robot:
        """With its homes turned by `yaw` radians about (0, 0), and then shifted by `offset`."""
        return replace(
            self,
            home=self.home and values.moved(np.array(self.home), offset, yaw).tolist(),
            home_yaw=None if self.home_yaw is None else self.home_yaw + yaw,
        )

    def altitude_of(self, robot: int) -> float:
        """The height of one robot's path above take-off; 0 if none was given."""
        return self.altitude[robot] if isinstance(self.altitude, tuple) else self.altitude or 0.0

    def travel_time(self, length: float) -> float:
        """The seconds that a straight leg of `length` metres takes, from rest to rest."""
        speed, acceleration = self.max_speed, self.max_acceleration or math.inf
        if length < speed**2 / acceleration:
            return 2 * math.sqrt(length / acceleration)
        return length / speed + speed / acceleration

    def _checked_home(self) -> Place | tuple[Place, ...]:
        if values.numbers("home", self.home).ndim < 2:
            return tuple(values.point("home", self.home).tolist())
        places = values.points("home", self.home)
        if len(places) < self.count:
            raise InputError(f"home must be one place, or one for each of {self.count} robots")
        return tuple(map(tuple, places.tolist()))

    def _checked_altitude(self) -> float | tuple[float, ...]:
        heights = values.numbers("altitude", self.altitude)
        if heights.ndim == 0:
            return float(heights)
        if heights.ndim > 1 or len(heights) < self.count:
            robots = values.counted(self.count, "robot")
            raise InputError(f"altitude must be one number, or one for each of {robots}")
        return tuple(heights.tolist())


def _distance(key: str, value: Any, left_out: Default | None) -> float | None:
    if value is None:
        return left_out
    return value if isinstance(value, Default) else values.not_negative(key, value)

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
_OPTIONAL_NUMBERS = {
    "max_acceleration": values.positive,
    "max_turn_rate": values.positive,
    "endurance": values.positive,
    "climb_speed": values.positive,
    "charge_time": values.not_negative,
    "home_yaw": values.number,
    "separation": values.positive,
}


@dataclass(frozen=True)
class Robot:
    """Limits on motion, in metres, seconds and radians. None means no limit.

    `altitude` and `home` are one for every robot, or one for each. `endurance` is how long a
    charge lasts, and `reserve` the share of it that is never planned for. With `climb_speed`,
    take-off and landing count against it. Between two sorties a robot stands at home for
    `charge_time`, facing `home_yaw`. Any two robots' laps and ways home stay `separation` apart.
    """

    max_speed: float
    max_acceleration: float | None = None
    drive: str = "holonomic"
    max_turn_rate: float | None = None
    altitude: float | tuple[float, ...] | None = None
    clearance: float = 0.0
    home: Place | tuple[Place, ...] | None = None
    endurance: float | None = None
    count: int = 1
    reserve: float = DEFAULT_RESERVE
    climb_speed: float | None = None
    charge_time: float | None = None
    home_yaw: float | None = None
    separation: float | None = None

    def __post_init__(self) -> None:
        with within("robot"):
            values.set_fields(
                self,
                max_speed=values.positive("max_speed", self.max_speed),
                drive=values.choice("drive", self.drive, DRIVES),
                clearance=values.not_negative("clearance", self.clearance),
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

    def climb_time(self, robot: int) -> float:
        """The seconds from the ground to one robot's altitude, or back; 0 with no `climb_speed`."""
        return abs(self.altitude_of(robot)) / (self.climb_speed or math.inf)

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

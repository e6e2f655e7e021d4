"""The robot, or the team of like robots: how it may move and how long it lasts."""

from __future__ import annotations

import math
from dataclasses import dataclass

from . import values
from .errors import InputError, within
from .limits import MAX_ROBOTS

DRIVES = ("holonomic", "differential")
STANDING = 0.05  # a step shorter than this share of the longest allowed has no heading
DWELLING = 0.25  # and one under this is part of a dwell, which is often a creep, not a standstill


@dataclass(frozen=True)
class Robot:
    """Limits on motion, in metres, seconds and radians. None means no limit.

    `altitude` is one height for every robot, or one for each. `endurance` is how long a sortie
    from `home` and back may last.
    """

    max_speed: float
    max_acceleration: float | None = None
    drive: str = "holonomic"
    max_turn_rate: float | None = None
    altitude: float | tuple[float, ...] | None = None
    clearance: float = 0.0
    home: tuple[float, float] | None = None
    endurance: float | None = None
    count: int = 1

    def __post_init__(self) -> None:
        with within("robot"):
            values.settle(
                self,
                max_speed=values.positive("max_speed", self.max_speed),
                drive=values.choice("drive", self.drive, DRIVES),
                clearance=values.not_negative("clearance", self.clearance),
                count=values.whole("count", self.count, 1, MAX_ROBOTS),
            )
            for key in ("max_acceleration", "max_turn_rate", "endurance"):
                if getattr(self, key) is not None:
                    values.settle(self, **{key: values.positive(key, getattr(self, key))})
            if self.home is not None:
                values.settle(self, home=tuple(values.point("home", self.home).tolist()))
            if self.altitude is not None:
                values.settle(self, altitude=self._checked_altitude())
            if self.max_turn_rate is not None and self.drive != "differential":
                raise InputError("max_turn_rate needs 'drive: differential'; add that or remove it")

    def altitude_of(self, robot: int) -> float:
        """The height of one robot's path above take-off; 0 if none was given."""
        return self.altitude[robot] if isinstance(self.altitude, tuple) else self.altitude or 0.0

    def travel_time(self, length: float) -> float:
        """The seconds that a straight leg of `length` metres takes, from rest to rest."""
        speed, acceleration = self.max_speed, self.max_acceleration or math.inf
        if length < speed**2 / acceleration:
            return 2 * math.sqrt(length / acceleration)
        return length / speed + speed / acceleration

    def _checked_altitude(self) -> float | tuple[float, ...]:
        heights = values.numbers("altitude", self.altitude)
        if heights.ndim == 0:
            return float(heights)
        if heights.ndim > 1 or len(heights) < self.count:
            raise InputError(f"altitude must be one number, or one for each of {self.count} robots")
        return tuple(heights.tolist())

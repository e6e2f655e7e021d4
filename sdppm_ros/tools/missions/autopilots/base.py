"""What a model of an autopilot provides."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ....model.values import Array
from ..positions import Positions

LONGEST_HOLD = 32_000  # seconds; ArduRover reads a hold as 16 bits with a sign


class Waypoint(NamedTuple):
    """A place to pass, or to stop at for `hold` seconds: whole ones, as ArduPilot stores them."""

    position: complex
    hold: int = 0


class Prediction(NamedTuple):
    """Positions (n,) at rising times (n,), and the time at which each waypoint is left."""

    times: Array
    positions: Positions
    departures: Array

    @property
    def duration(self) -> float:
        """The seconds from the first position to the last."""
        return float(self.times[-1] - self.times[0])

    def at(self, times: ArrayLike) -> Positions:
        """The positions at these times."""
        return np.asarray(np.interp(np.asarray(times), self.times, self.positions), dtype=complex)

    def between(self, first: int, last: int) -> Prediction:
        """The part from leaving one waypoint to leaving another, with times from 0."""
        start, end = self.departures[[first, last]]
        inner = self.times[(self.times > start) & (self.times < end)]
        times = np.concatenate([[start], inner, [end]])
        return Prediction(times - start, self.at(times), self.departures[first : last + 1] - start)


@dataclass(frozen=True)
class AutopilotModel(ABC):
    """An autopilot that is told one cruise `speed` in m/s and one `acceptance_radius` in metres."""

    speed: float
    acceptance_radius: float

    name: ClassVar[str]
    speed_range: ClassVar[tuple[float, float]]  # m/s, outside which `speed` is not obeyed
    acceleration: ClassVar[float]  # m/s²
    tracking_error: ClassVar[float]  # metres by which it may stray from its predicted track
    timing_error: ClassVar[float] = 0.015  # the share by which a lap may outlast its prediction
    fence_margin: ClassVar[float]  # metres to keep from a fence, not to breach it or be stopped

    @classmethod
    def least_radius(cls, speed: float) -> float:
        """The least acceptance radius at a cruise speed: here, what a GPS can be sure to reach."""
        return 0.5

    @abstractmethod
    def predict(self, waypoints: Sequence[Waypoint]) -> Prediction:
        """The level flight from rest at the first waypoint to rest at the last."""

    @abstractmethod
    def vertical_time(self, altitude: float, climb_speed: float | None) -> float:
        """The seconds of the take-off to `altitude`, and of the landing that ends a return.

        A mission does not set these speeds, so `climb_speed` counts only where it is slower.
        """

    @abstractmethod
    def most_fence_corners(self, polygons: int) -> int:
        """How many corners a fence of so many polygons may have."""

    def predict_lap(self, lap: Sequence[Waypoint]) -> Prediction:
        """One of many laps, from leaving the first waypoint to leaving it again."""
        run_up = [lap[k % len(lap)] for k in range(-2, len(lap) + 3)]
        return self.predict(run_up).between(2, len(lap) + 2)

"""What a model of an autopilot provides. Throughout `mission`, a position is x + iy in metres."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ...model.values import Array

Positions = NDArray[np.complex128]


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
    fence_margin: ClassVar[float]  # metres to keep from a fence, not to breach it or be stopped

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


def as_xy(positions: ArrayLike) -> Array:
    """Positions (...,) as [x, y] (..., 2)."""
    z = np.asarray(positions, dtype=complex)
    return np.stack([z.real, z.imag], axis=-1)


def as_complex(xy: ArrayLike) -> Positions:
    """[x, y] (..., 2) as positions (...,)."""
    return np.asarray(np.asarray(xy) @ [1, 1j], dtype=complex)


def nearest_shares(offsets: ArrayLike, legs: ArrayLike) -> Array:
    """How far along each leg, from 0 to 1, it is nearest to a place so far from its start."""
    along = np.real(np.multiply(offsets, np.conj(legs))) / (np.abs(legs) ** 2 + 1e-12)
    return np.asarray(np.clip(along, 0, 1))

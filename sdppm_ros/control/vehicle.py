"""A vehicle as the controllers see it: where it is, and what it can do."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ..model.values import Array, moved


@dataclass(frozen=True)
class Pose:
    """Position in metres, and heading in radians anticlockwise from x."""

    x: float
    y: float
    z: float = 0.0
    yaw: float = 0.0

    @property
    def xy(self) -> Array:
        return np.array([self.x, self.y])

    def at(self, point: Array) -> Pose:
        """The same height and heading, at a point (2,)."""
        x, y = point.tolist()
        return Pose(x, y, self.z, self.yaw)


@dataclass(frozen=True)
class Velocity:
    """A command in the body frame: m/s forward and to the left, and rad/s anticlockwise."""

    forward: float = 0.0
    left: float = 0.0
    turn: float = 0.0


@dataclass(frozen=True)
class Limits:
    """What a controller may ask for, and how far a vehicle may trail before the plan waits."""

    speed: float  # m/s
    tolerance: float  # m
    acceleration: float = math.inf  # m/s²
    turn_rate: float | None = None  # rad/s for differential drive; None for a holonomic vehicle
    climb_speed: float = 1.0  # m/s, up and down
    turn_radius: float = 0.0  # m, the least, for a vehicle that is steered by wheels or a rudder

    def pace_at(self, lag: float) -> float:
        """The pace of the plan's clock: 1 within the tolerance, and 0 from twice that."""
        return min(1.0, max(0.0, 2.0 - lag / self.tolerance))


def turned(vector: Array, angle: float) -> Array:
    """A planar vector, rotated anticlockwise."""
    return moved(vector, 0.0, angle)


def arc(pose: Pose, curvature: float, length: float, carried: Array) -> Array:
    """Points (n, 2) of the way from a pose, bending left by `curvature` radians a metre.

    A current adds `carried` (2,) to each metre.
    """
    along = np.linspace(0.0, length, 17)
    chords = along * np.sinc(curvature * along / math.tau)
    bearings = pose.yaw + curvature * along / 2
    offsets = np.column_stack([chords * np.cos(bearings), chords * np.sin(bearings)])
    points: Array = pose.xy + offsets + np.outer(along, carried)
    return points


def clipped(value: float, most: float) -> float:
    """The nearest number from −`most` to `most`."""
    return min(most, max(-most, value))


def shortened(vector: Array, length: float) -> Array:
    """The vector, scaled down if it is longer than `length`."""
    norm = float(np.linalg.norm(vector))
    return vector if norm <= length else vector * (length / norm)


def share_along(velocity: Array, onward: Array) -> float:
    """The multiple of `onward`, from 0 to 1, that is nearest to `velocity`."""
    return min(1.0, max(0.0, float(velocity @ onward) / max(float(onward @ onward), 1e-9)))

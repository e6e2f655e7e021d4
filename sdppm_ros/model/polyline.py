"""Lines through points (k, 2): their steps, their lengths, and places and speeds along them."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from .values import Array


def closed(points: Array) -> Array:
    """A lap's points with the first again at the end, (k + 1, 2)."""
    return np.vstack([points, points[:1]])


def steps_of(points: Array) -> Array:
    """From each point of a lap to the next, and from the last to the first, (k, 2)."""
    return np.diff(points, axis=0, append=points[:1])


def arc_lengths(points: Array) -> Array:
    """The length (k,) of the line from its first point to each."""
    return np.append(0.0, np.cumsum(np.hypot(*np.diff(points, axis=0).T)))


def interpolate(wanted: ArrayLike, marks: ArrayLike, points: Array) -> Array:
    """The places (..., 2) at the `wanted` times or lengths, where the points are at `marks`."""
    return np.stack([np.interp(wanted, marks, axis) for axis in points.T], axis=-1)  # type: ignore[arg-type]


def resampled(points: Array, count: int, by_length: bool = False) -> Array:
    """So many points round a lap: evenly spaced in its own steps, or in length."""
    steps = np.hypot(*steps_of(points).T) + 1e-12 if by_length else np.ones(len(points))
    marks = np.append(0, np.cumsum(steps))
    return interpolate(np.arange(count) * marks[-1] / count, marks, closed(points))


def reachable_speeds(caps: Array, distances: Array, acceleration: float) -> Array:
    """The greatest speeds (k,) under `caps` at these arc lengths, with |d(v²)/ds| ≤ 2 a."""
    gain = 2 * acceleration * distances
    rising = np.minimum.accumulate(caps**2 - gain) + gain
    falling = np.minimum.accumulate((caps**2 + gain)[::-1])[::-1] - gain
    return np.sqrt(np.maximum(np.minimum(rising, falling), 0.0))

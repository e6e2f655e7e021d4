"""A cycle as goals for a navigator that takes one at a time and knows nothing of timing."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
import shapely

from ..model.robot import DWELLING
from ..model.values import Array, Indices
from .track import Track
from .vehicle import Pose


@dataclass(frozen=True)
class Stop:
    """A place to reach, the cycle's time there, and the seconds to stay after arriving."""

    pose: Pose
    phase: float
    dwell: float = 0.0


def stops_of(cycle: Track, speed: float, tolerance: float) -> list[Stop]:
    """A cycle's dwells, and the corners that keep the way between them within `tolerance`.

    Each stop faces the way it is reached. They are in the order of their phases.
    """
    lap = len(cycle.speeds)
    times = np.append(cycle.times[:-1], cycle.times + cycle.duration)
    points = np.vstack([cycle.points[:-1], cycle.points])
    slow = np.tile(cycle.speeds < DWELLING * speed, 2)
    # Two laps are laid end to end, so that the walk can begin where a dwell does.
    first = int((slow & ~np.roll(slow, 1)).argmax())
    found: list[tuple[int, int]] = []  # first and last point of each stop
    start = first
    while start < first + lap:
        end = start + 1
        while end < first + lap and slow[end] == slow[start]:
            if slow[start] and math.dist(points[end], points[start]) > 2 * tolerance:
                break
            end += 1
        if slow[start]:
            found.append((start, end))
        else:
            corners = start + corner_indices(points[start : end + 1], tolerance)
            found += [(k, k) for k in corners[1:-1].tolist()] + [(start, start)] * (not slow.any())
        start = end
    found.sort(key=lambda span: span[0] % lap)
    places = [points[(a + b) // 2] for a, b in found]
    return [
        Stop(facing(place, before), float(times[a % lap]), float(times[b] - times[a]))
        for (a, b), place, before in zip(found, places, np.roll(places, 1, axis=0), strict=True)
    ]


def corner_indices(points: Array, tolerance: float) -> Indices:
    """The points, ends included, that Douglas and Peucker's rule keeps of a line."""
    numbered = shapely.LineString(np.column_stack([points, np.arange(len(points))]))
    kept = shapely.simplify(numbered, tolerance, preserve_topology=False)
    inner = shapely.get_coordinates(kept, include_z=True)[:, 2]
    return np.unique([0, *inner.astype(np.int64), len(points) - 1])


def facing(place: Array, before: Array) -> Pose:
    """The pose at `place` of a vehicle that came straight from `before`."""
    x, y = place.tolist()
    return Pose(x, y, yaw=math.atan2(y - before[1], x - before[0]))

"""What hides a target from places within its radius: its own back, and walls.

Each has an exact test of points, which the cost and the filter use, and a polygon, which the
planner and the pictures use.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np
import shapely

from .site import edges_of
from .values import Array, Mask

GRAZING = 1e-6  # metres by which a line of sight may cut a wall, so that it can run along a face


def is_in_front(offsets: Array, facing: float, view_angle: float) -> Mask:
    """Whether each offset (k, 2) from a target lies within `view_angle`/2 of `facing`."""
    bearings = np.angle((offsets[:, 0] + 1j * offsets[:, 1]) * np.exp(-1j * facing))
    in_front: Mask = (np.abs(bearings) <= view_angle / 2) & offsets.any(axis=1)
    return in_front


def wedge(apex: Array, facing: float, angle: float, reach: float) -> shapely.Polygon:
    """The directions within `angle`/2 of `facing`, out to `reach` at least."""
    bearings = facing + np.linspace(-angle / 2, angle / 2, 5)
    rim = apex + 2 * reach * np.column_stack([np.cos(bearings), np.sin(bearings)])
    return shapely.Polygon([apex, *rim])


def square(centre: Array, half_width: float) -> shapely.Polygon:
    """The square round a point."""
    return shapely.box(*(centre - half_width), *(centre + half_width))


class LineOfSight:
    """The view of one point past the walls within `reach` of it.

    A point inside a wall is seen at the nearest point of that wall's outline, the `viewpoint`.
    """

    def __init__(self, walls: shapely.STRtree, position: Array, reach: float) -> None:
        self._reach, window = reach, square(position, 2 * reach)
        near = walls.geometries[walls.query(window)]
        self._walls = shapely.union_all(shapely.intersection(near, window)).buffer(0)
        self._solid = self._walls.buffer(-GRAZING)
        self.viewpoint, point = position, shapely.Point(position)
        if self._walls.contains(point):
            self.viewpoint = np.array(shapely.shortest_line(point, self._walls.boundary).coords[1])

    def is_clear(self, points: Array) -> Mask:
        """Whether the straight line from each point (k, 2) passes through no wall."""
        ends = np.stack([points, np.broadcast_to(self.viewpoint, points.shape)], axis=1)
        blocked: Mask = shapely.intersects(self._solid, shapely.linestrings(ends))
        return ~blocked

    def shadow(self) -> Any:
        """The walls and all that lies behind them, as far as the reach."""
        starts, ends = ((edges_of([self._walls]) - self.viewpoint) @ [1, 1j]).T
        casts = np.abs((starts.conj() * ends).imag) > GRAZING * np.abs(ends - starts)
        starts, ends = starts[casts], ends[casts]
        bearings = np.angle(ends)[:, None] + np.angle(starts / ends)[:, None] * [0, 0.5, 1]
        far = 4 * math.sqrt(8) * self._reach * np.exp(1j * bearings)
        corners = np.column_stack([starts, ends, far])
        shadows = shapely.polygons(np.stack([corners.real, corners.imag], -1) + self.viewpoint)
        # Neighbouring shadows meet along a ray, where rounding would leave a slit between them.
        return shapely.union_all([self._walls, *shapely.buffer(shadows, GRAZING, quad_segs=1)])

"""The sensor model: the quality γ of a reading of one target, from where it is taken.

The exact cost, the filter, the simulators and the pictures all ask a target's `Sensor`. Whatever
hides a target has an exact test of points, which the cost and the filter use, and a polygon, which
the planner and the pictures use.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import shapely

from . import values
from .errors import InputError
from .falloff import Falloff, checked_falloff, quality_at
from .site import edges_of
from .values import Array, Mask

GRAZING = 1e-6  # metres by which a line of sight may cut a wall, so that it can run along a face
NO_RADIUS = float("nan")  # of a camera's target, until a scenario gives it an altitude
SENSOR_KEYS = (
    *("radius", "falloff", "line_of_sight", "facing", "view_angle"),
    *("field_of_view", "height", "noise_range"),
)


@dataclass(frozen=True, eq=False)
class Sensor:
    """Where one target is sensed, and how well, in metres and radians.

    γ follows the `falloff` inside the disc. It is 0 outside the wedge of `view_angle` round
    `facing`, behind `walls`, and wherever one of the `rivals` is both sensed and nearer. Those are
    the other targets of a sensor whose samples do not say which target they are of.
    """

    position: Array
    radius: float
    falloff: Falloff = "quadratic"
    facing: float | None = None
    view_angle: float = math.pi
    walls: shapely.STRtree | None = None
    rivals: tuple[Sensor, ...] = ()
    rank: int = 0  # of two rivals that are equally near, the lower rank is read

    @property
    def is_obstructed(self) -> bool:
        """Whether a part of the disc may be hidden."""
        return self.facing is not None or self.walls is not None or bool(self.rivals)

    def quality(self, points: Array) -> Array:
        """γ (...,) at points (..., 2)."""
        squares = ((points - self.position) ** 2).sum(axis=-1)
        gammas = quality_at(self.falloff, squares / self.radius**2)
        if not self.is_obstructed:
            return gammas
        flat = np.array(gammas).reshape(-1)
        near = np.flatnonzero(flat)
        flat[near] *= self._is_visible(points.reshape(-1, 2)[near])
        return flat.reshape(np.shape(gammas))[()]

    def view(self, reach: float) -> Any:
        """The places from which nothing hides the target, in the square of half-width `reach`."""
        view = square(self.position, reach)
        if self.facing is not None:
            view &= _wedge(self.position, self.facing, self.view_angle, 2 * reach)
        if self.walls is not None:
            view -= LineOfSight(self.walls, self.position, reach).shadow()
        for rival in self.rivals:
            (x, y), taken = rival.position - self.position, rival.region
            if x or y:
                middle = (rival.position + self.position) / 2
                taken &= _wedge(middle, math.atan2(y, x), math.pi, 2 * (reach + rival.radius))
            if x or y or rival.rank < self.rank:
                view -= taken
        return view

    @cached_property
    def region(self) -> Any:
        """The places that sense the target, as a polygon or several."""
        disc = shapely.Point(self.position).buffer(self.radius, quad_segs=32)
        return (disc & self.view(self.radius)).buffer(0) if self.is_obstructed else disc

    @cached_property
    def _line_of_sight(self) -> LineOfSight | None:
        return None if self.walls is None else LineOfSight(self.walls, self.position, self.radius)

    def _is_visible(self, points: Array) -> Mask:
        offsets, visible = points - self.position, np.ones(len(points), dtype=bool)
        if self.facing is not None:
            visible &= _is_in_front(offsets, self.facing, self.view_angle)
        own = (offsets**2).sum(axis=1)
        for rival in self.rivals:
            theirs = ((points - rival.position) ** 2).sum(axis=1)
            beaten = visible & (theirs <= own if rival.rank < self.rank else theirs < own)
            if beaten.any():
                visible[beaten] = rival.quality(points[beaten]) == 0
        if visible.any() and self._line_of_sight:
            visible[visible] = self._line_of_sight.is_clear(points[visible])
        return visible


def checked_sensor_keys(**keys: Any) -> dict[str, Any]:
    """A target's keys that describe its sensor, validated. None stands for a key left out."""
    given = {key: value for key, value in keys.items() if value is not None}
    for key, needed in (("view_angle", "facing"), ("noise_range", "field_of_view")):
        if key in given and needed not in given:
            raise InputError(f"{key} needs {needed}; add that or remove it")
    if "field_of_view" not in given:
        if given.get("height"):
            raise InputError("height needs field_of_view; add that or remove it")
        if "radius" not in given:
            raise InputError("radius (or field_of_view) is missing")
    elif "radius" in given:
        raise InputError("give radius or field_of_view, not both")
    checked: dict[str, Any] = keys | {
        "radius": NO_RADIUS,
        "falloff": checked_falloff(given.get("falloff", "quadratic")),
        "line_of_sight": values.truth("line_of_sight", given.get("line_of_sight", True)),
        "height": 0.0,
    }
    for key in given.keys() & {"radius", "view_angle", "field_of_view", "noise_range"}:
        checked[key] = values.positive(key, given[key])
    for key in given.keys() & {"facing", "height"}:
        checked[key] = values.number(key, given[key])
    if (checked["view_angle"] or 0) > math.pi + 1e-3:
        raise InputError(f"view_angle is in radians, and at most π, not {checked['view_angle']:g}")
    if (checked["field_of_view"] or 0) >= math.pi:
        raise InputError(
            f"field_of_view is in radians, and under π, not {checked['field_of_view']:g}"
        )
    return checked


def _is_in_front(offsets: Array, facing: float, view_angle: float) -> Mask:
    """Whether each offset (k, 2) from a target lies within `view_angle`/2 of `facing`."""
    bearings = np.angle((offsets[:, 0] + 1j * offsets[:, 1]) * np.exp(-1j * facing))
    in_front: Mask = (np.abs(bearings) <= view_angle / 2) & offsets.any(axis=1)
    return in_front


def _wedge(apex: Array, facing: float, angle: float, reach: float) -> shapely.Polygon:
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

"""The sensor model: the quality γ of a reading of one target, from where it is taken.

The exact cost, the filter, the simulators and the pictures all ask a target's `Sensor`.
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
from .values import Array, Mask
from .visibility import LineOfSight, is_in_front, square, wedge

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
            view &= wedge(self.position, self.facing, self.view_angle, 2 * reach)
        if self.walls is not None:
            view -= LineOfSight(self.walls, self.position, reach).shadow()
        for rival in self.rivals:
            (x, y), taken = rival.position - self.position, rival.region
            if x or y:
                middle = (rival.position + self.position) / 2
                taken &= wedge(middle, math.atan2(y, x), math.pi, 2 * (reach + rival.radius))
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
            visible &= is_in_front(offsets, self.facing, self.view_angle)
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

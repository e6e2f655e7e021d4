"""A file's places as shapes in metres: which polygons fence the targets, and what is in reach."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from typing import Any

import numpy as np
import shapely

from ....formats.notes import listed
from ....model import values
from ....model.errors import InputError
from ....model.values import Array, brief
from .places import GEOFENCE, METRES_PER_DEGREE, Outline, Pair, Place, Places, Ring

FURTHEST_GUESS = 50.0
"""Metres. With no radius given, a target this far into forbidden ground is still taken as meant."""
_RENAME = "to stay out of a polygon, put 'keep out' in its name"
Drawn = tuple[Outline, Any]
"""An outline, and its shape in metres."""


class Plane:
    """An equirectangular projection about a file's first place, so its edges stay straight."""

    def __init__(self, places: Places) -> None:
        self._is_degrees = places.units == "degrees"
        self._centre, self._scale = np.zeros(2), np.ones(2)
        if self._is_degrees:
            self._centre = np.array(places.landmarks()[0].at)
            self._scale = METRES_PER_DEGREE * np.array([math.cos(math.radians(self._centre[1])), 1])

    def metres(self, pairs: Sequence[Pair]) -> Array:
        """Shape (n, 2)."""
        offsets = np.reshape(pairs, (-1, 2)) - self._centre
        if self._is_degrees:
            offsets[:, 0] -= 360 * np.round(offsets[:, 0] / 360)
        return np.asarray(offsets * self._scale)

    def pairs(self, shape: Any) -> Ring:
        """A shape's coordinates in the file's units."""
        corners = shapely.get_coordinates(shape) / self._scale + self._centre
        return [(round(x, 9), round(y, 9)) for x, y in corners.tolist()]

    def shape(self, outline: Outline) -> Any:
        """A valid polygon or multipolygon. A small loop in an edge, as tracing leaves, is cut."""
        parts = []
        for rings in outline.parts:
            if min(len(set(ring)) for ring in rings) < 3:
                raise InputError(f"the polygon {label(outline)} needs at least 3 different corners")
            shell, *holes = (self._simple(outline, ring) for ring in rings)
            parts.append(shell.difference(shapely.union_all(holes)) if holes else shell)
        shape = parts[0] if len(parts) == 1 else shapely.union_all(parts)
        if shape.is_empty:
            raise InputError(f"the polygon {label(outline)} has a hole as large as itself")
        return shape

    def _simple(self, outline: Outline, ring: Ring) -> Any:
        polygon = shapely.Polygon(values.points("a corner", self.metres(ring)))
        if polygon.is_valid:
            return polygon
        pieces = polygons(shapely.make_valid(polygon))
        if not pieces or pieces[0].area < 0.99 * sum(piece.area for piece in pieces):
            raise InputError(
                f"the polygon {label(outline)} crosses itself; "
                "list its corners in order round the edge"
            )
        return pieces[0]


class TargetLayout:
    """The targets as points in metres, each with its radius if that is known."""

    def __init__(self, targets: Sequence[Place], plane: Plane, radius: float | None) -> None:
        self._names = np.array([brief(place.name) for place in targets])
        self._points = shapely.points(plane.metres([place.at for place in targets]))
        self._radii = np.array([place.keys.get("radius", radius) for place in targets], float)

    def fences(self, drawn: Sequence[Drawn]) -> list[Drawn]:
        """Those that the file calls so, and any that holds most targets with the rest in reach."""
        found = [each for each in drawn if self._is_fence(*each)]
        return found or [each for each in drawn if is_called_fence(each[0])]

    def own_part(self, fenced: Any, places: Places) -> Any:
        """The one part of the fenced area that has the targets."""
        parts = polygons(fenced)
        nearest = shapely.distance(np.array(parts)[:, None], self._points).argmin(axis=0)
        own = parts[np.bincount(nearest).argmax()]
        beyond = shapely.distance(own, self._points) > np.nan_to_num(self._radii)
        apart = beyond & shapely.covers(fenced, self._points)
        if apart.any():
            raise InputError(
                "the targets lie in separate parts of the boundary, and a robot cannot cross "
                f"between them: {listed(self._names[apart].tolist())} apart from the rest. Make a "
                f"scenario for each part, or join the parts; or {_RENAME}"
            )
        if len(parts) > 1:
            places.notes.add(f"parts of the boundary with no target, left out: {len(parts) - 1}")
        return own

    def check_reach(self, places: Places, fence: Any, zones: list[Any]) -> None:
        """Ask about the targets that no allowed place can sense, and note those that one can."""
        gaps = {}
        if fence:
            gaps["outside the geofence"] = shapely.distance(fence, self._points), self._reach(fence)
        if zones:
            blocked = shapely.union_all(zones)
            depth = shapely.distance(blocked.boundary, self._points)
            reach = np.nan_to_num(self._radii, nan=FURTHEST_GUESS)
            gaps["inside a keep-out zone"] = depth * shapely.covers(blocked, self._points), reach
        for where, (gap, reach) in gaps.items():
            if (gap > reach).any():
                raise InputError(
                    f"targets lie up to {_metres(gap.max())} {where}: "
                    f"{listed(self._names[gap > reach].tolist())}. If the sensor reaches them, "
                    f"pass {_radius_for(gap)}. Otherwise move them, or check --swap and --fence"
                )
            for name, metres in zip(self._names[gap > 0.01], gap[gap > 0.01], strict=True):
                places.notes.add(f"sensed from afar, being {where}", f"{name} by {_metres(metres)}")

    def _is_fence(self, outline: Outline, shape: Any) -> bool:
        if outline.role:
            return outline.role == GEOFENCE
        inside = shapely.covers(shape, self._points)
        if is_called_fence(outline) or not inside.any():
            return bool(inside.any())
        gaps, half = shapely.distance(filled(shape), self._points), len(inside) / 2
        far = gaps > np.fmax(self._radii, _just_outside(shape))
        if inside.sum() > half and far.any():
            raise InputError(
                f"is the polygon {label(outline)} the geofence? It holds {inside.sum()} of the "
                f"{len(inside)} targets, but these lie up to {_metres(gaps.max())} outside it: "
                f"{listed(self._names[far].tolist())}. If it is, move them or pass "
                f"{_radius_for(gaps)}; {_RENAME}"
            )
        return bool(inside.sum() >= half and not far.any())

    def _reach(self, fence: Any) -> Array:
        return np.where(np.isnan(self._radii), _just_outside(fence), self._radii)


def label(outline: Outline) -> str:
    """How messages call a polygon."""
    return values.brief(outline.name) if outline.name else "with no name"


def polygons(shape: Any) -> list[Any]:
    """The polygons in any geometry, the largest first."""
    parts = shapely.get_parts(shapely.get_parts(shape))
    return sorted((part for part in parts if part.area > 0), key=lambda part: -part.area)


def filled(shape: Any) -> Any:
    """The shape with its holes closed."""
    return shapely.union_all([shapely.Polygon(part.exterior) for part in polygons(shape)])


def without_holes(shape: Any) -> list[Any]:
    """The same ground as polygons with no holes: each is cut in two through a hole."""
    done, waiting = [], polygons(shape)
    while waiting:
        part = waiting.pop(0)
        if not part.interiors:
            done.append(part)
            continue
        left, bottom, right, top = part.bounds
        middle = shapely.Polygon(part.interiors[len(part.interiors) // 2]).representative_point().x
        for side in (left, right):
            waiting += polygons(part.intersection(shapely.box(side, bottom, middle, top)))
    return done


def is_called_fence(outline: Outline) -> bool:
    """Whether only its name says that a polygon is a boundary."""
    return not outline.role and bool(re.search(r"(?i)fence|boundary|perimeter", outline.name))


def _just_outside(shape: Any) -> float:
    """How far outside a boundary a target, such as one on a jetty, can be and still belong."""
    left, bottom, right, top = shape.bounds
    return min(FURTHEST_GUESS, math.hypot(right - left, top - bottom) / 8)


def _radius_for(gaps: Array) -> str:
    return f"--radius {math.ceil(1.5 * gaps.max())}"


def _metres(length: float) -> str:
    return f"{length:,.{0 if length > 5 else 2}f} m"

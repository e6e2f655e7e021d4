"""Where targets lie among polygons: which of those fence them, and whether all are in reach."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from typing import Any

import numpy as np
import shapely

from ....formats.notes import listed
from ....model.errors import InputError
from ....model.values import Array, brief
from .places import GEOFENCE, Outline, Place, Places
from .plane import Plane, filled, label, polygons

FURTHEST_GUESS = 50.0
"""Metres. With no radius given, a target this far into forbidden ground is still taken as meant."""
_RENAME = "to stay out of a polygon, put 'keep out' in its name"
Drawn = tuple[Outline, Any]
"""An outline, and its shape in metres."""


def is_called_fence(outline: Outline) -> bool:
    """Whether only its name says that a polygon is a boundary."""
    return not outline.role and bool(re.search(r"(?i)fence|boundary|perimeter", outline.name))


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


def _just_outside(shape: Any) -> float:
    """How far outside a boundary a target, such as one on a jetty, can be and still belong."""
    left, bottom, right, top = shape.bounds
    return min(FURTHEST_GUESS, math.hypot(right - left, top - bottom) / 8)


def _radius_for(gaps: Array) -> str:
    return f"--radius {math.ceil(1.5 * gaps.max())}"


def _metres(length: float) -> str:
    return f"{length:,.{0 if length > 5 else 2}f} m"

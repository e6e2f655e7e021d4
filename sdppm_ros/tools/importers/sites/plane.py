"""A file's places as shapes in metres, near enough to say what lies inside what."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import shapely

from ....model import values
from ....model.errors import InputError
from ....model.values import Array
from .places import METRES_PER_DEGREE, Outline, Pair, Places, Ring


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

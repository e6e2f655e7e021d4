"""Turn an occupancy grid into a few polygons that cover every blocked cell."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
import shapely
from numpy.typing import NDArray
from shapely import Polygon, affinity

from ...model.errors import InputError
from ...model.limits import MAX_MAP_CELLS, MAX_MAP_EDGES
from ...model.values import Array, Mask

UNKNOWN = -1
OCCUPIED_PERCENT = 65
"""Occupancy from which a cell is an obstacle: map_saver's default `occupied_thresh`."""
CONCAVITY_DEPTH = 2.5
"""Concavities up to this many cells deep are filled, which removes most of an outline's edges."""
HOLLOW_WIDTH, HOLLOW_SHARE = 2.0, 0.05
"""An enclosed space is the inside of an object if it is narrower than this many metres, and
smaller than this share of all that is not occupied."""


def check_map_size(width: int, height: int) -> None:
    """Refuse a grid that is empty or too large, before its cells are read."""
    if width < 1 or height < 1:
        raise InputError(f"the map is {width} by {height} cells, so it is empty")
    if width * height > MAX_MAP_CELLS:
        raise InputError(
            f"the map has {width} by {height} cells, over the limit of {MAX_MAP_CELLS:,}. "
            "Crop it, or save it at a coarser resolution"
        )


def blocked_cells(occupancy: NDArray[Any]) -> Mask:
    """Which cells to avoid, given occupancy in percent. Unknown cells (negative) are avoided."""
    return np.asarray((occupancy < 0) | (occupancy >= OCCUPIED_PERCENT))


def grid_obstacles(
    blocked: Mask,
    resolution: float,
    origin: tuple[float, float, float] = (0.0, 0.0, 0.0),
    *,
    frame: bool = True,
) -> tuple[Polygon, ...]:
    """Polygons, in metres, that cover every blocked cell, and reach at most 4 cells further.

    `blocked` is indexed [row from the bottom, column], and `origin` is the pose (x, y, yaw) of
    the grid's lower left corner. With `frame`, a wall round the grid keeps paths on the map.
    """
    check_map_size(blocked.shape[1], blocked.shape[0])
    if not (math.isfinite(resolution) and resolution > 0):
        raise InputError(f"the map's resolution must be above 0 metres per cell, not {resolution}")
    if not all(map(math.isfinite, origin)):
        raise InputError(f"the map's origin must be finite, not {list(origin)}")
    framed = np.pad(blocked.astype(bool, copy=False), 1, constant_values=frame)
    outlines = _exact_outlines(_closing(framed))
    merged = shapely.union_all([_fill_concavities(outline) for outline in outlines])
    return _placed(affinity.translate(merged, -1, -1), resolution, origin)


def grid_walls(
    occupied: Mask, resolution: float, origin: tuple[float, float, float]
) -> tuple[Polygon, ...]:
    """The occupied cells, which block sight, with only their cracks of up to two cells filled.

    A scan draws a rack or a pillar as an outline. Such hollows are filled, so that a gauge on that
    outline is seen from outside it.
    """
    largest = HOLLOW_SHARE * np.count_nonzero(~occupied)

    def hollows(parts: list[Polygon]) -> list[Polygon]:
        holes = (Polygon(ring) for part in parts for ring in part.interiors)
        inset = -HOLLOW_WIDTH / resolution / 2
        return [hole for hole in holes if hole.area <= largest and hole.buffer(inset).is_empty]

    walls = _exact_outlines(_closing(occupied))
    return _placed(shapely.union_all([*walls, *hollows(walls)]), resolution, origin)


def _placed(
    shape: Any, resolution: float, origin: tuple[float, float, float]
) -> tuple[Polygon, ...]:
    """The parts of a shape in cell units, in metres."""
    cos, sin = resolution * math.cos(origin[2]), resolution * math.sin(origin[2])
    placed = affinity.affine_transform(
        shapely.simplify(shape, 0), [cos, -sin, sin, cos, *origin[:2]]
    )
    return tuple(part for part in shapely.get_parts(placed) if not part.is_empty)


def _closing(blocked: Mask) -> Mask:
    """Morphological closing by a 3 × 3 square, which joins a scan's scattered cells."""
    cells = np.pad(blocked, 2)
    for combine in (np.logical_or, np.logical_and):
        cells = combine(combine(cells[:-2], cells[2:]), cells[1:-1])
        cells = combine(combine(cells[:, :-2], cells[:, 2:]), cells[:, 1:-1])
    return cells


def _exact_outlines(blocked: Mask) -> list[Polygon]:
    """The blocked regions, in cell units."""
    cells = np.pad(blocked, 1).view(np.int8)
    borders = np.concatenate([_row_borders(cells), _row_borders(cells.T)[..., ::-1]])
    if not len(borders):
        return []
    faces = shapely.get_parts(shapely.polygonize(shapely.linestrings(borders)))
    column, row = shapely.get_coordinates(shapely.point_on_surface(faces)).astype(int).T
    return list(faces[blocked[row, column]])


def _row_borders(cells: NDArray[np.int8]) -> Array:
    """The straight stretches of border between successive rows of a zero-padded grid."""
    side = np.diff(cells, axis=0)
    changes = side[:, 1:] != side[:, :-1]
    if np.count_nonzero(changes) > MAX_MAP_EDGES:
        raise InputError(
            f"the map's outlines have over {MAX_MAP_EDGES:,} edges, which is the limit. "
            "Remove its speckle in an image editor, or save it at a coarser resolution"
        )
    y, x = np.nonzero(changes)
    corners = np.column_stack([x, y]).astype(float)
    starts = np.flatnonzero(side[y, x + 1])
    return np.stack([corners[starts], corners[starts + 1]], axis=1)


def _fill_concavities(outline: Polygon) -> Any:
    """A shape with fewer edges that covers `outline`."""
    if shapely.get_num_coordinates(outline) <= 5:
        return outline
    outline = shapely.geometry.polygon.orient(outline)
    shell, *holes = (
        _outer_corners(shapely.get_coordinates(ring)) for ring in shapely.get_rings(outline)
    )
    # A zero buffer resolves chords that cross; a hole that has lost its area is dropped.
    grown = Polygon(shell).buffer(0)
    free = [Polygon(hole) for hole in holes if len(hole) > 3]
    grown = grown.difference(shapely.union_all(shapely.buffer(free, 0)))
    return grown if grown.covers(outline) else grown.union(outline)


def _outer_corners(ring: Array) -> Array:
    """Douglas-Peucker that only adds area, for a closed ring with the obstacle on its left.

    A chord replaces a stretch when no corner of it lies on the free side, or deeper than
    `CONCAVITY_DEPTH` on the other.
    """
    points = ring[:-1] @ np.array([1, 1j])
    points = np.roll(points, -int(np.argmin(points)))
    points = np.append(points, points[0])
    far = int(np.argmax(np.abs(points - points[0])))
    keep = np.zeros(len(points), dtype=bool)
    stretches = [(0, far), (far, len(points) - 1)]
    while stretches:
        first, last = stretches.pop()
        keep[[first, last]] = True
        if last - first < 2:
            continue
        chord, offsets = (points[last] - points[first], points[first + 1 : last] - points[first])
        product = offsets * np.conj(chord)
        depth = np.abs(offsets - np.clip(product.real / abs(chord) ** 2, 0, 1) * chord)
        if product.imag.min() < 0:
            split = first + 1 + int(product.imag.argmin())
        elif depth.max() > CONCAVITY_DEPTH:
            split = first + 1 + int(depth.argmax())
        else:
            continue
        stretches += [(first, split), (split, last)]
    return np.column_stack([points[keep].real, points[keep].imag])

"""Obstacles as half-planes, which cut each segment of a path off from the walls near it."""

from __future__ import annotations

import math

import numpy as np
import shapely

from ...model.site import Site
from ...model.values import Array, Indices, Mask
from ..jit import inner, kernel
from ..problem.schedule import BOUND, CENTRE, CONE_COLUMNS, MARGIN, MIX, NORMAL, ROUND

TRUST = 4.0  # steps that a waypoint may move in one solve, so that walls further off do not matter
MAX_PLANES = 12  # for one segment


def site_edges(site: Site) -> Array:
    """The edges of every obstacle and of the fence, as an array of [start, end]."""
    polygons = [*shapely.get_parts(site.obstacles), site.geofence]
    rings = [shapely.get_coordinates(ring) for ring in shapely.get_rings(polygons)]
    edges = [np.stack([ring[:-1], ring[1:]], axis=1) for ring in rings]
    return np.concatenate([np.empty((0, 2, 2)), *edges])


def wall_cones(
    path: Array, free: Mask, edges: Array, clearance: float
) -> tuple[Indices, Array] | None:
    """Cones that keep the free part of a path clear of `edges`; None if it crosses one.

    Both ends of a segment stay beyond each of its half-planes, and so the whole segment does.
    """
    size = (2 * MAX_PLANES + 1) * int(np.count_nonzero(free))
    cone_steps, cones = np.empty((size, 3), dtype=np.int64), np.zeros((size, CONE_COLUMNS))
    near, gaps = np.empty(len(edges), dtype=np.int64), np.empty(len(edges))
    count = _cut(path, free, edges, clearance + MARGIN, near, gaps, cone_steps, cones)
    return None if count < 0 else (cone_steps[:count], cones[:count])


@kernel
def _cut(
    path: Array,
    free: Mask,
    edges: Array,
    clearance: float,
    near: Indices,
    gaps: Array,
    cone_steps: Indices,
    cones: Array,
) -> int:
    count = 0
    for k in range(len(path)):
        after = (k + 1) % len(path)
        if not (free[k] or free[after]):
            continue
        a, b = complex(path[k, 0], path[k, 1]), complex(path[after, 0], path[after, 1])
        if free[k]:
            cone_steps[count, 0] = cone_steps[count, 1] = cone_steps[count, 2] = k
            cones[count, MIX], cones[count, ROUND], cones[count, BOUND] = 1.0, 1.0, TRUST
            cones[count, CENTRE], cones[count, CENTRE + 1] = a.real, a.imag
            count += 1
        reach, left = TRUST + clearance + abs(b - a), 0
        for e in range(len(edges)):
            if _apart(edges[e, 0, 0], edges[e, 1, 0], a.real, reach) or _apart(
                edges[e, 0, 1], edges[e, 1, 1], a.imag, reach
            ):
                continue
            gap = _length(_link(a, b, edges, e)[1])
            if gap < 1e-9:
                return -1
            if gap < TRUST + clearance:
                near[left], gaps[left] = e, gap
                left += 1
        # The nearest wall gives a half-plane, and every wall that lies behind that one is dropped.
        for _ in range(MAX_PLANES):
            if not left:
                break
            best = 0
            for e in range(left):
                best = e if gaps[e] < gaps[best] else best
            wall, normal = _link(a, b, edges, near[best])
            nx, ny = -normal.real / gaps[best], -normal.imag / gaps[best]
            level, kept = nx * wall.real + ny * wall.imag, 0
            for step in (k, after):
                if free[step]:
                    cone_steps[count, 0] = cone_steps[count, 1] = cone_steps[count, 2] = step
                    cones[count, MIX], cones[count, BOUND] = 1.0, level - clearance
                    cones[count, NORMAL], cones[count, NORMAL + 1] = nx, ny
                    count += 1
                elif nx * path[step, 0] + ny * path[step, 1] > level - clearance + MARGIN / 2:
                    return -1
            for e in range(left):
                start = nx * edges[near[e], 0, 0] + ny * edges[near[e], 0, 1]
                end = nx * edges[near[e], 1, 0] + ny * edges[near[e], 1, 1]
                if e != best and min(start, end) < level - MARGIN / 10:
                    near[kept], gaps[kept] = near[e], gaps[e]
                    kept += 1
            left = kept
        if left:
            return -1
    return count


@inner
def _link(a: complex, b: complex, edges: Array, e: int) -> tuple[complex, complex]:
    """The point of an edge that is nearest to the segment ab, and the vector from there to it."""
    c, d = complex(edges[e, 0, 0], edges[e, 0, 1]), complex(edges[e, 1, 0], edges[e, 1, 1])
    if _side(a, b, c) * _side(a, b, d) < 0 and _side(c, d, a) * _side(c, d, b) < 0:
        return c, 0j
    wall, link = c, _nearest(a, b, c) - c
    for start, end in ((d, _nearest(a, b, d)), (_nearest(c, d, a), a), (_nearest(c, d, b), b)):
        if _length(end - start) < _length(link):
            wall, link = start, end - start
    return wall, link


@inner
def _nearest(a: complex, b: complex, point: complex) -> complex:
    share = ((point - a) * (b - a).conjugate()).real / (_length(b - a) ** 2 + 1e-300)
    return a + min(1.0, max(0.0, share)) * (b - a)


@inner
def _side(a: complex, b: complex, point: complex) -> float:
    return ((point - a) * (b - a).conjugate()).imag


@inner
def _length(vector: complex) -> float:
    return math.sqrt(vector.real * vector.real + vector.imag * vector.imag)


@inner
def _apart(start: float, end: float, middle: float, reach: float) -> bool:
    return min(start, end) > middle + reach or max(start, end) < middle - reach

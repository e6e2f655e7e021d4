"""Rows of a table of cones, written by compiled code: bounds, discs, and the half-planes that cut
a segment of a path, or one waypoint, off from the edges near it.
"""

from __future__ import annotations

import math

from ...model.values import Array, Indices, Mask
from ..jit import inner
from ..problem.schedule import BOUND, CENTRE, MARGIN, MIX, NORMAL, ROUND

TRUST_RADIUS = 4.0  # how far a waypoint may move in one solve, so that far edges do not matter
MAX_PLANES = 12  # for one segment


@inner
def write_norm_bound(
    cone_steps: Indices,
    cones: Array,
    c: int,
    steps: tuple[int, int, int],
    mix: tuple[float, float, float],
    bound: float,
) -> int:
    """Make the zeroed row c say |Σ mix[l] · s(steps[l])| ≤ bound. Returns the next row."""
    for k in range(3):
        cone_steps[c, k], cones[c, MIX + k] = steps[k], mix[k]
    cones[c, BOUND], cones[c, ROUND] = bound, 1.0
    return c + 1


@inner
def write_disc(
    cone_steps: Indices, cones: Array, c: int, step: int, x: float, y: float, radius: float
) -> int:
    """Make the zeroed row c say |s(step) − (x, y)| ≤ radius. Returns the next row."""
    cones[c, CENTRE], cones[c, CENTRE + 1] = x, y
    return write_norm_bound(cone_steps, cones, c, (step, step, step), (1.0, 0.0, 0.0), radius)


@inner
def write_half_plane(
    cone_steps: Indices, cones: Array, c: int, step: int, nx: float, ny: float, bound: float
) -> int:
    """Make the zeroed row c say (nx, ny) · s(step) ≤ bound. Returns the next row."""
    cone_steps[c, 0] = cone_steps[c, 1] = cone_steps[c, 2] = step
    cones[c, MIX], cones[c, BOUND], cones[c, NORMAL], cones[c, NORMAL + 1] = 1.0, bound, nx, ny
    return c + 1


@inner
def write_separating_planes(
    path: Array,
    free: Mask,
    k: int,
    after: int,
    edges: Array,
    clearance: float,
    near: Indices,
    gaps: Array,
    cone_steps: Indices,
    cones: Array,
    count: int,
) -> tuple[int, bool]:
    """From row `count` on, keep the waypoints k and `after` clear of `edges` (e, 2, 2).

    Both stay inside each half-plane, and so the segment between them does. Returns the next row,
    and whether every edge was cut off. `near` and `gaps` (e,) are scratch.
    """
    a, b = complex(path[k, 0], path[k, 1]), complex(path[after, 0], path[after, 1])
    if free[k]:
        count = write_disc(cone_steps, cones, count, k, a.real, a.imag, TRUST_RADIUS)
    reach, left = TRUST_RADIUS + clearance + abs(b - a), 0
    for e in range(len(edges)):
        if _is_far(edges, e, a.real, a.imag, reach):
            continue
        gap = _length(_shortest_link(a, b, edges, e)[1])
        if gap < 1e-9:
            return count, False
        if gap < TRUST_RADIUS + clearance:
            near[left], gaps[left] = e, gap
            left += 1
    # The nearest edge gives a half-plane, and every edge that lies behind that one is dropped.
    for _ in range(MAX_PLANES):
        if not left:
            break
        best = 0
        for e in range(left):
            best = e if gaps[e] < gaps[best] else best
        wall, normal = _shortest_link(a, b, edges, near[best])
        nx, ny = -normal.real / gaps[best], -normal.imag / gaps[best]
        level, kept = nx * wall.real + ny * wall.imag, 0
        for end in range(1 if after == k else 2):
            step = after if end else k
            if free[step]:
                count = write_half_plane(cone_steps, cones, count, step, nx, ny, level - clearance)
            elif nx * path[step, 0] + ny * path[step, 1] > level - clearance + MARGIN / 2:
                return count, False
        for e in range(left):
            start = nx * edges[near[e], 0, 0] + ny * edges[near[e], 0, 1]
            end_level = nx * edges[near[e], 1, 0] + ny * edges[near[e], 1, 1]
            if e != best and min(start, end_level) < level - MARGIN / 10:
                near[kept], gaps[kept] = near[e], gaps[e]
                kept += 1
        left = kept
    return count, left == 0


@inner
def gather_edges(edges: Array, x: float, y: float, reach: float, near: Array) -> int:
    """Copy into `near` the edges that may come within `reach` of (x, y). Returns how many."""
    count = 0
    for e in range(len(edges)):
        if not _is_far(edges, e, x, y, reach):
            for end in range(2):
                near[count, end, 0], near[count, end, 1] = edges[e, end, 0], edges[e, end, 1]
            count += 1
    return count


@inner
def _shortest_link(a: complex, b: complex, edges: Array, e: int) -> tuple[complex, complex]:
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
def _is_far(edges: Array, e: int, x: float, y: float, reach: float) -> bool:
    """Whether edge e lies wholly to one side of the square of half-width `reach` round (x, y)."""
    is_beside = _apart(edges[e, 0, 0], edges[e, 1, 0], x, reach)
    return is_beside or _apart(edges[e, 0, 1], edges[e, 1, 1], y, reach)


@inner
def _apart(start: float, end: float, middle: float, reach: float) -> bool:
    return min(start, end) > middle + reach or max(start, end) < middle - reach

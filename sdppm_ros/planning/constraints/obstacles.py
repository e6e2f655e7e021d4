"""Obstacles as half-planes, which separate each segment of a path from the edges near it."""

from __future__ import annotations

import math

import numpy as np

from ...model.values import Array, Indices, Mask
from ..jit import inner, kernel
from ..problem.robot_problem import RobotProblem
from ..problem.schedule import MARGIN, Cones, Schedule
from .cone_kernel import write_disc, write_half_plane
from .constraint import Constraint

TRUST_RADIUS = 4.0  # how far a waypoint may move in one solve, so that far edges do not matter
MAX_PLANES = 12  # for one segment


class ObstacleConstraint(Constraint):
    """Every segment of the path keeps the clearance from every edge of an obstacle or the fence."""

    @classmethod
    def applies(cls, problem: RobotProblem) -> bool:
        """Only on a site with edges."""
        return len(problem.edges) > 0

    def cones(self, schedule: Schedule) -> Cones | None:
        """A convex corridor round the guess's free segments; None if one crosses an edge.

        Both ends of a segment stay inside each of its half-planes, and so the whole segment does.
        """
        edges, clearance = self.problem.edges, self.problem.clearance + MARGIN
        cones = Cones.blank((2 * MAX_PLANES + 1) * int(np.count_nonzero(schedule.free)))
        near, gaps = np.empty(len(edges), dtype=np.int64), np.empty(len(edges))
        count = _write_corridor(schedule.guess, schedule.free, edges, clearance, near, gaps, *cones)
        return None if count < 0 else cones.first(count)


@kernel
def _write_corridor(
    path: Array,
    free: Mask,
    edges: Array,
    clearance: float,
    near: Indices,
    gaps: Array,
    cone_steps: Indices,
    cones: Array,
) -> int:
    """Returns the number of cones, or −1. `near` and `gaps` are scratch for the nearby edges."""
    count = 0
    for k in range(len(path)):
        after = (k + 1) % len(path)
        if not (free[k] or free[after]):
            continue
        a, b = complex(path[k, 0], path[k, 1]), complex(path[after, 0], path[after, 1])
        if free[k]:
            count = write_disc(cone_steps, cones, count, k, a.real, a.imag, TRUST_RADIUS)
        reach, left = TRUST_RADIUS + clearance + abs(b - a), 0
        for e in range(len(edges)):
            if _apart(edges[e, 0, 0], edges[e, 1, 0], a.real, reach) or _apart(
                edges[e, 0, 1], edges[e, 1, 1], a.imag, reach
            ):
                continue
            gap = _length(_shortest_link(a, b, edges, e)[1])
            if gap < 1e-9:
                return -1
            if gap < TRUST_RADIUS + clearance:
                near[left], gaps[left] = e, gap
                left += 1
        # The nearest wall gives a half-plane, and every wall that lies behind that one is dropped.
        for _ in range(MAX_PLANES):
            if not left:
                break
            best = 0
            for e in range(left):
                best = e if gaps[e] < gaps[best] else best
            wall, normal = _shortest_link(a, b, edges, near[best])
            nx, ny = -normal.real / gaps[best], -normal.imag / gaps[best]
            level, kept = nx * wall.real + ny * wall.imag, 0
            for step in (k, after):
                if free[step]:
                    count = write_half_plane(
                        cone_steps, cones, count, step, nx, ny, level - clearance
                    )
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
def _apart(start: float, end: float, middle: float, reach: float) -> bool:
    return min(start, end) > middle + reach or max(start, end) < middle - reach

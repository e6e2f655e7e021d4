"""Half-planes that keep a path clear of obstacles, and its readings out of their shadows."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ...model.values import Array, Indices, Mask
from ..jit import inner, kernel
from ..problem.robot_problem import MotionProblem, RobotProblem
from ..problem.schedule import MARGIN, STAYS_IN_VIEW, Cones, Schedule, ViewEdges
from .constraint import Constraint, write_disc, write_half_plane

TRUST_RADIUS = 4.0  # how far a waypoint may move in one solve, so that far edges do not matter
MAX_PLANES = 12  # for one segment
GATHERING = 16.0  # steps of the path for which the edges near it are gathered at one time


class _Scratch(NamedTuple):
    """Room for the edges that are gathered, and for the numbers and distances of the near ones."""

    gathered: Array
    near: Indices
    gaps: Array

    @classmethod
    def of(cls, edges: Array) -> _Scratch:
        return cls(np.empty_like(edges), np.empty(len(edges), np.int64), np.empty(len(edges)))


class ObstacleConstraint(Constraint[MotionProblem]):
    """Every segment of the path keeps the clearance from every edge of an obstacle or the fence."""

    @classmethod
    def applies(cls, problem: MotionProblem) -> bool:
        """Only on a site with edges."""
        return len(problem.edges) > 0

    def cones(self, schedule: Schedule) -> Cones | None:
        """A convex corridor round the guess's free segments; None if one crosses an edge.

        Both ends of a segment stay inside each of its half-planes, and so the whole segment does.
        """
        edges, clearance = self.problem.edges, self.problem.clearance + MARGIN
        cones = Cones.blank((2 * MAX_PLANES + 1) * int(np.count_nonzero(schedule.free)))
        count = _write_corridor(schedule, edges, clearance, _Scratch.of(edges), cones)
        return None if count < 0 else cones.first(count)


@kernel
def _write_corridor(
    schedule: Schedule, edges: Array, clearance: float, scratch: _Scratch, cones: Cones
) -> int:
    """Returns the number of cones, or −1."""
    path, free, local = schedule.guess, schedule.free, scratch.gathered
    count, gathered, x, y = 0, 0, math.inf, math.inf
    for k in range(len(path)):
        after = (k + 1) % len(path)
        if free[k] or free[after]:
            length = math.hypot(path[after, 0] - path[k, 0], path[after, 1] - path[k, 1])
            if not math.hypot(path[k, 0] - x, path[k, 1] - y) + length < GATHERING:
                x, y, reach = path[k, 0], path[k, 1], GATHERING + length + TRUST_RADIUS + clearance
                gathered = _gather_edges(edges, x, y, reach, local)
            count, is_cut_off = _write_separating_planes(
                path, free, k, after, local[:gathered], clearance, scratch, cones, count
            )
            if not is_cut_off:
                return -1
    return count


class InViewConstraint(Constraint[RobotProblem]):
    """Readings stay where their target is in view: out of shadows, and in front of it.

    A view is not convex, so half-planes cut a convex part of it round each reading.
    """

    @classmethod
    def applies(cls, problem: RobotProblem) -> bool:
        """Only where something hides a target."""
        return len(problem.views.edges) > 0

    def cones(self, schedule: Schedule) -> Cones:
        """The half-planes of each free reading that is not left to go anywhere."""
        views = self.problem.views
        cones = Cones.blank((MAX_PLANES + 1) * int(schedule.free[schedule.steps].sum()))
        return cones.first(_write_views(schedule, views, _Scratch.of(views.edges), cones))


@kernel
def _write_views(schedule: Schedule, views: ViewEdges, scratch: _Scratch, cones: Cones) -> int:
    count, path, free = 0, schedule.guess, schedule.free
    for i in range(len(views.starts) - 1):
        edges = views.edges[views.starts[i] : views.starts[i + 1]]
        for j in range(schedule.starts[i], schedule.starts[i + 1] if len(edges) else 0):
            k = schedule.steps[j]
            if free[k] and schedule.least_gammas[j] >= STAYS_IN_VIEW:
                count = _write_separating_planes(
                    path, free, k, k, edges, 10 * MARGIN, scratch, cones, count
                )[0]
    return count


@inner
def _write_separating_planes(
    path: Array,
    free: Mask,
    k: int,
    after: int,
    edges: Array,
    clearance: float,
    scratch: _Scratch,
    cones: Cones,
    count: int,
) -> tuple[int, bool]:
    """From row `count` on, keep the waypoints k and `after` clear of `edges` (e, 2, 2).

    Both stay inside each half-plane, and so the segment between them does. Returns the next row,
    and whether every edge was cut off.
    """
    near, gaps = scratch.near, scratch.gaps
    a, b = complex(path[k, 0], path[k, 1]), complex(path[after, 0], path[after, 1])
    if free[k]:
        count = write_disc(cones, count, k, a.real, a.imag, TRUST_RADIUS)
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
                count = write_half_plane(cones, count, step, nx, ny, level - clearance)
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
def _gather_edges(edges: Array, x: float, y: float, reach: float, near: Array) -> int:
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

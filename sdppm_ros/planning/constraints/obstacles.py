"""Half-planes that keep a path clear of obstacles, and its readings out of their shadows."""

from __future__ import annotations

import math

import numpy as np

from ...model.values import Array, Indices, Mask
from ..jit import kernel
from ..problem.motion_problem import MotionProblem
from ..problem.robot_problem import RobotProblem
from ..problem.schedule import MARGIN, STAYS_IN_VIEW, Cones, Schedule
from .cone_rows import MAX_PLANES, TRUST_RADIUS, gather_edges, write_separating_planes
from .constraint import Constraint

GATHERING = 16.0  # steps of the path for which the edges near it are gathered at one time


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
        near, gaps = np.empty(len(edges), dtype=np.int64), np.empty(len(edges))
        scratch = np.empty_like(edges), near, gaps
        count = _write_corridor(schedule.guess, schedule.free, edges, clearance, *scratch, *cones)
        return None if count < 0 else cones.first(count)


@kernel
def _write_corridor(
    path: Array,
    free: Mask,
    edges: Array,
    clearance: float,
    local: Array,
    near: Indices,
    gaps: Array,
    cone_steps: Indices,
    cones: Array,
) -> int:
    """Returns the number of cones, or −1. `local`, `near` and `gaps` are scratch for the edges."""
    count, gathered, x, y = 0, 0, math.inf, math.inf
    for k in range(len(path)):
        after = (k + 1) % len(path)
        if free[k] or free[after]:
            length = math.hypot(path[after, 0] - path[k, 0], path[after, 1] - path[k, 1])
            if not math.hypot(path[k, 0] - x, path[k, 1] - y) + length < GATHERING:
                x, y, reach = path[k, 0], path[k, 1], GATHERING + length + TRUST_RADIUS + clearance
                gathered = gather_edges(edges, x, y, reach, local)
            edges_near = local[:gathered]
            count, is_cut_off = write_separating_planes(
                path, free, k, after, edges_near, clearance, near, gaps, cone_steps, cones, count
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
        return len(problem.view_edges) > 0

    def cones(self, schedule: Schedule) -> Cones:
        """The half-planes of each free reading that is not left to go anywhere."""
        starts, edges = self.problem.view_starts, self.problem.view_edges
        cones = Cones.blank((MAX_PLANES + 1) * int(schedule.free[schedule.steps].sum()))
        near, gaps = np.empty(len(edges), dtype=np.int64), np.empty(len(edges))
        return cones.first(_write_views(schedule, starts, edges, near, gaps, *cones))


@kernel
def _write_views(
    schedule: Schedule,
    view_starts: Indices,
    view_edges: Array,
    near: Indices,
    gaps: Array,
    cone_steps: Indices,
    cones: Array,
) -> int:
    count, path, free = 0, schedule.guess, schedule.free
    for i in range(len(view_starts) - 1):
        edges = view_edges[view_starts[i] : view_starts[i + 1]]
        for j in range(schedule.starts[i], schedule.starts[i + 1] if len(edges) else 0):
            k = schedule.steps[j]
            if free[k] and schedule.least_gammas[j] >= STAYS_IN_VIEW:
                count = write_separating_planes(
                    path, free, k, k, edges, 10 * MARGIN, near, gaps, cone_steps, cones, count
                )[0]
    return count

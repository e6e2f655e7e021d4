"""Obstacles as half-planes, which separate each segment of a path from the edges near it."""

from __future__ import annotations

import math

import numpy as np

from ...model.values import Array, Indices, Mask
from ..jit import kernel
from ..problem.motion_problem import MotionProblem
from ..problem.schedule import MARGIN, Cones, Schedule
from .constraint import Constraint
from .half_planes import MAX_PLANES, TRUST_RADIUS, gather_edges, write_separating_planes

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

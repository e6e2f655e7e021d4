"""Readings stay where their target is in view: out of shadows, and in front of it."""

from __future__ import annotations

import numpy as np

from ...model.values import Array, Indices
from ..jit import kernel
from ..problem.robot_problem import RobotProblem
from ..problem.schedule import MARGIN, STAYS_IN_VIEW, Cones, Schedule
from .constraint import Constraint
from .half_planes import MAX_PLANES, write_separating_planes


class InViewConstraint(Constraint[RobotProblem]):
    """A view is not convex, so half-planes cut a convex part of it round each reading."""

    @classmethod
    def applies(cls, problem: RobotProblem) -> bool:
        """Only where something hides a target."""
        return len(problem.view_edges) > 0

    def cones(self, schedule: Schedule) -> Cones:
        """The half-planes of each free reading that is not left to go anywhere."""
        starts, edges = self.problem.view_starts, self.problem.view_edges
        cones = Cones.blank((MAX_PLANES + 1) * int(schedule.free[schedule.steps].sum()))
        near, gaps = np.empty(len(edges), dtype=np.int64), np.empty(len(edges))
        return cones.first(_write(schedule, starts, edges, near, gaps, *cones))


@kernel
def _write(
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

"""The limits on speed and acceleration. Both are convex, so their cones enforce them exactly."""

from __future__ import annotations

import math

import numpy as np

from ...model.values import Array, Indices, Mask
from ..jit import kernel
from ..problem.motion_problem import MotionProblem
from ..problem.schedule import MARGIN, Cones, Schedule
from .cone_kernel import write_norm_bound
from .constraint import Constraint


class KinematicConstraint(Constraint[MotionProblem]):
    """|s(k) − s(k − m)| ≤ m over each leg of m steps, and |s(k−1) − 2 s(k) + s(k+1)| ≤ a."""

    def cones(self, schedule: Schedule) -> Cones:
        """One cone for each leg between two unknown or fixed waypoints, and one for each bend."""
        cones = Cones.blank(4 * int(np.count_nonzero(schedule.free)) + 4)
        return cones.first(
            _write(schedule.free, schedule.unknowns, self.problem.acceleration, *cones)
        )


@kernel
def _write(
    free: Mask, unknowns: Indices, acceleration: float, cone_steps: Indices, cones: Array
) -> int:
    period, count, last = len(free), 0, 0
    for k in range(period):
        if unknowns[k] >= 0 or not free[k]:
            last = k - period
    bend = acceleration * (1 - MARGIN) - MARGIN / 2
    for k in range(period):
        if unknowns[k] >= 0 or not free[k]:
            before, after = last % period, k + 1 if k + 1 < period else 0
            if free[k] or free[before]:
                ends, length = (k, before, k), (k - last) * (1 - MARGIN)
                count = write_norm_bound(cone_steps, cones, count, ends, (1.0, -1.0, 0.0), length)
            if acceleration < math.inf and (free[before] or free[k] or free[after]):
                steps = before, k, after
                count = write_norm_bound(cone_steps, cones, count, steps, (1.0, -2.0, 1.0), bend)
            last = k
    return count

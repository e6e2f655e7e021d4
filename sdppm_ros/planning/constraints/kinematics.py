"""The limits on motion. Those on speed and acceleration are convex, so their cones enforce them
exactly. That on a differential drive's turn rate is not.
"""

from __future__ import annotations

import math

import numpy as np

from ...model.robot import STANDING
from ...model.values import Array, Indices, Mask
from ..cost.blocks import PathReadings
from ..geometry.turns import Turns
from ..jit import kernel
from ..problem.robot_problem import MotionProblem
from ..problem.schedule import BOUND, CONE_COLUMNS, MARGIN, MIX, NORMAL, ROUND, Cones, Schedule
from .constraint import Constraint, write_norm_bound

ANGLE_MARGIN = 1e-5  # radians
WIDEST_WEDGE = 1.2  # radians to each side; a wedge is convex only below π/2


class KinematicConstraint(Constraint[MotionProblem]):
    """|s(k) − s(k − m)| ≤ m over each leg of m steps, and |s(k−1) − 2 s(k) + s(k+1)| ≤ a."""

    def cones(self, schedule: Schedule) -> Cones:
        """One cone for each leg between two unknown or fixed waypoints, and one for each bend."""
        cones = Cones.blank(4 * int(np.count_nonzero(schedule.free)) + 4)
        return cones.first(
            _write(schedule.free, schedule.unknowns, self.problem.acceleration, cones)
        )


@kernel
def _write(free: Mask, unknowns: Indices, acceleration: float, cones: Cones) -> int:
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
                count = write_norm_bound(cones, count, ends, (1.0, -1.0, 0.0), length)
            if acceleration < math.inf and (free[before] or free[k] or free[after]):
                steps = before, k, after
                count = write_norm_bound(cones, count, steps, (1.0, -2.0, 1.0), bend)
            last = k
    return count


class TurnRateConstraint(Constraint[MotionProblem]):
    """The turn between two moving steps is at most the rate times the steps between them."""

    @classmethod
    def applies(cls, problem: MotionProblem) -> bool:
        """Only where a step is too short for a half turn."""
        return problem.turn_rate < math.pi

    def cones(self, schedule: Schedule) -> Cones | None:
        """The limit is not convex, so these cones ask for more.

        A standing step stays one. A moving step stays in a wedge round its heading, which takes
        half of the slack in the turns before and after it.
        """
        path, free, per_step = schedule.guess, schedule.free, self.problem.turn_rate
        turns = Turns.along(path, 1.0)
        allowed = np.where(turns.allowed * per_step >= np.pi, 2 * np.pi, turns.allowed * per_step)
        to_left = (allowed - turns.angles) / 2 - ANGLE_MARGIN
        to_right = (allowed + turns.angles) / 2 - ANGLE_MARGIN
        left = np.minimum(np.minimum(np.roll(to_left, 1), to_right), WIDEST_WEDGE)
        right = np.minimum(np.minimum(np.roll(to_right, 1), to_left), WIDEST_WEDGE)
        movable = free | np.roll(free, -1)
        chosen = movable[turns.moving]
        if (left + right)[chosen].min(initial=1.0) <= 0:
            return None
        movable[turns.moving] = False
        moving, standing = turns.moving[chosen], np.flatnonzero(movable)
        leftmost, rightmost = (turns.headings + left)[chosen], (turns.headings - right)[chosen]
        normals = [leftmost + np.pi / 2, rightmost - np.pi / 2, (leftmost + rightmost) / 2 + np.pi]
        angles, steps = np.concatenate(normals), np.concatenate([moving, moving, moving, standing])
        cones = np.zeros((len(steps), CONE_COLUMNS))
        cones[:, MIX : MIX + 2] = -1.0, 1.0
        cones[: len(angles), NORMAL:ROUND] = np.column_stack([np.cos(angles), np.sin(angles)])
        cones[2 * len(moving) : len(angles), BOUND] = -STANDING - MARGIN
        cones[len(angles) :, ROUND], cones[len(angles) :, BOUND] = 1.0, STANDING - MARGIN
        return Cones(np.column_stack([steps, (steps + 1) % len(path), steps]), cones)

    def violation(self, path: Array, readings: PathReadings) -> float:
        """Infinite for any turn that is too sharp, since such a path must never be kept."""
        return math.inf if Turns.along(path, 1.0).sharpest() > self.problem.turn_rate else 0.0

"""The limit on a differential drive's turn rate."""

from __future__ import annotations

import math

import numpy as np

from ...model.robot import STANDING
from ...model.values import Array
from ..geometry.turns import Turns
from ..problem.extraction import PathReadings
from ..problem.motion_problem import MotionProblem
from ..problem.schedule import BOUND, CONE_COLUMNS, MARGIN, MIX, NORMAL, ROUND, Cones, Schedule
from .constraint import Constraint

ANGLE_MARGIN = 1e-5  # radians
WIDEST_WEDGE = 1.2  # radians to each side; a wedge is convex only below π/2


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

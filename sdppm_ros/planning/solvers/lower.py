"""The lower level behind one signature: the best path for a schedule, by any solver."""

from __future__ import annotations

import math

from ..problem.robot_problem import RobotProblem
from ..problem.schedule import Schedule, Solution
from .native.interior_point import minimise


def solve(
    solver: str,
    problem: RobotProblem,
    schedule: Schedule,
    seconds: float = math.inf,
    tolerance: float = 1e-8,
    cutoff: float = math.inf,
) -> Solution | None:
    """The schedule's best path, exactly inside its limits; None if it cannot be flown.

    The native solver stops at a relative `tolerance`, and gives up once the cost is sure to be
    over `cutoff`. Every solver stops soon after `seconds`.
    """
    if solver != "native":
        from .sdp import solve_sdp

        return solve_sdp(problem, schedule, solver, seconds)
    return minimise(problem, schedule, seconds, tolerance, cutoff)

"""The rule on endurance: a sortie is the way from home, whole laps, and the way home again.

The search, the check of a plan, the summary and the exported missions all use this module.
"""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from ...model.errors import NoPlanError
from ...model.plan import Plan
from ...model.scenario import Scenario
from ...model.values import Array
from ..geometry.routing import Router
from ..problem.schedule import BOUND, CENTRE, MARGIN, MIX, NO_CONES, ROUND, Cones, Schedule
from .constraint import Constraint

if TYPE_CHECKING:
    from ..problem.extraction import PathReadings
    from ..problem.robot_problem import RobotProblem


def entry_step(scenario: Scenario, path: Array) -> int:
    """The waypoint nearest to home, where a sortie joins and leaves the cycle; 0 with no home."""
    home = scenario.robot.home
    return 0 if home is None else int(np.argmin(((path - home) ** 2).sum(axis=1)))


def way_home(scenario: Scenario, start: ArrayLike, router: Router | None = None) -> Array:
    """The corners (k, 2) of the route from `start` to home; `start` alone with no home."""
    if scenario.robot.home is None:
        return np.array([start], dtype=float)
    router = router or Router(scenario.site, scenario.robot.clearance)
    return router.route(start, scenario.robot.home)


def commute(scenario: Scenario, path: Array, router: Router | None = None) -> float:
    """The seconds from home to the cycle `path` (τ, 2) and back."""
    corners = way_home(scenario, path[entry_step(scenario, path)], router)
    return 2 * scenario.robot.travel_time(float(np.hypot(*np.diff(corners, axis=0).T).sum()))


def overrun(lap: float, commute: float, endurance: float) -> float:
    """The share by which a sortie of one lap outlasts the endurance, or 0. Any one unit of time."""
    return max(0.0, (lap + commute) / endurance - 1)


def laps_per_charge(plan: Plan, robot: int = 0) -> int | None:
    """The whole laps that fit in one sortie; None if the robot has no `endurance`."""
    endurance = plan.scenario.robot.endurance
    if endurance is None:
        return None
    spare = endurance - commute(plan.scenario, plan.paths[robot])
    return max(0, math.floor(spare / plan.lap_time(robot) + 1e-9))


class EnduranceConstraint(Constraint):
    """A sortie of one lap fits in the endurance."""

    is_soft = True

    @classmethod
    def applies(cls, problem: RobotProblem) -> bool:
        """Only to a robot with an `endurance`."""
        return problem.scenario.robot.endurance is not None

    def cones(self, schedule: Schedule) -> Cones:
        """Where the endurance is nearly used up, keep the entry waypoint near enough to home."""
        problem, scenario = self.problem, self.problem.scenario
        if scenario.robot.home is None:
            return NO_CONES
        home = problem.to_steps(np.array(scenario.robot.home))
        gaps = np.hypot(*(schedule.guess - home).T)
        step = int(np.argmin(gaps))
        spare = (scenario.robot.endurance or math.inf) / scenario.step_time - len(gaps)
        reach = spare / 2 - 1 / problem.acceleration - MARGIN
        if schedule.unknowns[step] < 0 or reach <= 0 or abs(reach - gaps[step]) > 1:
            return NO_CONES
        cone = Cones.blank(1)
        cone.steps[0] = step
        cone.rows[0, [MIX, ROUND, BOUND]], cone.rows[0, CENTRE:] = (1.0, 1.0, reach), home
        return cone

    def violation(self, path: Array, readings: PathReadings) -> float:
        """The `overrun`; infinite if home cannot be reached."""
        problem, scenario = self.problem, self.problem.scenario
        try:
            seconds = commute(scenario, problem.to_metres(path), problem.roadmap.router)
        except NoPlanError:
            return math.inf
        return overrun(
            len(path) * scenario.step_time, seconds, scenario.robot.endurance or math.inf
        )

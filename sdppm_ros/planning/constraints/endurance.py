"""Endurance as the search meets it. The rule itself is in `geometry/sortie.py`."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np

from ...model.errors import NoPlanError
from ...model.values import Array
from ..geometry.sortie import Sortie, shortest_sortie
from ..problem.motion_problem import MotionProblem
from ..problem.schedule import BOUND, CENTRE, MARGIN, MIX, NO_CONES, ROUND, Cones, Schedule
from .constraint import Constraint

if TYPE_CHECKING:
    from ..problem.extraction import PathReadings


def overrun(lap: float, commute: float, endurance: float) -> float:
    """The share by which a sortie of one lap outlasts the endurance, or 0. Any one unit of time."""
    return max(0.0, (lap + commute) / endurance - 1)


def sortie_of(problem: MotionProblem, path: Array) -> Sortie:
    """The sortie round a path (τ, 2) in the problem's units, or else NoPlanError."""
    return shortest_sortie(
        problem.scenario, problem.number, problem.to_metres(path), problem.router
    )


class EnduranceConstraint(Constraint[MotionProblem]):
    """A sortie of one lap fits in the endurance."""

    is_soft = True

    @classmethod
    def applies(cls, problem: MotionProblem) -> bool:
        """Only to a robot with an `endurance`."""
        return problem.scenario.robot.endurance is not None

    def cones(self, schedule: Schedule) -> Cones:
        """Where the endurance is nearly used up, keep the entry waypoint near enough to home."""
        problem, scenario = self.problem, self.problem.scenario
        robot, place = scenario.robot, scenario.robot.home_of(problem.number)
        if place is None:
            return NO_CONES
        home = problem.to_steps(np.array(place))
        gaps = np.hypot(*(schedule.guess - home).T)
        step = int(np.argmin(gaps))
        level = robot.usable_endurance - 2 * robot.climb_time(problem.number)
        spare = level / scenario.step_time - len(gaps)
        reach = spare / 2 - 1 / problem.acceleration - MARGIN
        if schedule.unknowns[step] < 0 or reach <= 0 or abs(reach - gaps[step]) > 1:
            return NO_CONES
        cone = Cones.blank(1)
        cone.steps[0] = step
        cone.rows[0, [MIX, ROUND, BOUND]], cone.rows[0, CENTRE:] = (1.0, 1.0, reach), home
        return cone

    def violation(self, path: Array, readings: PathReadings) -> float:
        """The `overrun`; infinite if home cannot be reached."""
        try:
            sortie = sortie_of(self.problem, path)
        except NoPlanError:
            return math.inf
        return overrun(sortie.lap, sortie.commute, sortie.allowed)

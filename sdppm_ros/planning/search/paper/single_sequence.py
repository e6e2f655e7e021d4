"""The lower level for one visiting sequence that the user gives."""

from __future__ import annotations

import math

import numpy as np

from ....estimation.periodic import evaluate
from ....model.errors import NoPlanError
from ....model.plan import Plan
from ....model.scenario import Scenario
from ....model.values import Indices
from ...checks import path_faults
from ...geometry.roadmap import Roadmap
from ...geometry.time_parametrisation import timed_tour
from ...problem.robot_problem import RobotProblem
from ...problem.schedule import Schedule
from ...solvers import lower
from .sequences import Sequence, legs_of
from .timing import least_legs, with_feasible_guess


def solve_one(scenario: Scenario, sequence: Sequence, legs: list[int] | None, solver: str) -> Plan:
    """The best plan that reads the targets `sequence` in turn, with `legs` steps between them."""
    problem = RobotProblem(Roadmap(scenario))
    if legs is None:
        schedule = _shortest(problem, sequence)
    else:
        schedule = with_feasible_guess(problem, sequence, np.array(legs))[0]
    if schedule is None:
        advice = "" if legs is None else "; lengthen the legs, or leave them out"
        raise NoPlanError(f"no path was found that flies this sequence within the limits{advice}")
    solution = lower.solve(solver, problem, schedule)
    plan = evaluate(scenario, [problem.to_metres(solution.path if solution else schedule.guess)])
    if plan.cost == math.inf:
        name = scenario.targets[plan.costs.index(math.inf)].name
        raise NoPlanError(f"these readings do not bound the error of {name!r}; name it more often")
    if solution is None or any(path_faults(scenario, plan.paths[0])):
        raise NoPlanError(f"the solver {solver} failed on this sequence; try another")
    return plan


def _shortest(problem: RobotProblem, sequence: Sequence) -> Schedule | None:
    """Lengthen the tightest of the paper's legs until all can be flown, and then shorten any that
    can do with less.
    """
    least = legs_of(sequence, least_legs(problem))
    legs: Indices = least.copy()
    ample = len(timed_tour(problem.roadmap, sequence, [0] * len(sequence)))
    schedule, tightest = with_feasible_guess(problem, sequence, legs)
    while schedule is None:
        if legs.sum() > 4 * ample:
            return None
        legs[tightest if tightest >= 0 else slice(None)] += 1
        schedule, tightest = with_feasible_guess(problem, sequence, legs)
    for k in range(len(legs)):
        while legs[k] > least[k]:
            fewer = legs - (np.arange(len(legs)) == k)
            if (shorter := with_feasible_guess(problem, sequence, fewer)[0]) is None:
                break
            legs, schedule = fewer, shorter
    return schedule

"""Algorithm 1: solve the SDP of one visiting sequence after another, and keep the best. Also the
lower level alone, for one sequence that the user gives.
"""

from __future__ import annotations

import math
import time

import numpy as np

from ....estimation.periodic import evaluate
from ....model.errors import NoPlanError
from ....model.plan import Plan
from ....model.scenario import Scenario
from ....model.values import Indices
from ...budget import Budget
from ...checks import path_faults
from ...constraints.constraint_set import ConstraintSet
from ...geometry.roadmap import Roadmap
from ...geometry.time_parametrisation import timed_tour
from ...problem.robot_problem import RobotProblem
from ...problem.schedule import Schedule
from ...solvers import lower
from ..incumbent import Incumbent
from ..patrol import TOUR_KICKS, robot_tours
from .sequences import Sequence, legs_of, sequences
from .timing import flyable, least_legs, with_feasible_guess

ENOUGH = 0.999  # a cost must fall below this share for another solve to be worth it


def search_sequences(roadmap: Roadmap, solver: str, budget: Budget, incumbent: Incumbent) -> None:
    """Offer the plan of each sequence until the budget is spent. The first is always offered."""
    problem = RobotProblem(roadmap)
    xi = least_legs(problem)
    (tour,) = robot_tours(roadmap, np.zeros(len(xi), dtype=np.int64), TOUR_KICKS)
    record = math.inf  # among the sequences' first schedules
    for iteration, sequence in enumerate(sequences(xi, tuple(tour.tolist())), start=1):
        began, schedules = time.monotonic(), flyable(problem, sequence, xi, budget)
        costs = (_solve(problem, schedule, solver, budget, incumbent) for schedule in schedules)
        cost = next(costs, math.inf)
        if cost < record:
            # The first schedule may only graze the rims, so lengthen it while that pays.
            record = cost
            while budget.seconds_left() and (longer := next(costs, math.inf)) < cost * ENOUGH:
                cost = longer
        budget.iterations = iteration
        if budget.seconds_left() <= time.monotonic() - began:  # another would not end in time
            budget.stop("time_limit")
        if budget.is_spent():
            break


def _solve(
    problem: RobotProblem, schedule: Schedule, solver: str, budget: Budget, incumbent: Incumbent
) -> float:
    """Offer a schedule's best path, and return its cost.

    If it leads, and passes through discs off the schedule, those are read back and solved for too.
    """
    if incumbent.best is None:
        incumbent.offer_paths([problem.to_metres(schedule.guess)])
    costs, current = [], schedule
    while budget.seconds_left():
        solution = lower.solve(solver, problem, current, seconds=budget.seconds_left())
        if solution is None:
            break
        best = incumbent.best.cost if incumbent.best else math.inf
        costs.append(incumbent.offer_paths([problem.to_metres(solution.path)]).cost)
        if costs[-1] >= min(best, solution.value * ENOUGH):
            break
        current = ConstraintSet(problem).extract_schedule(solution.path, current.free) or current
    return costs[0] if costs else math.inf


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

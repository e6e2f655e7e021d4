"""Algorithm 1: solve the SDP of one visiting sequence after another, and keep the best."""

from __future__ import annotations

import math
import time

import numpy as np

from ...budget import Budget
from ...constraints.constraint_set import ConstraintSet
from ...geometry.roadmap import Roadmap
from ...problem.robot_problem import RobotProblem
from ...problem.schedule import Schedule
from ...solvers import lower
from ..incumbent import Incumbent
from ..patrol import TOUR_KICKS, robot_tours
from .sequences import sequences
from .timing import flyable, least_legs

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

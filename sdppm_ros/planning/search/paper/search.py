"""Algorithm 1: solve the SDP of one visiting sequence after another, and keep the best."""

from __future__ import annotations

import math
import time

import numpy as np
from scipy.spatial.distance import cdist

from ...budget import Budget
from ...compiling import warm_up, warm_up_tours
from ...geometry.roadmap import Ground
from ...problem.robot_problem import Beat
from ...problem.schedule import RADIUS, Schedule
from ...solvers import lower
from ..incumbent import Keeper
from ..patrol import TOUR_KICKS, robot_tours
from .sequences import leg_steps, sequences
from .timing import flyable

ENOUGH = 0.999  # a cost must fall below this share for another solve to be worth it


def search_sequences(ground: Ground, solver: str, budget: Budget, keeper: Keeper) -> None:
    """Offer the plan of each sequence until the budget is spent. The first is always offered."""
    scenario = ground.scenario
    with budget.paused():
        warm_up_tours()
        warm_up(solver)
    beat = Beat(ground, range(len(scenario.targets)))
    distances = ground.table if len(ground.table) else cdist(ground.stops, ground.stops)
    xi = leg_steps(distances / scenario.step_length, beat.discs[:, RADIUS])
    (tour,) = robot_tours(ground, np.zeros(len(xi), dtype=np.int64), TOUR_KICKS)
    record = math.inf  # among the sequences' first schedules
    for iteration, sequence in enumerate(sequences(xi, tuple(tour.tolist())), start=1):
        began, schedules = time.monotonic(), flyable(beat, sequence, xi, budget)
        costs = (_solve(beat, schedule, solver, budget, keeper) for schedule in schedules)
        cost = next(costs, math.inf)
        if cost < record:
            # The first schedule may only graze the rims, so lengthen it while that pays.
            record = cost
            while budget.seconds_left() and (longer := next(costs, math.inf)) < cost * ENOUGH:
                cost = longer
        if budget.is_spent(iteration) or budget.seconds_left() <= time.monotonic() - began:
            break


def _solve(beat: Beat, schedule: Schedule, solver: str, budget: Budget, keeper: Keeper) -> float:
    """Offer a schedule's best path, and return its cost.

    If it leads, and passes through discs off the schedule, those are read back and solved for too.
    """
    if keeper.best is None:
        keeper.offer_paths([beat.to_metres(schedule.guess)])
    costs, current = [], schedule
    while budget.seconds_left():
        solution = lower.solve(solver, beat, current, seconds=budget.seconds_left())
        if solution is None:
            break
        best = keeper.best.cost if keeper.best else math.inf
        costs.append(keeper.offer_paths([beat.to_metres(solution.path)]).cost)
        if costs[-1] >= min(best, solution.value * ENOUGH):
            break
        current = beat.read_back(solution.path, current.free, None, hold=True) or current
    return costs[0] if costs else math.inf

"""From a visiting sequence to a schedule that can be flown."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator

import cvxpy as cp
import numpy as np

from ....estimation.periodic import target_cost
from ....estimation.sensing import Sensing
from ....model.values import Indices
from ...budget import Budget
from ...constraints.constraint_set import ConstraintSet
from ...constraints.visits import VISIT_GAMMA
from ...geometry.time_parametrisation import check_period, timed_tour
from ...problem.robot_problem import RobotProblem
from ...problem.schedule import BOUND, DISC_RADIUS, MIX, Schedule
from ...solvers.sdp import PathVariables, run
from .sequences import Sequence, legs_of

ROOM = 1e-4  # steps by which every leg must be able to fall short of its limit


def schedule_of(problem: RobotProblem, sequence: Sequence, legs: Indices) -> Schedule:
    """The schedule with one sensing step for each entry, and `legs` steps to the next entry.

    Each target's middle reading must be a good one, or its optimum could lie on the rim.
    """
    period, targets = int(legs.sum()), np.array(sequence)
    check_period(problem.scenario, period)
    steps = np.cumsum(legs) - legs
    guess = np.repeat(problem.discs[targets, :DISC_RADIUS], legs, axis=0)
    starts = np.append(0, np.cumsum(np.bincount(targets, minlength=len(problem.discs))))
    least_gammas = np.zeros(len(steps))
    least_gammas[(starts[:-1] + starts[1:])[np.diff(starts) > 0] // 2] = VISIT_GAMMA
    by_target = steps[np.argsort(targets, kind="stable")]
    schedule = ConstraintSet(problem).schedule(
        guess, np.ones(period, dtype=bool), starts, by_target, least_gammas
    )
    assert schedule is not None  # only obstacles and turns can refuse a guess
    return schedule


def flyable(
    problem: RobotProblem, sequence: Sequence, xi: Indices, budget: Budget
) -> Iterator[Schedule]:
    """Schedules for the sequence, each a step longer, with guesses that keep their limits.

    ξ assumes that the robot touches a disc at two places at once, so most schedules as the paper
    times them cannot be flown. The tightest leg is lengthened until one can, and then again.
    """
    sequence = _observable(problem, sequence, xi)
    if problem.has_path_constraints or any(t.max_wait or t.min_dwell for t in problem.targets):
        yield from _stop_and_go(problem, sequence)
        return
    legs = legs_of(sequence, xi)
    while not budget.cancelled:
        schedule = schedule_of(problem, sequence, legs)
        is_leg = schedule.cones[:, MIX + 1] < 0
        variables, stretch = PathVariables(schedule), cp.Variable()
        limits = variables.limits(stretch * is_leg - ROOM * ~is_leg * schedule.cones[:, BOUND])
        least_stretch = cp.Problem(cp.Minimize(stretch), limits)
        if not budget.seconds_left() or not run(least_stretch, "clarabel"):
            yield from _stop_and_go(problem, sequence)
            return
        if stretch.value < -ROOM:
            yield schedule._replace(guess=schedule.filled(variables.path()))
        tightest = np.argmax(limits[0].dual_value * is_leg)
        legs[np.searchsorted(np.cumsum(legs), schedule.cone_steps[tightest, 1], side="right")] += 1


def _observable(problem: RobotProblem, sequence: Sequence, xi: Indices) -> Sequence:
    """The sequence with a longer stay wherever its readings would leave a state hidden."""
    for i, target in enumerate(problem.targets):
        for _ in range(target.size - 1 if i in sequence else 0):
            legs = legs_of(sequence, xi)
            steps = (np.cumsum(legs) - legs)[np.array(sequence) == i]
            if target_cost(target, Sensing(int(legs.sum()), steps, np.ones(len(steps)))) < math.inf:
                break
            sequence = (*sequence[: sequence.index(i)], i, *sequence[sequence.index(i) :])
    return sequence


def _stop_and_go(problem: RobotProblem, sequence: Sequence) -> Iterator[Schedule]:
    """Where blind steps have limits too, time the sequence by a flight that keeps them all."""
    stays = [(i, len(list(entries)) - 1) for i, entries in itertools.groupby(sequence)]
    path = problem.to_steps(timed_tour(problem.roadmap, *zip(*stays, strict=True)))
    if schedule := ConstraintSet(problem).extract_schedule(path, np.ones(len(path), dtype=bool)):
        yield schedule

"""From a visiting sequence to a schedule that can be flown."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator

import cvxpy as cp
import numpy as np
from scipy.spatial.distance import cdist

from ....estimation.periodic import target_cost
from ....estimation.sensing import Sensing
from ....model.polyline import arc_lengths, interpolate
from ....model.values import Array, Indices
from ...budget import Budget
from ...constraints.constraint_set import ConstraintSet
from ...geometry.time_parametrisation import check_period, timed_tour
from ...problem.robot_problem import RobotProblem
from ...problem.schedule import BOUND, DISC_REACH, MIX, ROUND, VISIT_GAMMA, Schedule
from ...solvers.sdp import PathVariables, run
from .sequences import Sequence, leg_steps, legs_of

ROOM = 1e-4  # steps by which every leg must be able to fall short of its limit


def schedule_of(problem: RobotProblem, sequence: Sequence, legs: Indices) -> Schedule | None:
    """The schedule with one sensing step for each entry, and `legs` steps to the next entry.

    Each target's middle reading must be a good one, or its optimum could lie on the rim. None if
    obstacles or the turn rate leave no convex set round the direct route.
    """
    period, targets = int(legs.sum()), np.array(sequence)
    check_period(problem.scenario, period)
    starts = np.append(0, np.cumsum(np.bincount(targets, minlength=len(problem.discs))))
    least_gammas = np.zeros(len(legs))
    least_gammas[(starts[:-1] + starts[1:])[np.diff(starts) > 0] // 2] = VISIT_GAMMA
    steps = (np.cumsum(legs) - legs)[np.argsort(targets, kind="stable")]
    guess, free = _guess(problem, sequence, legs), np.ones(period, dtype=bool)
    return ConstraintSet(problem).schedule(guess, free, starts, steps, least_gammas)


def with_feasible_guess(
    problem: RobotProblem, sequence: Sequence, legs: Indices
) -> tuple[Schedule | None, int]:
    """The schedule with a guess that keeps its limits, if there is one; and its tightest leg.

    It finds the least stretch of every step that makes the schedule feasible. The tightest leg is
    the one with the largest multiplier, or −1 if no stretch will do.
    """
    if (schedule := schedule_of(problem, sequence, legs)) is None:
        return None, -1
    is_motion = schedule.cones[:, MIX + 1] != 0
    variables, stretch = PathVariables(schedule), cp.Variable()
    room = ROOM * ~is_motion * np.abs(schedule.cones[:, BOUND])
    limits = variables.limits(stretch * is_motion - room)
    if not run(cp.Problem(cp.Minimize(stretch), limits), "clarabel"):
        return None, -1
    is_round = schedule.cones[:, ROUND] != 0
    multipliers = np.zeros(len(is_round))
    multipliers[is_round] = limits[0].dual_value
    middles = schedule.cone_steps[:, 1]
    entries = np.searchsorted(np.cumsum(legs), middles, side="right")
    tightest = int(np.argmax(np.bincount(entries, multipliers * is_motion, len(legs))))
    if stretch.value >= -ROOM:
        return None, tightest
    return schedule._replace(guess=schedule.filled(variables.path())), tightest


def flyable(
    problem: RobotProblem, sequence: Sequence, xi: Indices, budget: Budget
) -> Iterator[Schedule]:
    """Schedules for the sequence, each a step longer, with guesses that keep their limits.

    ξ assumes that the robot touches a disc at two places at once, so most schedules as the paper
    times them cannot be flown. The tightest leg is lengthened until one can, and then again.
    """
    sequence = _observable(problem, sequence, xi)
    legs, tightest = legs_of(sequence, xi), 0
    has_demands = any(target.max_wait or target.min_dwell for target in problem.targets)
    if not problem.has_path_constraints and not has_demands:
        while budget.seconds_left() and tightest >= 0:
            schedule, tightest = with_feasible_guess(problem, sequence, legs)
            if schedule:
                yield schedule
            legs[tightest] += 1
    if not budget.cancelled:
        yield from _stop_and_go(problem, sequence)


def least_legs(problem: RobotProblem) -> Indices:
    """ξ (n, n) for a problem of all the targets."""
    roadmap = problem.roadmap
    distances = roadmap.table if len(roadmap.table) else cdist(roadmap.stops, roadmap.stops)
    return leg_steps(distances / problem.scenario.step_length, problem.discs[:, DISC_REACH])


def _guess(problem: RobotProblem, sequence: Sequence, legs: Indices) -> Array:
    """Waypoints (τ, 2) that are spread evenly along the route of each leg."""
    parts = []
    for start, goal, steps in zip(sequence, np.roll(sequence, -1), legs, strict=True):
        corners = problem.to_steps(problem.roadmap.leg(start, goal))
        along = arc_lengths(corners)
        parts.append(interpolate(np.arange(steps) / steps * along[-1], along, corners))
    return np.vstack(parts)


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

"""A scenario with m steps merged into one: nearly the same problem, with 1/m of the unknowns.

    A → Aᵐ,    Q → Σ_{l<m} Aˡ Q Aˡᵀ,    R → R / m

A lap that is found for it must be made flyable at the scenario's own step. A quadratic spline
through its waypoints keeps the speed and the acceleration, but cuts corners and turns a little
faster. So it is pushed clear of the obstacles, slowed wherever it then breaks a limit, and
projected on all the limits.
"""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from ....estimation.blind import gap_of
from ....model.limits import MAX_PERIOD
from ....model.polyline import closed, reachable_speeds, resampled, steps_of
from ....model.robot import STANDING
from ....model.scenario import Scenario
from ....model.target import Target, stated_R, with_model
from ....model.values import Array
from ...checks import path_faults
from ...constraints.constraint import Constraint, applicable, cones_of
from ...constraints.kinematics import KinematicConstraint, TurnRateConstraint
from ...constraints.obstacles import ObstacleConstraint
from ...geometry.turns import Turns, halts
from ...problem.robot_problem import MotionProblem
from ...problem.schedule import BOUND, MARGIN, Cones, Schedule
from ...solvers.projection import project
from .cycle_optimizer import Candidate
from .settings import COARSE

SHARES = (0.98, 0.94, 0.85, 0.7)  # of each limit, tried in turn where the lap has to be slowed
LEEWAY = 2.0  # times the speed and acceleration that pushing the spline clear may take for now
SPARE_CLEARANCE = 0.02  # steps, since the chords of the slowed curve cut its bends anew
CREEP = (0.9, 1.2)  # times STANDING: a step in this range is slowed until it is sure to stand
SLOWINGS = 6  # the most passes of slowing for one share
SMOOTHING = 10.0  # times the stride squared: how evenly a projection spreads its move
BRAKING = 0.8  # of the acceleration, for slowing down; the rest is for turning
WINDOW = 2  # merged steps on each side of a fault that a projection may move


def coarse_stride(scenario: Scenario) -> int:
    """How many steps can be merged before discs, waits or dynamics blur; 1 if too few to pay."""
    targets = scenario.targets
    stride = min(target.radius for target in targets) / scenario.step_length / COARSE.radius
    wait = min(target.max_wait or math.inf for target in targets) / scenario.step_time
    stride = min(stride, wait / COARSE.steps_per_wait)
    if stride >= COARSE.least_stride:
        for A in {id(target.A): target.A for target in targets}.values():
            logs = np.log(np.linalg.eigvals(A).astype(complex) + 1e-300)
            change = np.abs(logs[logs.real >= min(logs.real.max(), -1e-3)]).max()
            stride = min(stride, COARSE.most_change / max(change, 1e-12))
    return int(stride) if stride >= COARSE.least_stride else 1


def coarsened(scenario: Scenario, stride: int) -> Scenario:
    """The scenario with `stride` steps merged into one."""
    models: dict[tuple[int, ...], tuple[Array, Array, Array]] = {}

    def merged(target: Target) -> Target:
        R = stated_R(target)
        key = id(target.A), id(target.Q), id(R)
        if key not in models:
            gap = gap_of(target, stride)
            models[key] = gap.power, gap.root @ gap.root.T, R / stride
        return with_model(target, *models[key])

    targets = [merged(target) for target in scenario.targets]
    return replace(scenario, step_time=stride * scenario.step_time, targets=targets, defaults=None)


def refine(problem: MotionProblem, coarse: Candidate, stride: int) -> list[Array] | None:
    """Each robot's path in metres, with about `stride` times the steps; None if one has none."""
    paths = [_refined(problem, path, stride) for path in coarse.in_metres()[0]]
    found = [path for path in paths if path is not None]
    return found if len(found) == len(paths) else None


def _refined(problem: MotionProblem, coarse: Array, stride: int) -> Array | None:
    from scipy.ndimage import uniform_filter1d

    lines = problem.to_steps(resampled(coarse, len(coarse) * stride))
    if _is_valid(problem, lines):
        return problem.to_metres(lines) if len(lines) <= MAX_PERIOD else None
    spline = uniform_filter1d(lines, stride, axis=0, mode="wrap")
    motion = _cones(problem, spline, KinematicConstraint)
    corridor = _cones(problem, lines, ObstacleConstraint)
    if motion is None or corridor is None:
        return None
    motion.rows[:, BOUND] *= LEEWAY
    wider = Cones(corridor.steps, corridor.rows.copy())
    wider.rows[:, BOUND] -= SPARE_CLEARANCE
    tries = (_projected(spline, Cones.joined([motion, each]), stride) for each in (wider, corridor))
    if (clear := next((path for path in tries if path is not None), None)) is None:
        return None
    for share in SHARES:
        guess = _slowed(problem, clear, share)
        for _ in range(SLOWINGS):  # each resampling moves the sharpest turns a little
            if Turns.along(guess, 1.0).sharpest() > (1 + share) / 2 * problem.turn_rate:
                guess = _slowed(problem, guess, share)
        guess = np.repeat(guess, halts(guess, 1.0, problem.turn_rate * (1 - 1e-2)), axis=0)
        cones = _cones(problem, guess, KinematicConstraint, ObstacleConstraint, TurnRateConstraint)
        if cones and len(guess) <= MAX_PERIOD:
            path = _projected(guess, cones, stride)
            if path is not None and _is_valid(problem, path):
                return problem.to_metres(path)
    return None


def _cones(
    problem: MotionProblem, guess: Array, *kinds: type[Constraint[MotionProblem]]
) -> Cones | None:
    return cones_of(applicable(kinds, problem), Schedule.of_motion(guess))


def _projected(guess: Array, cones: Cones, stride: int) -> Array | None:
    """The nearest path inside the cones that moves only the waypoints near those that are not."""
    from scipy.ndimage import maximum_filter1d

    free = np.zeros(len(guess), dtype=bool)
    free[cones.steps[cones.overshoots(guess) > MARGIN / 2]] = True
    if not free.any():
        return guess
    free = maximum_filter1d(free, 2 * WINDOW * stride + 1, mode="wrap")
    touched = free[cones.steps].any(axis=1)
    cones = Cones(cones.steps[touched], cones.rows[touched])
    return project(guess, np.zeros_like(guess), cones, smoothing=SMOOTHING * stride**2, free=free)


def _slowed(problem: MotionProblem, path: Array, share: float) -> Array:
    """The same curve, slowed to a `share` of each limit where it comes nearer to one than that."""
    from scipy.interpolate import CubicSpline

    period, steps, turns = len(path), steps_of(path), Turns.along(path, 1.0)
    lengths = np.hypot(*steps.T) + 1e-9
    bends = np.hypot(*steps_of(steps).T) / problem.acceleration
    durations = np.sqrt(np.maximum(bends / share, 1.0))
    creeping = (lengths > CREEP[0] * STANDING) & (lengths < CREEP[1] * STANDING)
    durations[creeping] = lengths[creeping] / (CREEP[0] * STANDING)
    lacking = np.abs(turns.angles) / (share * problem.turn_rate) - turns.allowed
    for side in (turns.moving, np.roll(turns.moving, -1)):  # a turn lies between two steps
        durations[side] = np.maximum(durations[side], 1 + lacking / np.minimum(turns.allowed, 2))
    durations = np.maximum(durations, np.where(lengths > 1, lengths / share, 1.0))
    caps = np.tile(np.where(durations > 1, lengths / durations, 2.0), 3)  # a lap on each side
    braking = BRAKING * min(problem.acceleration, 2.0)
    ramps = reachable_speeds(caps, np.cumsum(np.tile(lengths, 3)), braking)[period : 2 * period]
    speeds = np.clip(ramps, 1e-10, lengths)
    times = np.append(0, np.cumsum(lengths / speeds))
    count = math.ceil(times[-1] - 1e-6)
    curve = CubicSpline(np.arange(period + 1), closed(path), bc_type="periodic")
    places = np.interp(np.arange(count) * times[-1] / count, times, np.arange(period + 1))
    return np.ascontiguousarray(curve(places))


def _is_valid(problem: MotionProblem, path: Array) -> bool:
    return not any(path_faults(problem.scenario, problem.to_metres(path)))

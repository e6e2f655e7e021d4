"""A primal-dual interior-point method for the exact cost under a schedule's cones.

It is Mehrotra's predictor-corrector with Nesterov-Todd scaling, and needs no feasible start. For
the worst-target objective it minimises one more unknown, the ceiling, and has one more cone for
each target, which keeps that target's cost under the ceiling.
"""

from __future__ import annotations

import math
import threading

import numpy as np

from ....model.values import Array, Indices, Mask
from ...jit import inner, kernel
from ...problem.schedule import BOUND, RADIUS, ROUND, Schedule
from .blocks import Channels, Workspace
from .cones import add_force, add_stiffness, slack, slack_change
from .layout import lay_out
from .lorentz import centring, det, dot, haste, plus, read, scaling, stiffened, write
from .objective import Readings, add_curvature, add_gradient, cost_at, cost_change, forget_hessians
from .skyline import Skyline, factor, substitute

# The columns of `state`, which has a row for each cone: the slack s, the multiplier z, the steps
# of both, s less what the unknowns make of it, the corrector's term, and the scaling.
S, Z, DS, DZ, RESIDUAL, CENTRING, W, SIZE, STATE_COLUMNS = 0, 3, 6, 9, 12, 15, 18, 21, 22
# The rows of `costs`: each target's now, before the last step, and its slope along that step.
NOW, BEFORE, TREND = range(3)

MAX_ITERATIONS = 200
SLOW = 20  # iterations, after which no Hessian is reused
FEASIBLE = 2e-8  # steps; well inside the margin that every limit has
LARGE = 20_000  # entries in the matrix, from which a solve is worth a timer


def minimise(
    schedule: Schedule,
    discs: Array,
    channels: Channels,
    worst: bool,
    tolerance: float,
    cutoff: float,
    seconds: float,
) -> tuple[Array, Array] | None:
    """The best path to a relative `tolerance`, and each target's cost on it.

    None if there is none, as soon as the duality gap shows that it costs over `cutoff`, or if a
    large problem takes over `seconds`.
    """
    readings, cone_knots, matrix = lay_out(schedule, worst)
    path, costs = schedule.guess.copy(), np.zeros((3, len(discs)))
    state = np.zeros((len(cone_knots) + worst * len(readings.targets), STATE_COLUMNS))
    work = channels.workspace(min(len(schedule.steps), len(path)))
    problem = (schedule, cone_knots, readings, discs, channels)
    scratch = (work, matrix, state, np.zeros(len(matrix.first)))
    late, timer = np.zeros(1, dtype=bool), None  # a kernel has no clock, so a timer tells it
    if len(matrix.values) > LARGE and seconds < threading.TIMEOUT_MAX:
        timer = threading.Timer(seconds, late.fill, [True])
        timer.daemon = True
        timer.start()
    solved = _iterate(*problem, *scratch, tolerance, cutoff, late, path, costs)
    if timer:
        timer.cancel()
    return (path, costs[NOW]) if solved else None


@kernel
def _iterate(
    schedule: Schedule,
    cone_knots: Indices,
    readings: Readings,
    discs: Array,
    channels: Channels,
    work: Workspace,
    matrix: Skyline,
    state: Array,
    move: Array,
    tolerance: float,
    cutoff: float,
    late: Mask,
    path: Array,
    costs: Array,
) -> bool:
    worst = len(state) > len(cone_knots)
    for i in range(len(discs)):
        costs[NOW, i] = cost_at(schedule, readings, discs, channels, work, path, i, -1)
    ceiling, fixed = _start(schedule, readings, discs, costs, state)
    if not (ceiling + fixed < math.inf and len(readings.targets)):
        return ceiling + fixed < math.inf
    alpha = allowance = before = 0.0
    unsolved = 1.0  # the share of the first residuals that is left
    for iteration in range(MAX_ITERATIONS):
        if iteration >= SLOW:
            forget_hessians(readings)
        for entry in range(len(matrix.values)):
            matrix.values[entry] = 0.0
        value = surprise = 0.0
        for k, i in enumerate(readings.targets):
            costs[NOW, i] = cost = cost_at(schedule, readings, discs, channels, work, path, i, k)
            value = max(value, cost) if worst else value + cost
            weight = state[len(cone_knots) + k, Z] if worst else 1.0
            outer = weight / state[len(cone_knots) + k, S] if worst else 0.0
            add_curvature(readings, k, discs[i, RADIUS], weight, outer, matrix)
            surprise += weight * (cost - costs[BEFORE, i] - alpha * costs[TREND, i])
        if alpha and not (surprise <= alpha * allowance and value < 3 * before):
            # The cost bent away faster than its model, as it does near a rim: go half way back.
            alpha /= 2
            ceiling += _advance(schedule.slots, move, -alpha, path, state)
            continue
        unsolved *= 1 - alpha

        gap, lag, infeasible = _linearise(
            schedule, cone_knots, readings, path, costs, ceiling, state, matrix
        )
        factor(matrix)
        mu = 0.0
        for corrector in (False, True):
            _forces(schedule.cones, cone_knots, readings, corrector, mu, state, move)
            substitute(matrix, move)
            alpha, trend = _directions(schedule.cones, cone_knots, readings, move, state, costs)
            if not corrector:
                doubt = max(gap, abs(trend), value - ceiling if worst else 0.0)
                if infeasible < FEASIBLE and doubt < tolerance * value:
                    return True
                least = (ceiling if worst else value + fixed) + lag - gap - unsolved * abs(trend)
                if unsolved < 0.5 and least > cutoff:
                    return False
                mu = max((1 - alpha) ** 3 * gap, 0.2 * tolerance * value) / len(state)
        if late[0] or not alpha > 1e-5:
            break
        before, allowance = max(value, ceiling), gap + abs(trend) + 1e-12 * value
        ceiling += _advance(schedule.slots, move, alpha, path, state)
    return False


@inner
def _start(
    schedule: Schedule, readings: Readings, discs: Array, costs: Array, state: Array
) -> tuple[float, float]:
    """Put every slack and multiplier inside its cone.

    Returns the first ceiling, and the cost of the targets whose readings cannot move.
    """
    cones, limits = schedule.cones, len(schedule.cones)
    highest = pull = fixed = 0.0
    for cost in costs[NOW]:
        fixed += cost
    for i in readings.targets:
        highest, fixed = max(highest, costs[NOW, i]), fixed - costs[NOW, i]
        pull += costs[NOW, i] / max(discs[i, RADIUS], 1.0)
    ceiling = 1.2 * highest
    for k in range(len(state) - limits):
        state[limits + k, S] = ceiling - costs[NOW, readings.targets[k]]
        state[limits + k, Z] = 1 / len(readings.targets)
    mu = 0.1 * pull / limits / max(1, len(state) - limits)
    for c in range(limits):
        t, x, y = slack(cones, schedule.cone_steps, c, schedule.guess)
        room = 0.1 * (min(cones[c, BOUND], 1.0) if cones[c, ROUND] else 1.0)
        t = max(t, math.sqrt(x * x + y * y) + room)
        z = mu / det((t, x, y))
        write(state, c, S, (t, x, y))
        write(state, c, Z, (z * t, -z * x, -z * y))
    return ceiling, fixed


@inner
def _linearise(
    schedule: Schedule,
    cone_knots: Indices,
    readings: Readings,
    path: Array,
    costs: Array,
    ceiling: float,
    state: Array,
    matrix: Skyline,
) -> tuple[float, float, float]:
    """Scale the cones and add them to the Newton system.

    Returns the duality gap, what the residuals add to the Lagrangian, and the largest of them.
    """
    limits, last = len(cone_knots), len(matrix.first) - 1
    border = matrix.values[matrix.base[last] :]
    border[last] = 0.0 if len(state) > limits else 1.0
    gap = lag = infeasible = 0.0
    for c in range(len(state)):
        s, z = read(state, c, S), read(state, c, Z)
        w, size = scaling(s, z)
        if c < limits:
            residual = plus(s, -1.0, slack(schedule.cones, schedule.cone_steps, c, path))
            infeasible = max(infeasible, dot(residual, residual))
            add_stiffness(schedule.cones, cone_knots, c, w, size, matrix)
        else:
            residual = (s[0] - ceiling + costs[NOW, readings.targets[c - limits]], 0.0, 0.0)
            add_gradient(readings, c - limits, -z[0] / s[0], border)
            border[last] += z[0] / s[0]
        write(state, c, RESIDUAL, residual)
        write(state, c, W, w)
        state[c, SIZE], gap, lag = size, gap + dot(s, z), lag + dot(residual, z)
    return gap, lag, math.sqrt(infeasible)


@inner
def _forces(
    cones: Array,
    cone_knots: Indices,
    readings: Readings,
    corrector: bool,
    mu: float,
    state: Array,
    total: Array,
) -> None:
    """The right-hand side of the Newton system; the corrector's aims at the barrier weight `mu`."""
    limits, last = len(cones), len(total) - 1
    for row in range(len(total)):
        total[row] = 0.0
    if len(state) > limits:
        total[last] = -1.0
    else:
        for k in range(len(readings.targets)):
            add_gradient(readings, k, -1.0, total)
    for c in range(len(state)):
        w, size, aim = read(state, c, W), state[c, SIZE], (0.0, 0.0, 0.0)
        if corrector:
            aim = centring(w, size, read(state, c, Z), read(state, c, DS), read(state, c, DZ), mu)
        write(state, c, CENTRING, aim)
        force = plus(aim, 1.0, stiffened(w, size, read(state, c, RESIDUAL)))
        if c < limits:
            add_force(cones, cone_knots, c, force, total)
        else:
            add_gradient(readings, c - limits, -force[0], total)
            total[last] += force[0]


@inner
def _directions(
    cones: Array, cone_knots: Indices, readings: Readings, move: Array, state: Array, costs: Array
) -> tuple[float, float]:
    """The steps of s and z that go with a move of the unknowns.

    Returns the share of the move that keeps them in their cones, and the objective's slope on it.
    """
    limits, rise = len(cones), move[len(move) - 1]
    trend, most = 0.0, 0.0
    for k in range(len(readings.targets)):
        i = readings.targets[k]
        costs[BEFORE, i], costs[TREND, i] = costs[NOW, i], cost_change(readings, k, move)
        trend += costs[TREND, i]
    for c in range(len(state)):
        if c < limits:
            change = slack_change(cones, cone_knots, c, move)
        else:
            change = (rise - costs[TREND, readings.targets[c - limits]], 0.0, 0.0)
        z, ds = read(state, c, Z), plus(change, -1.0, read(state, c, RESIDUAL))
        dz = plus(read(state, c, CENTRING), -1.0, stiffened(read(state, c, W), state[c, SIZE], ds))
        dz = plus(dz, -1.0, z)
        write(state, c, DS, ds)
        write(state, c, DZ, dz)
        most = max(most, haste(read(state, c, S), ds), haste(z, dz))
    return 0.98 / max(most, 0.98), rise if len(state) > limits else trend


@inner
def _advance(slots: Indices, move: Array, alpha: float, path: Array, state: Array) -> float:
    """Take a share of the step. Returns the ceiling's change."""
    for step in range(len(path)):
        if slots[step] >= 0:
            path[step, 0] += alpha * move[2 * slots[step]]
            path[step, 1] += alpha * move[2 * slots[step] + 1]
    for c in range(len(state)):
        for column in range(DS):
            state[c, column] += alpha * state[c, DS + column]
    return alpha * move[len(move) - 1]  # type: ignore[no-any-return]

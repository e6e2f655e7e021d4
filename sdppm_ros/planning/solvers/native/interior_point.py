"""A primal-dual interior-point method for the exact cost under a schedule's cones.

It is Mehrotra's predictor-corrector with Nesterov-Todd scaling, and needs no feasible start. For
the worst-target objective it minimises one more unknown, the epigraph variable t, and has one more
cone for each target, which keeps that target's cost under t.

With the slacks s = h − F x in the cones, their multipliers z and the scaling W, each iteration
solves (∇²J + Fᵀ W⁻² F) Δx = −∇J − Fᵀ(r), where r holds the residual and centring terms.
"""

from __future__ import annotations

import math
import threading
from typing import NamedTuple

import numpy as np

from ....model.scenario import total_cost
from ....model.values import Array, Indices, Mask
from ...cost.blocks import DecoupledBlocks, Workspace
from ...jit import inner, kernel
from ...problem.robot_problem import RobotProblem
from ...problem.schedule import BOUND, DISC_RADIUS, ROUND, Schedule, Solution
from .cones import (
    add_adjoint,
    add_barrier_hessian,
    centring,
    det,
    dot,
    inverse_scaled_twice,
    inverse_step_length,
    plus,
    read,
    scaling,
    slack,
    slack_change,
    write,
)
from .objective import (
    ReadingTable,
    add_curvature,
    add_gradient,
    cost_at,
    cost_change,
    invalidate_hessians,
    lay_out,
)
from .skyline import Skyline, factor, substitute

# The columns of `state`, which has a row for each cone: the slack s, the multiplier z, the steps
# of both, s less what the unknowns make of it, the corrector's term, and the scaling.
SLACK, DUAL, SLACK_STEP, DUAL_STEP, RESIDUAL, CENTRING, SCALING, SCALING_SIZE = range(0, 24, 3)
STATE_COLUMNS = SCALING_SIZE + 1
# The rows of `costs`: each target's now, before the last step, and its slope along that step.
COST_NOW, COST_BEFORE, SLOPE_ON_STEP = range(3)

MAX_ITERATIONS = 200
EXACT_HESSIANS_AFTER = 20  # iterations, after which no Hessian is reused
FEASIBLE = 2e-8  # steps; well inside the margin that every limit has
LARGE = 20_000  # entries in the matrix, from which a solve is worth a timer


class Iterate(NamedTuple):
    """A schedule, and all that changes from one iteration on it to the next."""

    schedule: Schedule
    cone_unknowns: Indices  # (c, 3)
    readings: ReadingTable
    matrix: Skyline
    state: Array  # (cones, STATE_COLUMNS): the schedule's, and then those of the worst target
    move: Array  # of the unknowns, and last of the epigraph variable
    path: Array  # (τ, 2)
    costs: Array  # (3, n)


def minimise(
    problem: RobotProblem, schedule: Schedule, seconds: float, tolerance: float, cutoff: float
) -> Solution | None:
    """The best path to a relative `tolerance`, and its cost.

    None if there is none, as soon as the duality gap shows that it costs over `cutoff`, or if a
    large problem takes over `seconds`.
    """
    readings, cone_unknowns, matrix = lay_out(schedule, problem.worst)
    path, costs = schedule.guess.copy(), np.zeros((3, len(problem.discs)))
    state = np.zeros((len(cone_unknowns) + problem.worst * len(readings.targets), STATE_COLUMNS))
    move = np.zeros(len(matrix.first))
    work = problem.blocks.workspace(min(len(schedule.steps), len(path)))
    iterate = Iterate(schedule, cone_unknowns, readings, matrix, state, move, path, costs)
    timed_out, timer = np.zeros(1, dtype=bool), None  # a kernel has no clock, so a timer tells it
    if len(matrix.values) > LARGE and seconds < threading.TIMEOUT_MAX:
        timer = threading.Timer(seconds, timed_out.fill, [True])
        timer.daemon = True
        timer.start()
    solved = _converge(iterate, problem.discs, problem.blocks, work, tolerance, cutoff, timed_out)
    if timer:
        timer.cancel()
    cost = total_cost(problem.scenario, costs[COST_NOW].tolist())
    return Solution(schedule.filled(path), cost) if solved else None


@kernel
def _converge(
    iterate: Iterate,
    discs: Array,
    blocks: DecoupledBlocks,
    work: Workspace,
    tolerance: float,
    cutoff: float,
    timed_out: Mask,
) -> bool:
    """Improve the path and fill the costs, in place. Returns whether it converged."""
    schedule, cone_unknowns, readings, matrix, state, move, path, costs = iterate
    worst = len(state) > len(cone_unknowns)
    for i in range(len(discs)):
        costs[COST_NOW, i] = cost_at(schedule, readings, discs, blocks, work, path, i, -1)
    epigraph, fixed = _start(iterate, discs)
    if not (epigraph + fixed < math.inf and len(readings.targets)):
        return epigraph + fixed < math.inf
    alpha = allowance = before = 0.0
    unsolved = 1.0  # the share of the first residuals that is left
    for iteration in range(MAX_ITERATIONS):
        if iteration == 0 or iteration >= EXACT_HESSIANS_AFTER:
            invalidate_hessians(readings)
        for entry in range(len(matrix.values)):
            matrix.values[entry] = 0.0
        value = model_error = 0.0
        for k, i in enumerate(readings.targets):
            costs[COST_NOW, i] = cost = cost_at(schedule, readings, discs, blocks, work, path, i, k)
            value = max(value, cost) if worst else value + cost
            weight = state[len(cone_unknowns) + k, DUAL] if worst else 1.0
            outer = weight / state[len(cone_unknowns) + k, SLACK] if worst else 0.0
            add_curvature(readings, k, weight, outer, matrix)
            model_error += weight * (cost - costs[COST_BEFORE, i] - alpha * costs[SLOPE_ON_STEP, i])
        if alpha and not (model_error <= alpha * allowance and value < 3 * before):
            # The cost bent away faster than its model, as it does near a rim: go half way back.
            alpha /= 2
            epigraph += _advance(iterate, -alpha)
            continue
        unsolved *= 1 - alpha

        gap, residual_term, infeasible = _linearise(iterate, epigraph)
        factor(matrix)
        mu = 0.0
        for corrector in (False, True):
            _right_hand_side(iterate, corrector, mu)
            substitute(matrix, move)
            alpha, slope = _directions(iterate)
            if not corrector:
                uncertainty = max(gap, abs(slope), value - epigraph if worst else 0.0)
                if infeasible < FEASIBLE and uncertainty < tolerance * value:
                    return True
                least = (epigraph if worst else value + fixed) + residual_term - gap
                if unsolved < 0.5 and least - unsolved * abs(slope) > cutoff:
                    return False
                mu = max((1 - alpha) ** 3 * gap, 0.2 * tolerance * value) / len(state)
        if timed_out[0] or not alpha > 1e-5:
            break
        before, allowance = max(value, epigraph), gap + abs(slope) + 1e-12 * value
        epigraph += _advance(iterate, alpha)
    return False


@inner
def _start(iterate: Iterate, discs: Array) -> tuple[float, float]:
    """Put every slack and multiplier inside its cone.

    Returns the first epigraph variable, and the cost of the targets whose readings cannot move.
    """
    schedule, _, readings, _, state, _, _, costs = iterate
    cones, limits = schedule.cones, len(schedule.cones)
    highest = gradient_size = fixed = 0.0
    for cost in costs[COST_NOW]:
        fixed += cost
    for i in readings.targets:
        highest, fixed = max(highest, costs[COST_NOW, i]), fixed - costs[COST_NOW, i]
        gradient_size += costs[COST_NOW, i] / max(discs[i, DISC_RADIUS], 1.0)
    epigraph = 1.2 * highest
    for k in range(len(state) - limits):
        state[limits + k, SLACK] = epigraph - costs[COST_NOW, readings.targets[k]]
        state[limits + k, DUAL] = 1 / len(readings.targets)
    mu = 0.1 * gradient_size / limits / max(1, len(state) - limits)
    for c in range(limits):
        t, x, y = slack(cones, schedule.cone_steps, c, schedule.guess)
        room = 0.1 * (min(cones[c, BOUND], 1.0) if cones[c, ROUND] else 1.0)
        t = max(t, math.sqrt(x * x + y * y) + room)
        z = mu / det((t, x, y))
        write(state, c, SLACK, (t, x, y))
        write(state, c, DUAL, (z * t, -z * x, -z * y))
    return epigraph, fixed


@inner
def _linearise(iterate: Iterate, epigraph: float) -> tuple[float, float, float]:
    """Scale the cones and add them to the Newton system.

    Returns the duality gap, what the residuals add to the Lagrangian, and the largest of them.
    """
    schedule, cone_unknowns, readings, matrix, state, _, path, costs = iterate
    limits, last = len(cone_unknowns), len(matrix.first) - 1
    border = matrix.values[matrix.base[last] :]
    border[last] = 0.0 if len(state) > limits else 1.0
    gap = residual_term = infeasible = 0.0
    for c in range(len(state)):
        s, z = read(state, c, SLACK), read(state, c, DUAL)
        w, size = scaling(s, z)
        if c < limits:
            residual = plus(s, -1.0, slack(schedule.cones, schedule.cone_steps, c, path))
            infeasible = max(infeasible, dot(residual, residual))
            add_barrier_hessian(schedule.cones, cone_unknowns, c, w, size, matrix)
        else:
            residual = (s[0] - epigraph + costs[COST_NOW, readings.targets[c - limits]], 0.0, 0.0)
            add_gradient(readings, c - limits, -z[0] / s[0], border)
            border[last] += z[0] / s[0]
        write(state, c, RESIDUAL, residual)
        write(state, c, SCALING, w)
        state[c, SCALING_SIZE] = size
        gap += dot(s, z)
        residual_term += dot(residual, z)
    return gap, residual_term, math.sqrt(infeasible)


@inner
def _right_hand_side(iterate: Iterate, corrector: bool, mu: float) -> None:
    """Put the right-hand side in `move`. The corrector's aims at the barrier weight `mu`."""
    schedule, cone_unknowns, readings, _, state, total, _, _ = iterate
    cones, limits, last = schedule.cones, len(cone_unknowns), len(total) - 1
    for row in range(len(total)):
        total[row] = 0.0
    if len(state) > limits:
        total[last] = -1.0
    else:
        for k in range(len(readings.targets)):
            add_gradient(readings, k, -1.0, total)
    for c in range(len(state)):
        w, size, aim = read(state, c, SCALING), state[c, SCALING_SIZE], (0.0, 0.0, 0.0)
        if corrector:
            ds, dz = read(state, c, SLACK_STEP), read(state, c, DUAL_STEP)
            aim = centring(w, size, read(state, c, DUAL), ds, dz, mu)
        write(state, c, CENTRING, aim)
        term = plus(aim, 1.0, inverse_scaled_twice(w, size, read(state, c, RESIDUAL)))
        if c < limits:
            add_adjoint(cones, cone_unknowns, c, term, total)
        else:
            add_gradient(readings, c - limits, -term[0], total)
            total[last] += term[0]


@inner
def _directions(iterate: Iterate) -> tuple[float, float]:
    """The steps of s and z that go with a move of the unknowns.

    Returns the share of the move that keeps them in their cones, and the objective's slope on it.
    """
    schedule, cone_unknowns, readings, _, state, move, _, costs = iterate
    cones, limits, rise = schedule.cones, len(cone_unknowns), move[len(move) - 1]
    slope, most = 0.0, 0.0
    for k in range(len(readings.targets)):
        i = readings.targets[k]
        costs[COST_BEFORE, i] = costs[COST_NOW, i]
        costs[SLOPE_ON_STEP, i] = cost_change(readings, k, move)
        slope += costs[SLOPE_ON_STEP, i]
    for c in range(len(state)):
        if c < limits:
            change = slack_change(cones, cone_unknowns, c, move)
        else:
            change = (rise - costs[SLOPE_ON_STEP, readings.targets[c - limits]], 0.0, 0.0)
        z, ds = read(state, c, DUAL), plus(change, -1.0, read(state, c, RESIDUAL))
        scaled = inverse_scaled_twice(read(state, c, SCALING), state[c, SCALING_SIZE], ds)
        dz = plus(plus(read(state, c, CENTRING), -1.0, scaled), -1.0, z)
        write(state, c, SLACK_STEP, ds)
        write(state, c, DUAL_STEP, dz)
        most = max(most, inverse_step_length(read(state, c, SLACK), ds), inverse_step_length(z, dz))
    return 0.98 / max(most, 0.98), rise if len(state) > limits else slope


@inner
def _advance(iterate: Iterate, alpha: float) -> float:
    """Take a share of the step. Returns the epigraph variable's change."""
    path, move, state = iterate.path, iterate.move, iterate.state
    for step, unknown in enumerate(iterate.schedule.unknowns):
        if unknown >= 0:
            path[step, 0] += alpha * move[2 * unknown]
            path[step, 1] += alpha * move[2 * unknown + 1]
    for c in range(len(state)):
        for column in range(SLACK_STEP):
            state[c, column] += alpha * state[c, SLACK_STEP + column]
    return alpha * move[len(move) - 1]  # type: ignore[no-any-return]

"""The paper's lower level: a semidefinite program, collapsed and scaled, in cvxpy.

docs/method.md states it. Each information matrix Π is written in the coordinates of a nominal
covariance at its step, so that every block is near the identity however large the errors are.
"""

from __future__ import annotations

import math
import time
import warnings
from typing import Any

import cvxpy as cp
import numpy as np
from scipy import sparse
from scipy.linalg import solve_triangular

from ...estimation.blind import gap_of
from ...estimation.periodic import steady_state, target_cost
from ...estimation.sensing import Sensing
from ...model.falloff import LEAST_QUALITY, Falloff
from ...model.target import Target
from ...model.values import Array
from ..problem.robot_problem import RobotProblem
from ..problem.schedule import (
    BOUND,
    CENTRE,
    DISC_RADIUS,
    MARGIN,
    MIX,
    NORMAL,
    ROUND,
    Schedule,
    Solution,
)

NOMINAL_QUALITY = 0.5
MOST_MINORANTS, LEAST_GAIN = 20, 1e-5


class Sdp:
    """The SDP of one schedule. Building it is apart from solving it, and usually takes longer."""

    def __init__(self, problem: RobotProblem, schedule: Schedule) -> None:
        self._schedule = schedule
        self._variables = PathVariables(schedule)
        constraints = self._variables.limits()
        costs, nominal = [], []
        for i, target in enumerate(problem.targets):
            steps = schedule.steps[schedule.starts[i] : schedule.starts[i + 1]]
            if not (schedule.unknowns[steps] >= 0).any():
                gammas = target.quality(problem.to_metres(schedule.guess[steps]))
                cost = size = target_cost(target, Sensing(len(schedule.guess), steps, gammas))
            else:
                centre, radius = problem.discs[i, None, :DISC_RADIUS], problem.discs[i, DISC_RADIUS]
                offsets = (self._variables.at(steps) - centre) / radius
                gamma = cp.Variable(len(steps), nonneg=True)
                present = np.hypot(*(schedule.guess[steps] - centre).T) / radius
                bounds = _concave_minorant(target.falloff, offsets, np.minimum(present, 1.0))
                constraints += [gamma <= bound for bound in bounds]
                sensing = Sensing(len(schedule.guess), steps, np.full(len(steps), NOMINAL_QUALITY))
                cost, size = _riccati(target, sensing, gamma, constraints)
            costs.append(cost)
            nominal.append(size)
        self._unit = max(nominal) if problem.worst else sum(nominal)
        self.problem = None
        if self._unit < math.inf:
            scaled = cp.hstack([cost / self._unit for cost in costs])
            objective = cp.Minimize(cp.max(scaled) if problem.worst else cp.sum(scaled))
            self.problem = cp.Problem(objective, constraints)

    def solve(self, solver: str, seconds: float = math.inf) -> Solution | None:
        """The solver's path, moved exactly inside the limits if it is not, and the SDP's value."""
        if self.problem is None or not run(self.problem, solver, seconds):
            return None
        path: Array | None = self._variables.path()
        if path is not None and self._schedule.overshoot(path) > MARGIN / 4:
            path = nearest_allowed(self._schedule._replace(guess=path))
        value = float(self.problem.value) * self._unit
        return None if path is None else Solution(self._schedule.filled(path), value)


def solve_sdp(
    problem: RobotProblem, schedule: Schedule, solver: str, seconds: float
) -> Solution | None:
    """Solve the SDP. Where γ is not concave, solve it again about each answer while that gains.

    Each SDP bounds the true cost from above and meets it at its guess, so that cost never rises.
    """
    is_concave = all(target.falloff in ("quadratic", "flat") for target in problem.targets)
    best, end = None, time.monotonic() + seconds
    for _ in range(1 if is_concave else MOST_MINORANTS):
        solution = Sdp(problem, schedule).solve(solver, end - time.monotonic())
        if solution is None or (best and solution.value > best.value * (1 - LEAST_GAIN)):
            break
        best, schedule = solution, schedule._replace(guess=solution.path)
        if time.monotonic() > end:
            break
    return best


class PathVariables:
    """The unknowns of a schedule, as displacements from its guess."""

    def __init__(self, schedule: Schedule) -> None:
        self._schedule = schedule
        unknown = np.flatnonzero(schedule.unknowns >= 0)
        self.variable = cp.Variable((len(unknown), 2))
        self._spread = sparse.identity(len(schedule.guess), format="csr")[:, unknown]

    def at(self, steps: Any) -> Any:
        """The waypoints at these steps."""
        return self._schedule.guess[steps] + self._spread[steps] @ self.variable

    def limits(self, extra: Any = 0.0) -> list[Any]:
        """The schedule's cones as constraints, with `extra` added to their bounds."""
        cones, steps = self._schedule.cones, self._schedule.cone_steps
        rows = np.repeat(np.arange(len(cones)), 3)
        shape = (len(cones), len(self._schedule.guess))
        mix = sparse.csr_matrix((cones[:, MIX:BOUND].ravel(), (rows, steps.ravel())), shape)
        v = mix @ self._schedule.guess + (mix @ self._spread) @ self.variable
        room = cones[:, BOUND] + extra - cp.sum(cp.multiply(cones[:, NORMAL:ROUND], v), axis=1)
        round_, flat = np.flatnonzero(cones[:, ROUND]), np.flatnonzero(cones[:, ROUND] == 0)
        sizes = cp.norm(v[round_] - cones[round_, CENTRE:], axis=1)
        return [sizes <= room[round_], *([room[flat] >= 0] if len(flat) else [])]

    def path(self) -> Array:
        """The waypoints after a solve."""
        return np.ascontiguousarray(self._schedule.guess + self._spread @ self.variable.value)


def nearest_allowed(schedule: Schedule) -> Array | None:
    """The path nearest to the schedule's guess that keeps its limits; None if there is none."""
    variables = PathVariables(schedule)
    distance = cp.norm(variables.variable, "fro")  # its square would be lost in the tolerance
    problem = cp.Problem(cp.Minimize(distance), variables.limits(-MARGIN / 2))
    if run(problem, "clarabel") and schedule.overshoot(variables.path()) <= MARGIN / 4:
        return variables.path()
    return None


def run(problem: Any, solver: str, seconds: float = math.inf) -> bool:
    """Solve a problem. Returns whether the solver has an answer, however inexact."""
    seconds = min(max(seconds, 0.1), 1e9)
    options: dict[str, Any] = {"solver": cp.CLARABEL, "time_limit": seconds}
    if solver == "scs":
        options = {"solver": cp.SCS, "time_limit_secs": seconds, "eps": 1e-5, "max_iters": 20_000}
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", UserWarning)  # "may be inaccurate": we check it
            problem.solve(**options)
    except (cp.SolverError, ValueError):
        return False
    return all(v.value is not None and np.isfinite(v.value).all() for v in problem.variables())


def _concave_minorant(falloff: Falloff, offsets: Any, present: Array) -> list[Any]:
    """Concave functions of `offsets` (r, 2), in radii, whose least is at most γ inside the disc.

    It equals γ at the distances `present` (r,), and everywhere if γ is concave.
    """
    if falloff == "flat":
        return [1.0]
    if isinstance(falloff, str):
        squares = cp.sum(cp.square(offsets), axis=1)
        if falloff == "quadratic":
            return [1 - squares]
        rise = math.log(LEAST_QUALITY) * (squares - present**2)  # the tangent in d²
        return [cp.multiply(LEAST_QUALITY ** (present**2), 1 + rise)]
    # From the present piece of the table, slopes may only fall outwards and only rise inwards.
    knots, pieces = np.linspace(0, 1, len(falloff)), np.arange(len(falloff) - 1)
    own = np.minimum(present * len(pieces), len(pieces) - 1).astype(int)[:, None]
    table, rows = np.diff(falloff) * len(pieces), np.arange(len(present))[:, None]
    outwards = np.minimum.accumulate(np.where(pieces >= own, table, np.inf), axis=1)
    inwards = np.maximum.accumulate(np.where(pieces <= own, table, -np.inf)[:, ::-1], axis=1)
    slopes = np.where(pieces >= own, outwards, inwards[:, ::-1])
    starts = (np.cumsum(slopes, axis=1) - slopes) / len(pieces)
    starts += np.array(falloff)[own] - starts[rows, own]
    distances = cp.norm(offsets, axis=1)
    return [starts[:, k] + cp.multiply(slopes[:, k], distances - knots[k]) for k in pieces]


def _riccati(
    target: Target, sensing: Sensing, gamma: Any, constraints: list[Any]
) -> tuple[Any, float]:
    """Add one target's matrix inequalities. Returns its cost, and a nominal value of that."""
    steady = steady_state(target, sensing)
    if steady is None:
        return math.inf, math.inf
    roots, unit = steady[0], np.eye(target.size)
    informations = [cp.Variable(unit.shape, symmetric=True) for _ in roots]
    terms, constant = [], 0.0
    for j, length in enumerate(np.roll(sensing.gaps, 1).tolist()):
        gap, before, root = gap_of(target, length), roots[j - 1], roots[j]
        # The paper's inequality says: for any state x and noise w, with x' = Aᵍx + w,
        #     x'ᵀ (Π' − γG) x' ≤ xᵀ Π x + wᵀ Q_g⁻¹ w.
        # Here (x, w) is whitened, and turned so that x' depends on its first half alone.
        whitened = np.hstack([gap.power @ before, gap.root])
        turn, prior = np.linalg.qr(whitened.T, mode="complete")
        state, noise = turn[: target.size], turn[target.size :]
        landing = np.hstack([prior[: target.size].T, 0 * unit])
        seen = solve_triangular(root, landing, lower=True)
        stretch = np.linalg.inv(np.linalg.qr(np.vstack([seen, np.eye(len(turn))]), mode="r"))
        state, noise, seen, landing = (M @ stretch for M in (state, noise, seen, landing))
        held = state.T @ informations[j - 1] @ state + noise.T @ noise
        gained = seen.T @ informations[j] @ seen - gamma[j] * (landing.T @ target.G @ landing)
        covariance = cp.Variable(unit.shape, symmetric=True)
        constraints += [
            held - gained >> 0,
            cp.bmat([[covariance, unit], [unit, informations[j - 1]]]) >> 0,
        ]
        W = before.T @ np.tensordot(target.weight, gap.W, 1) @ before
        terms.append(cp.sum(cp.multiply(W, covariance)))
        constant += float(target.weight @ gap.offset)
    return (cp.sum(cp.hstack(terms)) + constant) / sensing.period, float(target.weight @ steady[1])

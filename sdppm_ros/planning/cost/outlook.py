"""What a user can expect of a plan: with its charging, and between its steps as well as at them.

`Plan.cost` is the paper's: of unbroken laps, just after each step's reading. Whatever is shown to
a person comes from here instead.
"""

from __future__ import annotations

import contextlib
import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ...estimation.field.cost import field_costs, field_of
from ...estimation.periodic import all_mean_variances, lap_covariances, mean_variances
from ...estimation.sensing import Sensing, sense_plan
from ...model.errors import NoPlanError
from ...model.matrices import is_diagonal
from ...model.plan import Plan
from ...model.scenario import Scenario, total_cost
from ...model.target import Target
from ...model.values import Array
from ..geometry.sortie import Sortie, sorties
from .rota import in_turn
from .whole_day import full_cycles, over_many_laps, steps_away, way_samples, whole_day

FIELD_SETTLED = 2e-3


class Outlook(NamedTuple):
    """A plan's figures, with an entry of `costs` and `errors` for each target or field quantity.

    Attributes:
        waits: Each target's longest, in seconds.
        errors: Each component's standard deviation, from its variance averaged over time.
        cycles: Each robot's seconds in a full cycle; empty if the figures are of unbroken laps.
    """

    cost: float
    costs: list[float]
    waits: list[float]
    errors: list[Array]
    cycles: list[float]


@lru_cache(maxsize=2)
def outlook(plan: Plan) -> Outlook:
    """Over the full cycle of a sortie and a charge, if that is known, or else `on_the_lap`."""
    scenario = plan.scenario
    if scenario.robot.endurance and scenario.robot.charge_time is not None:
        with contextlib.suppress(NoPlanError):  # another's plan may be cut off from home
            return (_of_field if scenario.field else _of_targets)(plan, sorties(plan))
    return on_the_lap(plan)


def on_the_lap(plan: Plan) -> Outlook:
    """The figures of unbroken laps."""
    scenario, sensings = plan.scenario, sense_plan(plan)
    if scenario.field:
        return _field_outlook(scenario, np.array(plan.field_costs), [])
    variances = all_mean_variances(scenario.targets, sensings)
    each = zip(scenario.targets, sensings, variances, strict=True)
    errors = [np.sqrt(variances_over_time(*own)) for own in each]
    waits = [sensing.longest_wait() * scenario.step_time for sensing in sensings]
    return Outlook(plan.cost, list(plan.costs), waits, errors, [])


def variances_over_time(target: Target, sensing: Sensing, at_steps: Array | None = None) -> Array:
    """Each component's steady variance (n,) averaged over time, maybe from its mean `at_steps`."""
    at_steps = mean_variances(target, sensing) if at_steps is None else at_steps
    if not np.isfinite(at_steps).all():
        return at_steps
    if is_diagonal(target.A):
        return between_steps(target, np.diag(at_steps))
    gammas = np.bincount(sensing.steps, sensing.gammas, minlength=sensing.period)
    return between_steps(target, lap_covariances(target, gammas).mean(axis=0))


def between_steps(target: Target, posteriors: Array) -> Array:
    """Each component's variance (..., n), averaged over the step after a posterior Σ (..., n, n).

    With A = e^L, Σ follows dΣ/ds = LΣ + ΣLᵀ + const for s from 0 to 1. So its mean is Σ plus
    f(L ⊕ L) times its whole rise AΣAᵀ + Q − Σ, where f(x) = 1/x − 1/(eˣ − 1).
    """
    size = target.size
    rise = target.A @ posteriors @ target.A.T + target.Q - posteriors
    shares = _shares_of_rise(size, target.A.tobytes())
    mean: Array = np.einsum("...ii->...i", posteriors)
    return mean + rise.reshape(*rise.shape[:-2], size * size) @ shares.T


def field_between_steps(scenario: Scenario, variances: Array) -> Array:
    """As `between_steps`, for each quantity's variances (q, ...) in a field."""
    field = field_of(scenario)
    decay = 2 * scenario.step_time / field.time_constant
    result: Array = field.variance + (field.variance - variances.T) * np.expm1(-decay) / decay
    return result.T


@lru_cache(maxsize=64)
def _shares_of_rise(size: int, data: bytes) -> Array:
    """The rows (n, n²) of f(L ⊕ L) that give the variances. If A has no real L, f is ½."""
    A, unit = np.frombuffer(data).reshape(size, size), np.eye(size * size)
    rows: Array = unit[:: size + 1]
    if is_diagonal(A):
        x = np.log(np.maximum(np.diag(A) ** 2, 1e-300))
        far = np.where(np.abs(x) > 1e-4, x, 1.0)
        return np.where(x == far, 1 / far - 1 / np.expm1(far), 0.5 - x / 12)[:, None] * rows
    roots = np.linalg.eigvals(A)
    if np.abs(roots).min() < 1e-9 or np.abs(np.angle(roots)).max() > 0.99 * math.pi:
        return rows / 2
    from scipy.linalg import expm, logm

    L, zero = logm(A).real, 0 * unit
    K = np.kron(L, np.eye(size)) + np.kron(np.eye(size), L)
    blocks = expm(np.block([[K, unit, zero], [zero, zero, unit], [zero, zero, zero]]))
    _, first, second = np.split(blocks[: size * size], 3, axis=1)  # (eˣ − 1)/x and (eˣ − 1 − x)/x²
    return np.asarray(rows @ np.linalg.solve(first, second))


def _of_targets(plan: Plan, flights: list[Sortie]) -> Outlook:
    day, targets = whole_day(plan, flights), plan.scenario.targets
    if plan.rota:
        variances = [*map(variances_over_time, targets, in_turn(plan)[0])]
    else:
        variances = [
            cycle.mean(variances_over_time, target, variances_over_time(target, cycle.lap))
            for target, cycle in zip(targets, full_cycles(plan, flights), strict=True)
        ]
    return Outlook(day.cost, day.costs, day.waits, [*map(np.sqrt, variances)], day.cycles)


def _of_field(plan: Plan, flights: list[Sortie]) -> Outlook:
    scenario, (sortie,) = plan.scenario, flights
    lap, laps = np.roll(plan.paths[0], -sortie.entry, axis=0), sortie.laps or 1
    way = way_samples(scenario.robot, sortie, scenario.step_time)
    away = steps_away(scenario, sortie.commute)
    steps = np.minimum(np.arange(away), away - np.arange(away))  # from the lap, the nearer way
    off_lap, is_read = way[np.minimum(steps, len(way) - 1)], steps < len(way)

    def costs_with(count: int) -> Array:
        path = np.vstack([np.tile(lap, (count, 1)), off_lap])
        mask = np.append(np.ones(count * len(lap), dtype=bool), is_read)
        return np.array(field_costs(scenario, path, mask))

    on_lap = np.array(plan.field_costs)
    costs = over_many_laps(costs_with, on_lap, laps, len(lap), away, FIELD_SETTLED, first=1)
    return _field_outlook(scenario, costs, [(laps * len(lap) + away) * scenario.step_time])


def _field_outlook(scenario: Scenario, costs: Array, cycles: list[float]) -> Outlook:
    errors = np.sqrt(field_between_steps(scenario, costs))
    return Outlook(total_cost(scenario, costs), costs.tolist(), [], [*errors[:, None]], cycles)

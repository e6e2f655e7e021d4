"""The error that the field's filter really makes on a plan, over many true fields."""

from __future__ import annotations

import math

import numpy as np

from ..estimation.field.cost import field_of
from ..estimation.field.filter import FieldFilter
from ..model.plan import Plan
from .ground_truth import FieldTruth, wave_rows
from .monte_carlo import Comparison

USUAL_RUNS, MOST_RUNS = 30, 500
LOOKS_PER_LAP = 12
MOST_SETTLING_LAPS = 30


def settling_laps(plan: Plan) -> int:
    """The laps after which the filter has forgotten how it began."""
    slowest = field_of(plan.scenario).time_constant.max()
    return min(math.ceil(slowest / plan.lap_time()), MOST_SETTLING_LAPS)


def field_monte_carlo(
    plan: Plan, runs: int, laps: int, seed: int = 0
) -> tuple[Comparison, list[Comparison]]:
    """The objective and each quantity's cost, over `laps` laps after settling.

    Steps that are very short beside the field's scales are taken several at a time.
    """
    scenario, (path,) = plan.scenario, plan.paths
    field, step_time = field_of(scenario), scenario.step_time
    truth = FieldTruth(field, step_time, seed, runs)
    estimator = FieldFilter(field, scenario.site, runs=runs)
    rows, weights = wave_rows(field, estimator.raster.points), estimator.raster.weights
    near = (
        field.length_scale / 10 / scenario.step_length,
        field.time_constant.min() / 300 / step_time,
    )
    stride, settled = max(1, int(min(near))), settling_laps(plan) * len(path)
    steps, errors = range(0, settled + laps * len(path), stride), []
    looks = set(np.linspace(settled // stride, len(steps) - 1, laps * LOOKS_PER_LAP).astype(int))
    for number, step in enumerate(steps):
        truth.step(stride)
        position, time = path[step % len(path)], step * step_time
        for quantity, values in enumerate(truth.read(position, stride)):
            estimator.observe(time, position, quantity, values, stride)
        if number in looks:
            means = np.array([estimator.on_raster(k, time)[0] for k in range(field.size)])
            errors.append(weights @ (means - truth.values(rows)) ** 2)
    squared = np.mean(errors, axis=0)
    each = [Comparison.of(cost, own) for cost, own in zip(plan.field_costs, squared, strict=True)]
    return Comparison.of(plan.cost, squared.sum(axis=0)), each

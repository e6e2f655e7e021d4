"""The cost of a closed path in a field: the steady variance, averaged over the area and a lap."""

from __future__ import annotations

import math
from collections.abc import Iterator
from functools import lru_cache

import numpy as np

from ...model.field import Field
from ...model.scenario import Scenario
from ...model.values import Array, Mask
from .basis import LEFT_OUT_TIMES, Basis, Cells, farthest_points
from .lap import FieldLap

TOLERANCE = 2e-4
BASIS_SPACING = 1 / 25  # in length scales
MOST_BASIS_POINTS = 1600
MOST_READINGS = 4000
LEAST_NOISE = 1e-7  # of the field's variance, under which rounding would outweigh it


def field_costs(scenario: Scenario, path: Array, is_read: Mask | None = None) -> tuple[float, ...]:
    """Each quantity's cost on a path (τ, 2), with a reading at each step that `is_read`."""
    field, laps = field_of(scenario), _steady_laps(scenario, path, is_read)[1]
    return tuple(float(field.variance[k] * (1 - share)) for k, (_, share) in enumerate(laps))


def lap_variances(scenario: Scenario, path: Array, places: Array) -> Array:
    """Each quantity's steady variance at `places` (m, 2), averaged over a lap, as (q, m)."""
    basis, laps = _steady_laps(scenario, path)
    rows = basis.rows(places - path.mean(axis=0))
    shares = [((rows @ lap.mean_explained(share)) * rows).sum(axis=1) for lap, share in laps]
    return np.asarray(field_of(scenario).variance[:, None] * (1 - np.array(shares)).clip(0))


def _steady_laps(
    scenario: Scenario, path: Array, is_read: Mask | None = None
) -> tuple[Basis, Iterator[tuple[FieldLap, float]]]:
    """Each quantity's recursion in steady state, and the share of its variance that is explained.

    The state is the field at points of the path itself. Nothing else is read, so nothing is left
    out but what varies between two of those points.
    """
    field, middle = field_of(scenario), path.mean(axis=0)
    merged = min(
        field.length_scale / 20 / max(np.hypot(*np.diff(path, axis=0).T).max(initial=0), 1e-9),
        field.time_constant.min() / 50 / scenario.step_time,
    )
    groups = Groups(len(path), max(merged, len(path) / MOST_READINGS), is_read=is_read)
    places, cells = groups.means(path) - middle, _cells(scenario)
    chosen = farthest_points(places, BASIS_SPACING * field.length_scale, MOST_BASIS_POINTS)
    basis = Basis(field, places[chosen])
    rows = basis.rows(places)
    weight = basis.weight_matrix(Cells(cells.points - middle, cells.weights))
    laps = (groups.lap(field, k, scenario.step_time, rows, weight) for k in range(field.size))
    return basis, ((lap, kept * lap.steady(TOLERANCE)[0]) for lap, kept in laps)


class Groups:
    """A lap's waypoints in runs of about `length`, each of which is taken as one better reading.

    A waypoint stands for `stride` steps. By default each `is_read`.
    """

    def __init__(
        self, period: int, length: float, stride: int = 1, is_read: Mask | None = None
    ) -> None:
        count = math.ceil(period / length) if length >= 1.5 else period
        edges = np.arange(count + 1) * period // count
        self._starts, self._sizes, self._stride = edges[:-1], np.diff(edges), stride
        self._read = self._sizes
        if is_read is not None:
            self._read = np.add.reduceat(is_read + 1e-12, self._starts)

    def means(self, path: Array) -> Array:
        """Where each run's reading is taken."""
        return np.asarray(np.add.reduceat(path, self._starts) / self._sizes[:, None])

    def spread(self, by_means: Array) -> Array:
        """A gradient in the waypoints, from one in the `means`."""
        return np.repeat(by_means / self._sizes[:, None], self._sizes, axis=0)

    def lap(
        self, field: Field, quantity: int, step_time: float, rows: Array, weight: Array
    ) -> tuple[FieldLap, float]:
        """One quantity's recursion, and the share of what it explains that counts.

        It is under 1 since a run's reading arrives, in truth, a step at a time.
        """
        steps = self._sizes * self._stride
        length, decay = steps.mean(), step_time / field.time_constant[quantity]
        noise = max(field.noise[quantity] ** 2 / field.variance[quantity], LEAST_NOISE)
        noise /= self._read * self._stride
        left_out = np.maximum(1 - (rows**2).sum(axis=1), 0)
        kept = math.expm1(-2 * decay * length) / (length * math.expm1(-2 * decay))
        return FieldLap(rows, noise + LEFT_OUT_TIMES * left_out, decay * length, weight), kept


def field_of(scenario: Scenario) -> Field:
    """The field of a scenario that is known to have one."""
    assert scenario.field is not None
    return scenario.field


@lru_cache(maxsize=1)
def _cells(scenario: Scenario) -> Cells:
    return Cells.of(field_of(scenario), scenario.site, per_length_scale=10, most=4000)

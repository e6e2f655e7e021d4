"""A field's cost on one fixed basis, which is quick, smooth in the path, and has a gradient."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from ....estimation.field.basis import LEFT_OUT_TIMES, Basis, Cells, farthest_points
from ....estimation.field.cost import Groups, field_of
from ....model.scenario import Scenario
from ....model.values import Array

MOST_POINTS, MOST_MODES = 1300, 700
KEPT_SHARE = 0.995
TOLERANCE = 1e-3
MOST_READINGS = 2500


class FieldSurrogate:
    """The field in the leading eigenvectors of its weighted covariance over the area.

    Attributes:
        cells: The area, coarsely.
        spacing: The metres between two readings that the cost can still tell apart.
    """

    def __init__(self, scenario: Scenario) -> None:
        field = self.field = field_of(scenario)
        self.cells = Cells.of(field, scenario.site, per_length_scale=7, most=2500)
        self._middle = self.cells.weights @ self.cells.points
        cells = Cells(self.cells.points - self._middle, self.cells.weights)
        scale = min(field.length_scale, math.sqrt(field.extent(scenario.site).area) / 2.5)
        priority = (cells.weights / np.median(cells.weights)).clip(0.1) ** 0.2
        chosen = farthest_points(cells.points, scale / 5, MOST_POINTS, priority)
        self._basis = Basis(field, cells.points[chosen])
        unshared = 1 - (1 - KEPT_SHARE) * (1 - field.shared) * (scale / field.length_scale) ** 2
        self._weight = self._basis.keep_leading(cells, unshared, MOST_MODES)
        speed, briefest = scenario.robot.max_speed, field.time_constant.min()
        self.spacing = min(scale / 4, speed * briefest / 10)
        self._step_time, self._speed = scenario.step_time, speed

    def warm_cost(self, step_time: float) -> Callable[[Array], tuple[float, Callable[[], Array]]]:
        """For a run of like paths (τ, 2) with this step: each one's cost, and its gradient on call.

        Each evaluation starts from the steady state of the one before.
        """
        size = len(self._weight)
        states: list[Array | None] = [None] * self.field.size
        adjoints = [np.zeros((size, size))] * self.field.size

        def cost(path: Array) -> tuple[float, Callable[[], Array]]:
            length = max(self.spacing / 2 / (self._speed * step_time), len(path) / MOST_READINGS)
            groups = Groups(len(path), length, round(step_time / self._step_time))
            places = groups.means(path) - self._middle
            rows, laps, total = self._basis.rows(places), [], 0.0
            for k, variance in enumerate(self.field.variance):
                lap, kept = groups.lap(self.field, k, self._step_time, rows, self._weight)
                explained, states[k] = lap.steady(TOLERANCE, states[k])
                total += variance * (1 - kept * explained)
                laps.append((lap, -variance * kept))

            def gradient() -> Array:
                by_rows = np.zeros_like(rows)
                for k, (lap, factor) in enumerate(laps):
                    for _ in range(1 if adjoints[k].any() else 2):
                        own, by_noise, adjoints[k] = lap.gradient(adjoints[k])
                    by_rows += factor * (own - 2 * LEFT_OUT_TIMES * by_noise[:, None] * rows)
                return groups.spread(self._basis.pull_back(places, by_rows))

            return total, gradient

        return cost

    def cost(self, path: Array, step_time: float) -> float:
        """The cost of one path."""
        return self.warm_cost(step_time)(path)[0]

"""What a flight achieved: the score of where the robots truly were."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from ..estimation.field.cost import field_of
from ..estimation.field.raster import Raster
from ..estimation.score import flown_costs
from ..model.plan import Plan, targets_of
from ..model.polyline import interpolate
from ..model.scenario import total_cost
from ..model.values import Array
from .ground_truth import wave_rows
from .monte_carlo import FIELD_RUNS, field_monte_carlo, settling_laps


@dataclass(frozen=True)
class Flight:
    """`tracks[k]` is robot k's position at each step of the whole laps after settling.

    `costs` are the targets' over those laps. `within_two_sigma` is the share of the onboard
    estimates that were that close to the truth: 0.954 for a filter that knows its own error.
    """

    plan: Plan
    tracks: list[Array]
    costs: Array
    within_two_sigma: float | None

    @property
    def cost(self) -> float:
        """The plan's objective, as achieved."""
        return total_cost(self.plan.scenario, self.costs.tolist())


class FlightLog:
    """Collects positions from when each robot reaches its cycle, until it has flown enough laps."""

    def __init__(self, plan: Plan, laps: int) -> None:
        self.plan, self._laps = plan, laps
        self._settling = [1] * len(plan.paths)  # laps in which a robot may still be joining
        self._samples: list[list[tuple[float, float, float]]] = [[] for _ in plan.paths]
        self._compared = self._close = 0

    def add_position(self, robot: int, time: float, position: Array) -> None:
        """Take a true position. They come in the order of time, at any rate."""
        if self._samples[robot] or self._is_on_cycle(robot, position):
            self._samples[robot].append((time, position[0], position[1]))

    def add_errors(self, errors: Array, variances: Array) -> None:
        """Take some components' estimation errors, and the variances that the filter claimed."""
        self._compared += len(errors)
        self._close += int((errors**2 <= 4 * variances).sum())

    def progress(self, robot: int | None = None) -> float:
        """The share of its steps that a robot has flown, or that the slowest has."""
        if robot is None:
            return min(map(self.progress, range(len(self._samples))))
        if not self._samples[robot]:
            return 0.0
        steps, newest = self._steps(robot), self._samples[robot][-1][0]
        return min(1.0, (newest / self.plan.scenario.step_time - steps.start + 1) / len(steps))

    def result(self) -> Flight:
        """The flight, once `progress` is 1."""
        tracks, costs = [], np.zeros(len(self.plan.owners))
        for robot, samples in enumerate(self._samples):
            rows = np.array(samples)
            times = np.array(self._steps(robot)) * self.plan.scenario.step_time
            flown = interpolate(times, rows[:, 0], rows[:, 1:])
            settling = self._settling[robot] * len(self.plan.paths[robot])
            tracks.append(flown[settling:])
            if self.plan.scenario.field:
                costs = flown_costs(self.plan, robot, tracks[-1])
            else:
                costs[targets_of(self.plan, robot)[0]] = flown_costs(self.plan, robot, tracks[-1])
        within_two_sigma = self._close / self._compared if self._compared else None
        return Flight(self.plan, tracks, costs, within_two_sigma)

    def _steps(self, robot: int) -> range:
        """The steps wanted of a robot that has reached its cycle."""
        first = math.ceil(self._samples[robot][0][0] / self.plan.scenario.step_time - 1e-6)
        steps = (self._settling[robot] + self._laps) * len(self.plan.paths[robot])
        return range(first, first + steps)

    def _is_on_cycle(self, robot: int, position: Array) -> bool:
        nearest = np.linalg.norm(self.plan.paths[robot] - position, axis=1).min()
        return bool(nearest <= self.plan.scenario.step_length)


@dataclass(frozen=True)
class FieldFlight(Flight):
    """`costs` are the quantities'. `real_cost` is the onboard maps' weighted mean squared error.

    One true field is a small sample, so `simulated_cost` is the same error for the last lap that
    was flown, over many.
    """

    real_cost: float | None
    simulated_cost: float


class FieldFlightLog(FlightLog):
    """Also compares the onboard maps with the true field, once the filter has settled."""

    def __init__(self, plan: Plan, laps: int) -> None:
        super().__init__(plan, laps)
        self._field, self._settling = field_of(plan.scenario), [settling_laps(plan)]
        self._points = self._rows = self._weights = np.empty(0)
        self._squared: list[float] = []

    def add_map(self, points: Array, means: Array, sigmas: Array, amplitudes: Array) -> None:
        """Take a map (q, m) at points (m, 2), and the true waves' amplitudes (q, k) at its time."""
        field = self._field
        if self.progress() < self._settling[0] / (self._settling[0] + self._laps):
            return
        if not np.array_equal(points, self._points):
            self._points, self._rows = points, wave_rows(field, points)
            self._weights = Raster.weights_at(field, self.plan.scenario.site, points)
        true = field.mean[:, None] + np.sqrt(field.variance)[:, None] * (amplitudes @ self._rows.T)
        self._squared.append(float(((means - true) ** 2 @ self._weights).sum()))
        self.add_errors((means - true).ravel(), sigmas.ravel() ** 2)

    def result(self) -> FieldFlight:
        flight = super().result()
        real = float(np.mean(self._squared)) if self._squared else None
        last_lap = replace(self.plan, paths=(flight.tracks[0][-len(self.plan.paths[0]) :],))
        many = field_monte_carlo(last_lap, FIELD_RUNS, laps=1)[0].simulated
        return FieldFlight(**vars(flight), real_cost=real, simulated_cost=many)

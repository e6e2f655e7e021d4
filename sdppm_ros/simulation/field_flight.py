"""What a flight over a field achieved: its track's cost, and the onboard map's real error."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..estimation.field.cost import field_costs, field_of
from ..estimation.field.raster import Raster
from ..model.plan import Plan
from ..model.values import Array
from .field_monte_carlo import USUAL_RUNS, field_monte_carlo, settling_laps
from .field_truth import wave_rows
from .flight_log import Flight, FlightLog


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
        costs = np.array(field_costs(self.plan.scenario, flight.tracks[0]))
        real = float(np.mean(self._squared)) if self._squared else None
        last_lap = replace(self.plan, paths=(flight.tracks[0][-len(self.plan.paths[0]) :],))
        many = field_monte_carlo(last_lap, USUAL_RUNS, laps=1)[0].simulated
        return FieldFlight(self.plan, flight.tracks, costs, flight.within_two_sigma, real, many)

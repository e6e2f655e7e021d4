"""The Kalman filter of a field, which takes each reading where and when it was made.

While every reading's place joins the dictionary, it is exactly Gaussian-process regression.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ...model.field import Field
from ...model.site import Site
from ...model.values import Array
from ..target_filter import LATE_WINDOW, Verdict
from .basis import LEFT_OUT_TIMES
from .cost import LEAST_NOISE
from .dictionary import Dictionary, product
from .quantity_filter import QuantityFilter, WhitenedReading
from .raster import FieldMap


class FieldBelief(NamedTuple):
    """One quantity's whitened mean (n, runs) and E (n, n) at a time."""

    time: float
    mean: Array
    explained: Array


class FieldFilter:
    """Estimates every quantity of a field. With `runs`, it filters so many sets of values at once.

    `gate` is in standard deviations; 0 turns it off. `innovation` is the last reading's, normalised
    and squared.
    """

    def __init__(
        self,
        field: Field,
        site: Site,
        gate: float = 0.0,
        late_window: float = LATE_WINDOW,
        runs: int = 1,
    ) -> None:
        self.field, self.gate, self.innovation = field, gate, math.nan
        self.dictionary = Dictionary(field, site)
        self.raster = self.dictionary.raster
        self._filters = [
            QuantityFilter(self.dictionary, constant, late_window, runs)
            for constant in field.time_constant
        ]

    def observe(
        self, time: float, position: Array, quantity: int, value: ArrayLike, weight: float = 1.0
    ) -> Verdict:
        """Take a reading that is worth `weight` steps' readings. It may be `late_window` late."""
        field, (row, left_out) = self.field, self.dictionary.admit(position)
        for each in self._filters:
            each.grow()
        variance = field.variance[quantity]
        noise = max(field.noise[quantity] ** 2 / variance, LEAST_NOISE) + LEFT_OUT_TIMES * left_out
        scaled = (np.asarray(value) - field.mean[quantity]) / math.sqrt(variance)
        sample = WhitenedReading(time, row, scaled, noise / weight, min(weight, 1.0))
        is_used, self.innovation = self._filters[quantity].insert(sample, self.gate)
        return Verdict.USED if is_used else Verdict.OUTLIER

    def estimate(self, quantity: int, time: float, places: Array) -> tuple[Array, Array]:
        """The mean (m, runs) and the variance (m,) at `places` (m, 2)."""
        state, rows = self._filters[quantity], self.dictionary.rows(places)
        explained = (product(rows, state.explained) * rows).sum(axis=1)
        return self._in_units(quantity, time, rows @ state.mean, explained)

    def on_raster(self, quantity: int, time: float) -> tuple[Array, Array]:
        """As `estimate` on the raster's points, and much quicker."""
        state, rows = self._filters[quantity], self.dictionary.raster_rows.T
        return self._in_units(quantity, time, rows @ state.mean, state.on_raster)

    def map(self, time: float) -> FieldMap:
        """Every quantity's mean and standard deviation."""
        found = [self.on_raster(quantity, time) for quantity in range(self.field.size)]
        means, variances = zip(*found, strict=True)
        return FieldMap(self.raster, time, np.array(means)[:, :, 0], np.sqrt(variances))

    def costs(self, time: float) -> Array:
        """Each quantity's variance, averaged over the area with the zones' weights."""
        shares = [f.kept(time) ** 2 * (self.raster.weights @ f.on_raster) for f in self._filters]
        return np.asarray(self.field.variance * (1 - np.array(shares)))

    def shift_time(self, seconds: float) -> None:
        """Keep the estimates over a change of the clock that is not time passing."""
        for each in self._filters:
            each.restart(each.time + seconds)

    def beliefs(self) -> list[FieldBelief]:
        """All that `restore` needs, beside the dictionary's places."""
        n = len(self.dictionary.places)
        return [FieldBelief(f.time, f.mean[:n], f.explained[:n, :n]) for f in self._filters]

    def restore(self, places: Array, beliefs: Sequence[FieldBelief]) -> None:
        """Go on from a dictionary's places (n, 2) and a belief for each quantity."""
        self.dictionary.set_places(places)
        for each, (time, mean, explained) in zip(self._filters, beliefs, strict=True):
            each.mean, each.explained, rows = mean, explained, self.dictionary.raster_rows
            each.grow()
            each.on_raster = ((each.explained @ rows) * rows).sum(axis=0)
            each.restart(time)

    def _in_units(
        self, quantity: int, time: float, mean: Array, explained: Array
    ) -> tuple[Array, Array]:
        kept, variance = self._filters[quantity].kept(time), self.field.variance[quantity]
        level = self.field.mean[quantity] + math.sqrt(variance) * kept * mean
        return level, variance * np.maximum(1 - kept**2 * explained, 0)

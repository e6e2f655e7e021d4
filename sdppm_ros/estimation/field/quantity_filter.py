"""One quantity of a field over time: the recursion, late readings, and the innovation gate.

As in `lap.py`, it carries the explained covariance E = I − Σ. A reading adds terms of rank one to
it, which can be taken away again, so a late reading needs no stored copy of E.
"""

from __future__ import annotations

import math
from collections import deque
from typing import NamedTuple

import numpy as np
from scipy.linalg import blas

from ...model.values import Array
from ..target_filter import JUMP_AFTER
from .dictionary import Dictionary, product

MOST_REWOUND = 3.0  # time constants; undoing more would lose too many digits


class WhitenedReading(NamedTuple):
    """`values` (runs,) of row · z, with `noise` as variance. It stands for `steps`, up to 1."""

    time: float
    row: Array
    values: Array
    noise: float
    steps: float


class _Update(NamedTuple):
    """What a reading did: it added factor · v vᵀ to E for each term, and `shift` to the mean."""

    reading: WhitenedReading
    outliers_before: float
    terms: list[tuple[Array, float]]
    shift: Array


class QuantityFilter:
    """Holds, at `time`, the `mean` (size, runs), E, and hᵀ E h `on_raster`."""

    def __init__(
        self, dictionary: Dictionary, time_constant: float, late_window: float, runs: int
    ) -> None:
        self._dictionary, self._time_constant = dictionary, time_constant
        self._window = min(late_window, MOST_REWOUND * time_constant)
        self.mean, self.explained = np.zeros((0, runs)), np.zeros((0, 0))
        self.on_raster = np.zeros(len(dictionary.raster.points))
        self._updates: deque[_Update] = deque()
        self._outliers = 0.0  # steps' worth, rejected in a row
        self.time = self._settled = -math.inf
        self.grow()

    def kept(self, time: float) -> float:
        """The share of a deviation that lasts until a later time."""
        return math.exp(min(self.time - time, 0.0) / self._time_constant)

    def grow(self) -> None:
        """Keep up with the dictionary's size."""
        if more := self._dictionary.size - len(self.mean):
            self.mean = np.pad(self.mean, ((0, more), (0, 0)))
            self.explained = np.ascontiguousarray(np.pad(self.explained, (0, more)))

    def restart(self, time: float) -> None:
        """Take the state to hold at this time, with no history."""
        self.time = self._settled = time
        self._updates.clear()

    def insert(self, reading: WhitenedReading, gate: float) -> tuple[bool, float]:
        """Put a reading in its place. Returns whether it was used, and its squared innovation."""
        time, later = max(reading.time, self._settled), []
        while self._updates and self._updates[-1].reading.time > time:
            later.append(self._undo())
        result = self._update(reading._replace(time=time), gate)
        for each in reversed(later):
            self._update(each, gate)
        self._settled = max(self._settled, self.time - self._window)
        while self._updates and self._updates[0].reading.time <= self._settled:
            self._updates.popleft()
        return result

    def _update(self, reading: WhitenedReading, gate: float) -> tuple[bool, float]:
        row, kept = self._padded(reading.row), self._ageing_to(reading.time)
        cross = row - kept**2 * product(row, self.explained)
        variance = max(float(row @ cross), 0.0) + reading.noise
        error = reading.values - kept * (row @ self.mean)
        squared, before, terms = float(error[0] ** 2), self._outliers, []
        innovation = squared / variance
        is_outlier = 0 < gate**2 < innovation
        self._outliers = before + reading.steps if is_outlier else 0.0
        if self._outliers > JUMP_AFTER - 0.5:  # a real jump: add the variance that explains it
            size = float(row @ row)
            terms = [(row, (variance - squared) / size**2)]
            cross = cross + (squared - variance) / size * row
            variance, self._outliers, is_outlier = squared, 0.0, False
        factor = 0.0 if is_outlier else 1 / variance
        shift = np.outer(cross, factor * error)
        update = _Update(reading, before, [*terms, (cross, factor)], shift)
        self._apply(update, kept, sign=1)
        self._updates.append(update)
        return not is_outlier, innovation

    def _undo(self) -> WhitenedReading:
        update = self._updates.pop()
        self._apply(update, self._ageing_to(update.reading.time), sign=-1)
        self._outliers = update.outliers_before
        return update.reading

    def _ageing_to(self, time: float) -> float:
        """Move the clock, and return what the state must be scaled by: over 1 on the way back."""
        before, self.time = self.time, time
        return math.exp((before - time) / self._time_constant)

    def _apply(self, update: _Update, kept: float, sign: int) -> None:
        self.mean = kept * self.mean + sign * self._padded(update.shift)
        for vector, factor in update.terms:
            column = self._padded(vector)[:, None]
            self.explained = blas.dgemm(
                sign * factor, column, column.T, kept**2, self.explained.T, overwrite_c=True
            ).T
            seen = product(column[:, 0], self._dictionary.raster_rows)
            self.on_raster, kept = kept**2 * self.on_raster + sign * factor * seen**2, 1.0

    def _padded(self, old: Array) -> Array:
        more = len(self.mean) - len(old)
        return np.concatenate([old, np.zeros((more, *old.shape[1:]))]) if more else old

"""One quantity of a field over time: each sample's worth, the recursion, late readings, the gate.

As in `lap.py`, it carries the explained covariance E = I − Σ. A reading adds terms of rank one to
it, which can be taken away again, so a late reading needs no stored copy of E.

An unknown mean μ is found as Friedland did. A constant 1 is filtered beside the readings, as a last
run, and μ is the regression of the readings' innovations on its own.
"""

from __future__ import annotations

import bisect
import math
from collections import deque
from typing import NamedTuple

import numpy as np
from scipy.linalg import blas

from ...model.values import Array
from ..target_filter import JUMP_AFTER
from .dictionary import Dictionary

LEAST_PERIOD = 0.09  # seconds between two updates of one quantity
MOST_WAITING = 200


class PacedSample(NamedTuple):
    """A value at a time and a place, which is worth `weight` steps' readings."""

    time: float
    position: Array
    value: float
    weight: float


class SamplePacer:
    """Weighs one quantity's samples by the time that each stands for, up to one step.

    So a fast sensor earns no more than a slow one. Samples that come very fast are averaged.
    """

    def __init__(self, step_time: float, late_window: float) -> None:
        self._step_time, self._memory = step_time, late_window + step_time
        self._period = min(LEAST_PERIOD, 0.9 * step_time)
        self._stamps: list[float] = []  # of those that were passed on
        self._waiting: list[tuple[float, ...]] = []

    def is_repeat(self, time: float) -> bool:
        """Whether a sample with this very stamp was passed on."""
        return time in self._stamps

    def add(self, time: float, position: Array, value: float) -> PacedSample | None:
        """The sample to filter, if one is due."""
        place = bisect.bisect(self._stamps, time)
        neighbours = self._stamps[max(place - 1, 0) : place + 1]
        gap = min([self._step_time, *(abs(time - stamp) for stamp in neighbours)])
        self._waiting = [each for each in self._waiting if abs(time - each[0]) < 2 * self._period]
        self._waiting.append((time, *position, value))
        if gap < self._period:
            del self._waiting[:-MOST_WAITING]
            return None
        mean, self._waiting = np.mean(self._waiting, axis=0), []
        self._stamps.insert(place, time)
        del self._stamps[: bisect.bisect(self._stamps, self._stamps[-1] - self._memory)]
        return PacedSample(time, mean[1:3], float(mean[3]), gap / self._step_time)


MOST_REWOUND = 3.0  # time constants; undoing more would lose too many digits
MEAN_MEMORY = 50.0  # time constants


class WhitenedReading(NamedTuple):
    """`values` (runs,) of row · z, with `noise` as variance. It stands for `steps`, up to 1."""

    time: float
    row: Array
    values: Array
    noise: float
    steps: float


class Result(NamedTuple):
    """What became of a reading. `innovation` and `gain` are as in a target's Posterior."""

    is_used: bool
    innovation: float
    gain: float
    jumped: bool


class _Update(NamedTuple):
    """What a reading did: it added factor · v vᵀ to E for each term, and `shift` to the mean."""

    reading: WhitenedReading
    before: tuple[float, float, float]  # the outliers, the level and its information
    terms: list[tuple[Array, float]]
    shift: Array


class QuantityFilter:
    """Holds, at `time`, the `mean` (size, runs), E, and hᵀ E h `on_raster`.

    Every variance is to be multiplied by `scale`. If it `learns_mean`, that is `level`, with a
    variance of 1 / `information`.
    """

    def __init__(
        self,
        dictionary: Dictionary,
        time_constant: float,
        late_window: float,
        runs: int,
        learns_mean: bool = False,
    ) -> None:
        self._dictionary, self._time_constant = dictionary, time_constant
        self._window = min(late_window, MOST_REWOUND * time_constant)
        self.learns_mean, self.scale, self._runs = learns_mean, 1.0, runs
        self._updates: deque[_Update] = deque()
        self.clear()

    def clear(self) -> None:
        """Forget every reading."""
        self.mean, self.explained = np.zeros((0, self._runs + self.learns_mean)), np.zeros((0, 0))
        self.on_raster = np.zeros(len(self._dictionary.raster.points))
        self._outliers = 0.0  # steps' worth, rejected in a row
        self.level = self.information = 0.0
        self.restart(-math.inf)
        self.grow()

    def with_level(self, means: Array, variances: Array) -> tuple[Array, Array]:
        """Means (m, runs) and variances (m,) about a known mean, made those about `level`."""
        if self.learns_mean:
            unknown = 1 - means[:, -1]
            means = means[:, :-1] + self.level * unknown[:, None]
            variances = variances + (unknown**2 / self.information if self.information else 0.0)
        return means, self.scale * variances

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

    def insert(self, reading: WhitenedReading, gate: float) -> Result:
        """Put a reading in its place."""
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

    def _update(self, reading: WhitenedReading, gate: float) -> Result:
        row, kept = self._padded(reading.row), self._ageing_to(reading.time)
        cross = row - kept**2 * (row @ self.explained)
        variance = max(float(row @ cross), 0.0) + reading.noise
        error = np.append(reading.values, [1.0] * self.learns_mean) - kept * (row @ self.mean)
        before, terms = (self._outliers, self.level, self.information), []
        off, spread = float(error[0]), variance
        if self.learns_mean:
            off -= self.level * error[1]
            spread += error[1] ** 2 / self.information if self.information else math.inf
        squared = off * off / self.scale
        innovation, gain = squared / spread, 1 - reading.noise / spread
        is_outlier = 0 < gate**2 < innovation
        self._outliers = before[0] + reading.steps if is_outlier else 0.0
        if jumped := self._outliers > JUMP_AFTER - 0.5:  # add the variance that explains it
            size = float(row @ row)
            terms = [(row, (variance - squared) / size**2)]
            cross = cross + (squared - variance) / size * row
            variance, self._outliers, is_outlier = squared, 0.0, False
        factor = 0.0 if is_outlier else 1 / variance
        if self.learns_mean and factor:
            self.information *= min(kept, 1.0) ** (1 / MEAN_MEMORY)
            self.information += factor * error[1] ** 2 + 1e-300
            self.level += factor * error[1] * off / self.information
        shift = np.outer(cross, factor * error)
        update = _Update(reading, before, [*terms, (cross, factor)], shift)
        self._apply(update, kept, sign=1)
        self._updates.append(update)
        return Result(not is_outlier, innovation, gain, jumped)

    def _undo(self) -> WhitenedReading:
        update = self._updates.pop()
        self._apply(update, self._ageing_to(update.reading.time), sign=-1)
        self._outliers, self.level, self.information = update.before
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
            seen = column[:, 0] @ self._dictionary.raster_rows
            self.on_raster, kept = kept**2 * self.on_raster + sign * factor * seen**2, 1.0

    def _padded(self, old: Array) -> Array:
        more = len(self.mean) - len(old)
        return np.concatenate([old, np.zeros((more, *old.shape[1:]))]) if more else old

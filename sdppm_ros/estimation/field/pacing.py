"""What each sample of a probe is worth, when `noise` describes one step's reading."""

from __future__ import annotations

import bisect
from typing import NamedTuple

import numpy as np

from ...model.values import Array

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

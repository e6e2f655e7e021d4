"""Whether readings bear out the error that a filter states; stuck probes; glitches."""

from __future__ import annotations

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..model.values import Array, Mask

OUTSIDE = 0.05  # the share of readings that should fall outside the band
TOO_MANY = 0.2
EVIDENCE = 10.0  # chance explains it less than once in e to this power
MEMORY = 60.0  # readings
STUCK_AFTER = 12  # steps with one value


class Misfit(NamedTuple):
    """The share of recent readings `outside` the 95% band, and the true error over the stated."""

    outside: float
    factor: float


class Checks:
    """Watches the readings of one target, or of one quantity of a field.

    Readings on arrival test the drift, and those during a stay test the noise. They are tallied
    apart, by the estimate's share in their variance, since the many of a stay would hide the few.
    """

    def __init__(self, outputs: int = 1, memory: float = MEMORY) -> None:
        self._outputs, self._kept = outputs, 1 - 1 / memory
        self._tallies = [(0.0, 0.0, 0.0)] * 3  # readings, those outside, and the sum of squares
        # In readings of any kind, for each tally: since its last, and the usual between two.
        self._idle, self._spacing = [0] * 3, [1.0] * 3
        self._values, self._step = np.full(outputs, math.nan), -math.inf
        self._run, self._longest = np.zeros((2, outputs))  # steps with one value: now, and before

    def add(self, step: float, values: Array, innovation: float, gain: float) -> None:
        """Take a reading, its normalised innovation squared, and the estimate's share in that."""
        same = values == self._values
        if not same.all() or step > self._step:
            # A coarse probe repeats itself too. It is known by the runs that have ended.
            self._longest = np.where(same, self._longest, np.maximum(self._longest, self._run))
            self._run = same * (self._run + (step > self._step))
        self._values, self._step = values, step
        if not math.isnan(innovation):
            kind, kept = min(int(3 * gain), 2), self._kept
            self._idle = [idle + 1 for idle in self._idle]
            self._spacing[kind] += (self._idle[kind] - self._spacing[kind]) / 4
            self._idle[kind] = 0
            count, outside, squares = self._tallies[kind]
            most = 25 * max(squares / count if count else 0.0, 1.0)  # so that a spike adds little
            self._tallies[kind] = (
                kept * count + 1,
                kept * outside + (innovation > band(self._outputs)),
                kept * squares + min(innovation / self._outputs, most),
            )

    @property
    def is_stuck(self) -> bool:
        """Whether some value has been the same for longer than this probe's steps explain."""
        return bool((self._run >= np.maximum(STUCK_AFTER, 3 * self._longest)).any())

    @property
    def misfit(self) -> Misfit | None:
        """The worst of the tallies that are still in use, if chance cannot explain it."""
        each = zip(self._tallies, self._idle, self._spacing, strict=True)
        found = [misfit_of(*tally) for tally, idle, usual in each if idle < MEMORY + 10 * usual]
        return max(filter(None, found), key=lambda each: each.factor, default=None)


def misfit_of(count: float, outside: float, squares: float) -> Misfit | None:
    """From so many readings, how many were outside the band, and their squared innovations' sum.

    None unless too many were, by Chernoff's bound on the binomial.
    """
    if outside <= TOO_MANY * count:
        return None
    share = outside / count
    inside = (1 - share) * math.log((1 - share) / (1 - OUTSIDE)) if share < 1 else 0.0
    if count * (share * math.log(share / OUTSIDE) + inside) < EVIDENCE:
        return None
    return Misfit(float(share), math.sqrt(squares / count))


def glitches(values: Array) -> Mask:
    """Which of a series' values (n,) stand far out from the two on either side, which agree.

    It is Hampel's test, and they must also be far beside the usual change between two values. A
    longer run is one too if it is further from the bulk of the values than many times its width.
    """
    if len(values) < 5:
        return np.zeros(len(values), dtype=bool)
    starts = (np.arange(len(values)) - 2).clip(0, len(values) - 5)
    windows, changes = values[starts[:, None] + np.arange(5)], np.abs(np.diff(values))
    middles = np.median(windows, axis=1)
    spreads = np.median(np.abs(windows - middles[:, None]), axis=1)
    usual = np.median(changes[changes > 0]) if np.count_nonzero(changes) > 4 else math.inf
    low, high = np.quantile(values, [0.05, 0.95])
    is_far = np.abs(values - (low + high) / 2) > 30 * max(high - low, usual)
    return np.asarray(is_far | (np.abs(values - middles) > np.maximum(8 * spreads, 10 * usual)))


@lru_cache
def band(outputs: int) -> float:
    """The normalised innovation squared at the edge of the 95% band."""
    from scipy.special import chdtri

    return float(chdtri(outputs, OUTSIDE))

"""One target's filter over time: late readings, repeated ones, and the innovation gate."""

from __future__ import annotations

import bisect
import math
from enum import Enum
from typing import NamedTuple

import numpy as np

from ..model.values import Array
from .kalman import Belief, Kalman

GATE = 6.0  # standard deviations, by default
LATE_WINDOW = 3.0  # seconds by which a reading may be late, by default
JUMP_AFTER = 3  # this many outliers in a row are taken for a real jump in the state
_GUESS_SLACK = 100  # the gate is this much wider round a prior, whose level users often leave at 0


class Reading(NamedTuple):
    """A full reading z of one target, taken at `stamp` seconds with quality γ."""

    stamp: float
    step: int
    values: Array
    gamma: float


class Verdict(Enum):
    """What became of a reading."""

    USED = "used"
    OUTLIER = "outlier"
    REPEATED = "repeated"


class Posterior(NamedTuple):
    """All that the filter knows after a reading."""

    belief: Belief
    step: int
    sensed_at: float  # stamp of the last reading used, or when tracking began
    is_guess: bool  # no reading has been used yet
    outliers: int = 0  # rejected in a row
    innovation: float = math.nan  # that reading's, normalised and squared; NaN for the first


class TargetFilter:
    """Filters one target's readings in the order of their stamps, whatever order they come in.

    `gate` is in standard deviations; 0 turns it off. A reading of several values is rejected
    when it is as unlikely as a single value that far out.
    """

    def __init__(self, kalman: Kalman, start: Posterior, gate: float) -> None:
        self.kalman = kalman
        self.set_gate(gate)
        self.innovation = math.nan  # the last reading's squared, normalised one; NaN for a first
        # _posteriors[k] holds before _readings[k], and _posteriors[-1] after them all.
        self._stamps: list[float] = []
        self._readings: list[Reading] = []
        self._posteriors = [start]
        self._forecast = start, start.step, start.belief  # from what, for when, and the result

    @property
    def latest(self) -> Posterior:
        """What is known after the newest reading."""
        return self._posteriors[-1]

    def set_gate(self, gate: float) -> None:
        """Judge readings by this many standard deviations from now on."""
        self._limit = _chi_squared_limit(gate, self.kalman.target.outputs)

    def at(self, step: int) -> Belief:
        """The belief at `step`, or at the newest reading's if that is later."""
        source, since, belief = self._forecast
        if source is not self.latest or since > step:
            since, belief = self.latest.step, self.latest.belief
        belief = self.kalman.predict(belief, max(0, step - since))
        self._forecast = self.latest, max(step, since), belief
        return belief

    def add(self, reading: Reading) -> Verdict:
        """Put a reading in its place, and run the filter again from there."""
        first = bisect.bisect_left(self._stamps, reading.stamp)
        place = bisect.bisect_right(self._stamps, reading.stamp)
        if any(np.array_equal(r.values, reading.values) for r in self._readings[first:place]):
            return Verdict.REPEATED
        self._stamps.insert(place, reading.stamp)
        self._readings.insert(place, reading)
        del self._posteriors[place + 1 :]
        for later in self._readings[place:]:
            self._posteriors.append(self._after(self.latest, later))
        self.innovation = self._posteriors[place + 1].innovation
        return Verdict.OUTLIER if self._posteriors[place + 1].outliers else Verdict.USED

    def forget_before(self, stamp: float) -> None:
        """Let go of the older readings; none may be put among them any more."""
        count = bisect.bisect_left(self._stamps, stamp)
        del self._stamps[:count], self._readings[:count], self._posteriors[:count]

    def restart(self, start: Posterior) -> None:
        """Go on from another posterior, with no history."""
        self.forget_before(math.inf)
        self._posteriors = [start]

    def _after(self, before: Posterior, reading: Reading) -> Posterior:
        step, z, gamma = max(reading.step, before.step), reading.values, reading.gamma
        belief = self.kalman.predict(before.belief, step - before.step)
        limit = self._limit * _GUESS_SLACK**2 if before.is_guess else self._limit
        innovation = self.kalman.normalised_innovation(belief, z, gamma)
        known = math.nan if before.is_guess else innovation
        if innovation > limit:
            if (outliers := before.outliers + 1) < JUMP_AFTER:
                return Posterior(belief, step, before.sensed_at, before.is_guess, outliers, known)
            belief = self.kalman.inflate(belief, z, gamma)
        return Posterior(self.kalman.update(belief, z, gamma), step, reading.stamp, False, 0, known)


def step_of(time: float, step_time: float) -> int:
    """The step that holds `time`. A stamp rounded down to the nanosecond stays in its step."""
    return math.floor((time + 1e-6) / step_time)


def _chi_squared_limit(gate: float, outputs: int) -> float:
    if not gate:
        return math.inf
    from scipy.special import chdtri

    tail = math.erfc(gate / math.sqrt(2))
    return float(chdtri(outputs, tail)) if tail else gate * gate

"""Ties the plan's clock to the sensor's, so that each reading is taken at a waypoint."""

from __future__ import annotations

import cmath
import math
from collections import deque

_STAMPS = 8
_LEAST_STAMPS = 2
_COHERENT = 0.9  # the length of the stamps' mean phasor, under which they are not periodic
_MOST_TRIM = 0.1  # of the pace
_GAIN = 0.5  # 1/s


class PhaseLock:
    """A phase-locked loop on the stamps of recent readings."""

    def __init__(self) -> None:
        self._stamps: deque[float] = deque(maxlen=_STAMPS)

    def add(self, stamp: float) -> None:
        """Take a reading's time."""
        if stamp not in self._stamps:
            self._stamps.append(stamp)

    def trim(
        self, phase: float, time: float, step_time: float, default: float | None, may_hurry: bool
    ) -> float:
        """The factor on the pace that brings the cycle's time to a whole step at each reading.

        The cycle's time is `phase` at `time`. The sensor is taken to read at `default` until that
        is known. One whose period is not `step_time` is not followed.
        """
        instant = default
        if len(self._stamps) >= _LEAST_STAMPS:
            phasors = [cmath.rect(1.0, math.tau * (each / step_time % 1)) for each in self._stamps]
            length, angle = cmath.polar(sum(phasors) / len(phasors))
            instant = step_time * angle / math.tau if length >= _COHERENT else None
        if instant is None:
            return 1.0
        ahead = math.remainder(phase - (time - instant), step_time)
        return 1 - min(_MOST_TRIM, max(-_MOST_TRIM * may_hurry, _GAIN * ahead))

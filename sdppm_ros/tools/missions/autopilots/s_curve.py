"""A straight leg from rest to rest under limits on speed, acceleration and jerk."""

from __future__ import annotations

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ....model.values import Array

JERK_SIGNS = np.array([1, -1, -1, 1, -1, 1, 1, -1])
RISE = np.linspace(0, 1, 17)  # the shares of a change of speed at which a leg is sampled


class MotionLimits(NamedTuple):
    """In m/s, m/s² and m/s³. Jerk itself takes `jerk_time` seconds to build up."""

    speed: float
    acceleration: float
    jerk: float
    jerk_time: float


class SCurve:
    """Acceleration rises to a in `ramp` = a / jerk + jerk_time seconds, stays, and falls likewise.

    So the top speed v is reached after `rise` = v / a + ramp, and braking is the mirror image:
    `duration` = length / v + rise. A short leg has a lower v, and then a lower a.
    """

    def __init__(self, length: float, limits: MotionLimits) -> None:
        speed, most, jerk, lag = limits
        a = min(most, _root(1 / jerk, lag, speed))
        while (excess := 2 * a * (a / jerk + lag) ** 2 - length) > 1e-9 * length:
            a -= excess / (2 * (a / jerk + lag) * (3 * a / jerk + lag))  # Newton's method
        self.length, self.ramp = length, a / jerk + lag
        top = min(speed, _root(1 / a, self.ramp, length))
        self.rise = top / a + self.ramp
        self.duration = length / top + self.rise
        knots = np.array([0, self.ramp, self.rise - self.ramp, self.rise])
        self._knots = np.append(knots, knots + self.duration - self.rise)
        self._jerks = JERK_SIGNS * a / self.ramp
        self.times = np.append(self.rise * RISE, self.duration - self.rise * RISE[::-1])
        self.distances = self.state(self.times)[0]

    def state(self, times: Array) -> tuple[Array, Array, Array]:
        """The distance, speed and acceleration (n,) at times (n,) from the start."""
        since = np.maximum(0, times[:, None] - self._knots)
        squares = since * since
        return squares * since @ self._jerks / 6, squares @ self._jerks / 2, since @ self._jerks


s_curve = lru_cache(maxsize=4096)(SCurve)


@lru_cache(maxsize=4096)
def overlap(
    first: SCurve, second: SCurve, turn: complex, speed: float, radius: float, acceleration: float
) -> float:
    """The seconds by which a leg starts before the last one ends, so that a corner is rounded.

    `turn` is the second's direction over the first's. The overlap is the longest at whose middle
    the vehicle is within `radius` of the corner, and under `speed` and `acceleration`.
    """
    longest = min(first.rise + second.rise - second.ramp, first.duration / 2, second.duration / 2)
    overlaps = np.linspace(longest, 0, 100)
    (left, *leaving), (gone, *joining) = first.state(overlaps / 2), second.state(overlaps / 2)
    fits = (
        (abs(turn * gone - left) < radius)
        & (abs(turn * joining[0] + leaving[0]) <= speed)
        & (abs(turn * joining[1] - leaving[1]) < acceleration)
    )
    return float(overlaps[fits.argmax()])


def _root(a: float, b: float, c: float) -> float:
    """The positive x with a x² + b x = c."""
    return 2 * c / (b + math.sqrt(b * b + 4 * a * c))

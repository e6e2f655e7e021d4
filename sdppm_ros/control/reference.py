"""A smooth reference for an autopilot: position, velocity and acceleration that agree.

The course P is averaged over a window of h seconds, which for steps of that length gives their
quadratic B-spline. It is read by a clock s, whose pace s' slips while the drone trails:

    p = mean of P over s ± h/2        v = s' ṗ        a = s'² p̈ + s'' ṗ

A new course seldom starts exactly where the reference is, so the difference is added, and decays.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ..model.values import Array
from .track import INSTANT, Course
from .vehicle import Limits, share_along, shortened

_WINDOW = 1.0  # s; a corner is cut by at most a quarter of a second's travel
_SAMPLES = np.linspace(-_WINDOW / 2, _WINDOW / 2, 21)
_TIMES = np.concatenate([_SAMPLES[:1] - INSTANT, _SAMPLES, _SAMPLES[-1:] + INSTANT])
_WEIGHTS = np.array([0.5, *[1.0] * (len(_SAMPLES) - 2), 0.5]) / (len(_SAMPLES) - 1)
_PACE_TIME = 0.3  # s: the time constant with which the pace changes
_BLEND = 1.5  # rad/s, critically damped: the decay of a new course's offset
_LONGEST_STEP = 0.1  # s, of the integration


class Motion(NamedTuple):
    """Position, velocity and acceleration, each (2,) or each (3,)."""

    position: Array
    velocity: Array
    acceleration: Array


class SmoothReference:
    """The reference along a course, starting from a position and a velocity."""

    def __init__(self, course: Course, limits: Limits, position: Array, velocity: Array) -> None:
        self.course, self._limits = course, limits
        self.time = self.lag = 0.0
        here, onward, _ = self._smoothed()
        self.pace = share_along(velocity, onward)
        self._offset, self._offset_rate = position - here, velocity - self.pace * onward
        self.motion = Motion(position, velocity, np.zeros(2))

    def step(self, lag: float, elapsed: float, rate: float) -> Motion:
        """Go on by `elapsed` seconds at the pace `rate`, if a drone `lag` metres off allows it."""
        self.lag = lag
        wanted = rate * self._limits.pace_at(lag)
        count = max(1, math.ceil(elapsed / _LONGEST_STEP - 1e-6))
        for _ in range(count):
            self._advance(wanted, elapsed / count)
        return self.motion

    def stopping_path(self) -> Array:
        """Points (n, 2) along the course, from here to where the reference could come to rest."""
        braking = self.pace * math.hypot(*self.motion.velocity) / (2 * self._limits.acceleration)
        ahead = self.course.at(self.time + braking * np.linspace(0.0, 1.0, 4)) + self._offset
        return np.vstack([self.motion.position, ahead[1:]]) if braking > 0.2 else ahead[:1]

    def _advance(self, wanted: float, elapsed: float) -> None:
        most = self._limits.acceleration
        change = (wanted - self.pace) / _PACE_TIME
        ceiling = most / max(math.hypot(*self._smoothed().velocity), most * _PACE_TIME)
        change = min(ceiling, max(-ceiling, change))
        self.time += (self.pace + change * elapsed / 2) * elapsed
        self.pace += change * elapsed

        pull = shortened(-2 * _BLEND * self._offset_rate - _BLEND**2 * self._offset, most)
        self._offset = self._offset + (self._offset_rate + pull * elapsed / 2) * elapsed
        self._offset_rate = self._offset_rate + pull * elapsed

        position, velocity, acceleration = self._smoothed()
        self.motion = Motion(
            position + self._offset,
            self.pace * velocity + self._offset_rate,
            self.pace**2 * acceleration + change * velocity + pull,
        )

    def _smoothed(self) -> Motion:
        """The averaged course at the clock's time, and its derivatives by that time."""
        times = self.time + _TIMES
        points = self.course.at(np.maximum(times, 0.0))
        if times[0] < 0:  # as if it had come straight to its start
            start, soon = self.course.at(np.array([0.0, INSTANT]))
            points = points + np.minimum(times, 0.0)[:, None] * (soon - start) / INSTANT
        bend = (points[-1] - points[-2] - points[1] + points[0]) / INSTANT
        return Motion(_WEIGHTS @ points[1:-1], (points[-2] - points[1]) / _WINDOW, bend / _WINDOW)

"""A smooth reference for an autopilot: position, velocity and acceleration that agree.

The course P is averaged over a window of h seconds, which for steps of that length gives their
quadratic B-spline. It is read by a clock s, whose pace s' slips while the drone trails, and eases
ahead of any turn that is still too sharp. ArduPilot swings metres wide of one that it cannot make.

    p = mean of P over s ± h/2        v = s' ṗ        a = s'² p̈ + s'' ṗ

A new course seldom starts exactly where the reference is, so the difference is added, and decays.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..model.values import Array
from .track import INSTANT, Course, Track
from .vehicle import Limits, clipped, share_along, shortened

_WINDOWS = (1.0, 1.5, 2.0, 2.5)  # s; a change of velocity Δv is cut by Δv h / 8
_SHORT_WINDOWS = (0.5, 0.25)  # s; for a cycle that has no room for the first of those
_SAMPLES = np.linspace(-0.5, 0.5, 21)  # in windows
_WEIGHTS = np.array([0.5, *[1.0] * (len(_SAMPLES) - 2), 0.5]) / (len(_SAMPLES) - 1)
_HEADROOM = 1.25  # of the limit on acceleration, which a turn may use
_ALONG = 0.8  # the weight of acceleration along the course, where an error does less harm
_SPACING = 0.25  # seconds between the points at which a course is judged
_MOST_POINTS = 100_000
_PACE_TIME = 0.3  # s: the time constant with which the pace changes
_BLEND = 1.5  # rad/s, critically damped: the decay of a new course's offset
_LONGEST_STEP = 0.1  # s, of the integration
_PX4_LOOP = 1.2, 1.8, 2.11, 0.38  # 1 + D, P, P K + I and I K, of its default gains
_MOST_DRAG = 1.5  # 1/s
_MOST_PUSH = 8.0  # m/s²; at its default tilt PX4 has 9.8, and needs some of that to steer
_RECOVERY = 5.0  # seconds in which PX4 catches up after that
_DRAG_MEMORY, _DRAG_PRIOR = 120.0, 0.5  # s; and m² s³, the weight of a first guess of no drag


class Motion(NamedTuple):
    """Position, velocity and acceleration, each (2,) or each (3,)."""

    position: Array
    velocity: Array
    acceleration: Array


def smoothing_window(
    cycle: Track, limits: Limits, is_safe: Callable[[Array, float], bool]
) -> float:
    """The shortest window that makes a cycle flyable at full pace, or else the longest safe one.

    `is_safe` is asked about the averaged cycle (n, 2) and its window.
    """
    times = np.arange(0.0, cycle.duration + _SPACING, max(_SPACING, cycle.duration / _MOST_POINTS))

    def has_room(window: float) -> bool:
        shifted = (cycle.at(times + window * sample) for sample in _SAMPLES)
        return is_safe(np.asarray(sum(map(np.multiply, _WEIGHTS, shifted))), window)

    if not has_room(_WINDOWS[0]):
        return next(filter(has_room, _SHORT_WINDOWS), _WINDOWS[0])
    for window, longer in itertools.pairwise(_WINDOWS):
        is_flyable = _demand(cycle.at, times, window).max() <= _HEADROOM * limits.acceleration
        if is_flyable or not has_room(longer):
            return window
    return _WINDOWS[-1]


def _demand(at: Callable[[Array], Array], times: Array, window: float) -> Array:
    """The weighted acceleration (n,) of the averaged course `at`, at rising times (n,)."""
    start, end = at(times - window / 2), at(times + window / 2)
    onward, before = (
        at(times + window / 2 + INSTANT) - end,
        start - at(times - window / 2 - INSTANT),
    )
    acceleration = (onward - before) @ [1, 1j] / (INSTANT * window)
    acceleration *= np.exp(-1j * np.angle((end - start) @ [1, 1j]))
    demand: Array = np.hypot(_ALONG * acceleration.real, acceleration.imag)
    return demand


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
        wanted = min(rate * self._limits.pace_at(lag), self._easing())
        count = max(1, math.ceil(elapsed / _LONGEST_STEP - 1e-6))
        for _ in range(count):
            self._advance(wanted, elapsed / count)
        return self.motion

    def stopping_path(self) -> Array:
        """Points (n, 2) along the course, from here to where the reference could come to rest."""
        braking = self.pace * math.hypot(*self.motion.velocity) / (2 * self._limits.acceleration)
        ahead = self.course.at(self.time + braking * np.linspace(0.0, 1.0, 4)) + self._offset
        return np.vstack([self.motion.position, ahead[1:]]) if braking > 0.2 else ahead[:1]

    def _easing(self) -> float:
        """The greatest pace from which each coming turn can be slowed for, at half the limit."""
        speed, most = self._limits.speed, self._limits.acceleration
        ahead = np.arange(0.0, speed / most + 2 * _PACE_TIME, _SPACING)
        demand = _demand(self._at, self.time + ahead, self.course.window)
        braking = most / speed * np.maximum(ahead - 2 * _PACE_TIME, 0.0)
        return math.sqrt((_HEADROOM * most / np.maximum(demand, 1e-9) + braking).min())

    def _advance(self, wanted: float, elapsed: float) -> None:
        most = self._limits.acceleration
        change = (wanted - self.pace) / _PACE_TIME
        bound = most / max(math.hypot(*self._smoothed().velocity), most * _PACE_TIME)
        change = clipped(change, bound)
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
        window = self.course.window
        inner = self.time + window * _SAMPLES
        points = self._at(np.concatenate([inner[:1] - INSTANT, inner, inner[-1:] + INSTANT]))
        bend = (points[-1] - points[-2] - points[1] + points[0]) / INSTANT
        return Motion(_WEIGHTS @ points[1:-1], (points[-2] - points[1]) / window, bend / window)

    def _at(self, times: Array) -> Array:
        """The course at rising times. Before 0, it is as if it had come straight to its start."""
        points = self.course.at(np.maximum(times, 0.0))
        if times[0] < 0:
            start, soon = self.course.at(np.array([0.0, INSTANT]))
            points = points + np.minimum(times, 0.0)[:, None] * (soon - start) / INSTANT
        return points


class DragEstimate:
    """The drag k, in 1/s, that an acceleration of k v must meet for PX4 to keep to a reference.

    PX4 leaves drag to its integrator, and so trails by metres after each change of velocity. With
    u the acceleration that was added, its loop G makes the error e = G (k v − u), where

        1 / G = (1 + D) s² + (P + k) s + P K + I + I K / s

    So e + G u = k G v, to which k is fitted by least squares. Other gains only change how fast k
    settles, since it rests where the error has no part along G v. A steady wind has none.
    Near its greatest tilt PX4 trails whatever is added, so nothing is learnt there.
    """

    def __init__(self) -> None:
        self.drag = 0.0
        self._states = np.zeros((3, 2, 2))  # integral, value and rate; of G v and G u; x and y
        self._product = self._square = self._recovering = 0.0

    def step(self, motion: Motion, error: Array | None, elapsed: float) -> Array:
        """The acceleration (2,) to ask for. `error` is the reference less the pose, if sound."""
        _, velocity, acceleration = motion
        inertia, damping, stiffness, creep = _PX4_LOOP
        integral, value, rate = self._states
        count = max(1, math.ceil(elapsed / _LONGEST_STEP))
        for _ in range(count):
            push = np.outer([1.0, self.drag], velocity) - (damping + self.drag) * rate
            rate += (push - stiffness * value - creep * integral) / inertia * elapsed / count
            value += rate * elapsed / count
            integral += value * elapsed / count
        is_saturated = math.hypot(*(acceleration + self.drag * velocity)) > _MOST_PUSH
        self._recovering = _RECOVERY if is_saturated else self._recovering - elapsed
        if error is not None and self._recovering <= 0:
            kept = math.exp(-elapsed / _DRAG_MEMORY)
            self._product = kept * self._product + value[0] @ (error + value[1]) * elapsed
            self._square = kept * self._square + value[0] @ value[0] * elapsed
            self.drag = min(max(self._product / (self._square + _DRAG_PRIOR), 0.0), _MOST_DRAG)
        return acceleration + self.drag * velocity

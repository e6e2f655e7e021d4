"""A Kalman filter for a vehicle's position, and for the steady disturbance that moves it.

The state is the position p (m), the drift d (m/s) and two gains, and the model is

    p' = d + g ū + k (u − ū)

with u the commanded velocity and ū its low-passed copy. So a vehicle that is weak (g < 1), or
quicker or slower to answer than ū, is not mistaken for one in a current. Exact poses pass through.
"""

from __future__ import annotations

import math
import statistics
from collections import deque

import numpy as np

from ..model.values import Array

_RESPONSE = 0.3  # s: the time constant of ū
# Of p, d, g and k, with lengths in seconds at full speed: at the start, and their growth in 1 s.
_PRIOR = np.array([0.0, 0.0, 0.2, 0.2, 0.3, 0.5])
_WANDER = np.array([0.06, 0.06, 0.012, 0.012, 0.02, 0.01])
_UNCOMMANDED = 0.5  # p's growth while someone else may be driving
_SAMPLES = 41  # second differences, whose median gives the noise
_FEWEST_SAMPLES = 5
_RECENT_SAMPLES = 7  # their median sees new noise at once, yet one wild pose spoils only three
_SURGE = 3.0  # times the settled noise, from which the recent noise is a change of the localiser
_DOUBT_TIME = 2.0  # seconds for which a surge or a large jump leaves the pose in doubt
_MEDIAN_TO_SIGMA = 1 / math.sqrt(6 * math.log(4))  # Rayleigh's median, for a variance of 6σ²
_LEAST_NOISE = 0.01  # m; less is what the vehicle's own acceleration looks like
_GATE = 12.0  # σ; about five standard deviations of a second difference
_MOST_STATED = 0.5  # m; a wheel odometer's stated error grows for ever, though it is smooth
_OUTLIER_TIME = 0.25  # seconds for which a jump is ignored
_LONGEST_IGNORED = 1.0  # seconds, if further jumps keep coming
_FADE = 3.0  # s: the time constant with which a small jump is then believed
_SMALL_JUMP = 0.5  # m
_I = np.eye(6)


class JumpFilter:
    """Takes a localiser's jumps out of its positions, and measures the noise of the rest.

    A jump is a step that no vehicle could have made. One that is soon undone has no effect. One
    that lasts is believed: gradually if it is small, and else at once.
    """

    def __init__(self, position: Array) -> None:
        self._last, self._offset = position, np.zeros(2)
        self._velocities = deque([np.zeros(2)] * 3, maxlen=3)
        self._age = self._calm = 0.0  # seconds: of the offset, and since a jump changed it much
        self._differences: deque[float] = deque(maxlen=_SAMPLES)
        self._step = np.zeros(2)  # the last, jump and all
        self.noise = 0.0  # the standard deviation of each coordinate, in metres
        self.doubt = 0.0  # seconds for which the pose is still in doubt

    @property
    def has_moved(self) -> bool:
        """Whether a large jump has lasted, so that the vehicle really is somewhere else."""
        has_lasted = min(self._age, self._calm) > _OUTLIER_TIME or self._age > _LONGEST_IGNORED
        return has_lasted and math.hypot(*self._offset) > _SMALL_JUMP

    def step(self, position: Array, elapsed: float, speed: float) -> Array:
        """The position less its jumps, for a vehicle whose top speed is `speed`."""
        step, (a, b, c) = position - self._last, self._velocities
        self._differences.append(math.dist(step, self._step * elapsed))
        self._last, self._step = position, step / elapsed
        self.doubt, self._calm = max(0.0, self.doubt - elapsed), self._calm + elapsed
        self._measure_noise()
        median = np.maximum(np.minimum(a, b), np.minimum(np.maximum(a, b), c))
        innovation, gate = step - median * elapsed, _GATE * self.noise + 2 * speed * elapsed
        if math.hypot(*innovation) > gate and len(self._differences) > _FEWEST_SAMPLES:
            was_large = math.hypot(*self._offset) > _SMALL_JUMP
            self._offset, self._age = self._offset + innovation, self._age * was_large
            if self._differences[-1] > gate:  # else it is like the last: the vehicle is that fast
                step = median * elapsed
                self._calm *= math.hypot(*innovation) < math.hypot(*self._offset) / 4
        elif math.hypot(*self._offset) < _GATE * self.noise / 2:
            self.accept()  # what was taken for a jump was the first of the noise
        if math.hypot(*self._offset) > _SMALL_JUMP:
            self.doubt = _DOUBT_TIME
        self._velocities.append(step / elapsed)
        self._age += elapsed
        if self._age > _OUTLIER_TIME:
            self._offset = self._offset * math.exp(-elapsed / _FADE)
        return position - self._offset

    def accept(self) -> None:
        """Believe the jumps so far."""
        self._offset = np.zeros(2)

    def _measure_noise(self) -> None:
        settled = _MEDIAN_TO_SIGMA * statistics.median(self._differences)
        recent = _MEDIAN_TO_SIGMA * statistics.median([*self._differences][-_RECENT_SAMPLES:])
        if recent > _SURGE * max(settled, _LEAST_NOISE):
            self.doubt = _DOUBT_TIME
        sigma = max(settled, recent) if self.doubt else settled
        self.noise = sigma if sigma > _LEAST_NOISE else 0.0


class PoseFilter:
    """Filters positions that come at rising times, from the first at `time`."""

    def __init__(self, time: float, position: Array) -> None:
        self._time, self._jumps = time, JumpFilter(position)
        self._state = np.array([*position, 0.0, 0.0, 1.0, 0.0])
        self._covariance = np.diag([_MOST_STATED**2] * 2 + [0.0] * 4)
        self._response: Array | None = None  # ū

    @property
    def position(self) -> Array:
        return self._state[:2].copy()

    @property
    def drift(self) -> Array:
        """The velocity that the vehicle has when it is told to stand still."""
        return self._state[2:4].copy()

    @property
    def gain(self) -> float:
        """The share of a steady command that the vehicle makes."""
        return float(self._state[4])

    @property
    def sigma(self) -> float:
        """The standard deviation of each coordinate of `position`, in metres."""
        return math.sqrt(max(0.0, self._covariance[0, 0]))

    @property
    def is_doubted(self) -> bool:
        """Whether the localiser has just jumped far, or has just turned noisy."""
        return self._jumps.doubt > 0

    def update(
        self, time: float, position: Array, sigma: float, command: Array | None, speed: float
    ) -> None:
        """Take a position with its stated `sigma`, and the velocity commanded since the last.

        `command` is None unless the follower is driving. `speed` is the vehicle's top speed.
        """
        self._time, elapsed = time, max(time - self._time, 1e-3)
        steady = self._jumps.step(position, elapsed, speed)
        if self._jumps.has_moved:
            self._jumps.accept()
            self._state[:2] = steady = position
        noise = max(self._jumps.noise, min(sigma, _MOST_STATED))
        self._predict(command, elapsed, speed)
        spread = self._covariance[:2, :2] + noise**2 * _I[:2, :2]
        gain = np.linalg.solve(spread, self._covariance[:2]).T
        self._state += gain @ (steady - self._state[:2])
        kept = _I - gain @ _I[:2]  # Joseph's form, which rounding cannot spoil
        self._covariance = kept @ self._covariance @ kept.T + noise**2 * gain @ gain.T

    def _predict(self, command: Array | None, elapsed: float, speed: float) -> None:
        if command is None:
            self._response, self._state[2:] = None, (0.0, 0.0, 1.0, 0.0)
            variance = self.sigma**2 + (_UNCOMMANDED * speed) ** 2 * elapsed
            self._covariance = np.diag([variance] * 2 + [0.0] * 4)
            return
        units = np.array([speed] * 4 + [1.0] * 2)
        if self._response is None:
            self._response = np.zeros(2)
            self._covariance += np.diag((units * _PRIOR) ** 2)
        self._response += (command - self._response) * (1 - math.exp(-elapsed / _RESPONSE))
        transition = _I.copy()
        columns = np.array([(1.0, 0.0), (0.0, 1.0), self._response, command - self._response])
        transition[:2, 2:] = elapsed * columns.T
        self._state = transition @ self._state
        self._covariance = transition @ self._covariance @ transition.T
        self._covariance += elapsed * np.diag((units * _WANDER) ** 2)

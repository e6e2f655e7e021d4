"""Follow a course in time, letting its clock slip when the vehicle falls behind."""

from __future__ import annotations

import math

import numpy as np

from ..model.polyline import interpolate
from ..model.values import Array
from .mpc import STEPS, DifferentialMpc, HolonomicMpc
from .track import Course
from .vehicle import Limits, Pose, Velocity, shortened

_LEAST_DRIFT = 0.06  # share of the speed limit; under it a drift is ignored, and from twice it met
_PREVIEW = 1.0  # seconds ahead at which a drifting vehicle aims
_MOST_LATE = 30.0  # seconds that may be made up
_LEAD_SHARES = np.linspace(0.0, 1.0, 5)


class CourseTracker:
    """Commands that keep a vehicle on a course.

    The course has a clock of its own. It runs at full pace while the vehicle is within the
    tolerance, and slows to a stop at twice that. A late vehicle therefore flies the whole curve and
    every dwell, only later.
    """

    def __init__(
        self, course: Course, limits: Limits, velocity: Array, period: float, lead_time: float = 0.0
    ) -> None:
        """`period` is the time between commands; `lead_time` is how far ahead `lead` looks."""
        braking = min(limits.speed / limits.acceleration, 4.0)
        step = max(1.5 / STEPS, 1.5 * braking / STEPS, lead_time / STEPS, period)
        self._horizon = step * np.arange(STEPS + 1.0)
        self._mpc = (HolonomicMpc if limits.turn_rate is None else DifferentialMpc)(
            limits, step, velocity
        )
        self._limits, self._lead_time = limits, lead_time
        self._late = 0.0  # seconds that the clock has lost
        self._rate = math.hypot(*velocity) / limits.speed  # the pace last wanted
        self.course = course
        self.time = 0.0  # on the course's clock
        self.pace = 1.0  # of that clock
        self.lag = 0.0  # metres from the course

    @property
    def velocity(self) -> Array:
        """The last command, in the plan's frame."""
        return self._mpc.velocity

    @property
    def lead(self) -> Array:
        """Where a holonomic vehicle is predicted to be after `lead_time`."""
        assert isinstance(self._mpc, HolonomicMpc)
        return interpolate(self._lead_time, self._horizon, self._mpc.prediction)

    def halt(self) -> None:
        """Take it that the vehicle has been stopped, so the next command starts from rest."""
        self._mpc.velocity = np.zeros(2)

    def step(
        self, pose: Pose, elapsed: float, drift: Array, slack: float, rate: float = 1.0
    ) -> Velocity:
        """The command for a vehicle at `pose`, `elapsed` seconds after the last one.

        `drift` is the velocity of a current or a wind. `slack` is the error in metres that `pose`
        may have, for which the clock does not wait. `rate` is the pace that is wanted; it falls
        no faster than the vehicle can brake, so that a pause ends on the course.
        """
        braking = self._limits.acceleration / self._limits.speed * max(elapsed, 1e-3)
        rate = self._rate = max(rate, self._rate - braking)
        self.time += self.pace * elapsed
        self._late = min(_MOST_LATE, max(0.0, self._late + (1 - self.pace) * elapsed))
        self.lag = max(0.0, self._gap(pose.xy) - slack)
        self.pace = rate * self._limits.pace_at(self.lag)
        strength = math.hypot(*drift) / self._limits.speed
        drift = drift * min(1.0, max(0.0, strength / _LEAST_DRIFT - 1))
        if drift.any():
            return self._against(shortened(drift, self._limits.speed), pose, elapsed)
        times = self.time + self.pace * self._horizon
        aims = self.course.at(times, self._limits.tolerance)
        return self._mpc.command(pose, self.course.at(times), aims, elapsed)

    def _gap(self, position: Array) -> float:
        """The metres from the course that are a reason to wait.

        A vehicle that answers faster than `lead_time` runs ahead, which is none. One that cannot
        turn on the spot would circle a point that waits beside or behind it, so within its
        turning circle it is waited for only as far as it trails.
        """
        coming = self.course.at(self.time + self._lead_time * _LEAD_SHARES)
        gap = float(np.linalg.norm(coming - position, axis=1).min())
        if not self._limits.turn_radius:
            return gap
        onward = self.course.at(np.array([self.time]), self._limits.tolerance)[0] - coming[0]
        trailing = (coming[0] - position) @ onward / max(math.hypot(*onward), 1e-9)
        return max(float(trailing), gap - 2 * self._limits.turn_radius)

    def _against(self, drift: Array, pose: Pose, elapsed: float) -> Velocity:
        """The command in the frame that moves with the drift, where the vehicle's model holds.

        Time that was lost against the drift is made up where it helps, but never in a dwell.
        """
        speed = self._limits.speed
        here, soon = self.course.at(self.time + np.array([0.0, _PREVIEW]))
        planned = math.dist(here, soon) / _PREVIEW
        if self._late > 0 and planned > speed / 2:
            helping = drift @ (soon - here) / (planned * _PREVIEW)
            possible = helping + math.sqrt(max(0.0, speed**2 - drift @ drift + helping**2))
            self.pace *= max(1.0, possible / speed)
        times = self.time + self.pace * self._horizon
        reference = self.course.at(times) - self._horizon[:, None] * drift
        aims = self.course.at(times + self.pace * _PREVIEW)
        aims -= (self._horizon[:, None] + _PREVIEW) * drift
        return self._mpc.command(pose, reference, aims, elapsed)

"""Follow a course in time, letting its clock slip when the vehicle falls behind."""

from __future__ import annotations

import numpy as np

from ..model.values import Array
from .mpc import STEPS, DifferentialMpc, HolonomicMpc
from .track import Course
from .vehicle import Limits, Pose, Velocity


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
        self._tolerance, self._lead_time = limits.tolerance, lead_time
        self.course = course
        self.time = 0.0  # on the course's clock
        self.pace = 1.0  # of that clock, from 0 to 1
        self.lag = 0.0  # metres from the course

    @property
    def velocity(self) -> Array:
        """The last command, in the plan's frame."""
        return self._mpc.velocity

    @property
    def lead(self) -> Array:
        """Where a holonomic vehicle is predicted to be after `lead_time`."""
        assert isinstance(self._mpc, HolonomicMpc)
        return np.array(
            [np.interp(self._lead_time, self._horizon, axis) for axis in self._mpc.prediction.T]
        )

    def halt(self) -> None:
        """Take it that the vehicle has been stopped, so the next command starts from rest."""
        self._mpc.velocity = np.zeros(2)

    def step(self, pose: Pose, elapsed: float) -> Velocity:
        """The command for a vehicle at `pose`, `elapsed` seconds after the last one."""
        self.time += self.pace * elapsed
        # A vehicle that answers faster than `lead_time` runs ahead, which is no reason to wait.
        coming = self.course.at(self.time + self._lead_time * np.linspace(0.0, 1.0, 5))
        self.lag = float(np.linalg.norm(coming - pose.xy, axis=1).min())
        self.pace = min(1.0, max(0.0, 2.0 - self.lag / self._tolerance))
        times = self.time + self.pace * self._horizon
        return self._mpc.command(
            pose, self.course.at(times), self.course.at(times, self._tolerance), elapsed
        )

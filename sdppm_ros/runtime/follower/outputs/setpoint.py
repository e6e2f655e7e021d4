"""The output for an autopilot that takes positions alone."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ....control.track import Course
from ....control.tracker import CourseTracker
from ....control.vehicle import Limits, Pose, clipped
from ...flight_modes import GUIDED
from ..messages import Setpoint, StampedPose
from .drone import DroneOutput

_SLOW_PACE = 0.8  # the mean pace under which the operator is told
_PACE_MEMORY = 20.0  # s: the time constant of that mean


class SetpointOutput(DroneOutput):
    """Sends where the controller wants the drone `lead_time` from now."""

    _streams_unasked = True
    _tracker: CourseTracker | None
    _climb_from: Pose | None = None
    _mean_pace = 1.0

    def follow(self, course: Course, limits: Limits, altitude: float) -> None:
        if self._tracker is None:
            self._climb_from, self._mean_pace = None, 1.0
        period, lead_time = 1 / self.settings.rate, self.settings.lead_time
        self._tracker = CourseTracker(course, limits, self.velocity, period, lead_time)
        super().follow(course, limits, altitude)

    def concerns(self) -> list[str]:
        found, top_speed = super().concerns(), self.settings.max_lead / self.settings.lead_time
        if self.mode == GUIDED or self._mean_pace < _SLOW_PACE:
            found.append(
                f"the drone keeps {self._mean_pace:.0%} of the plan's pace. ArduPilot brakes for "
                "every position setpoint, whatever max_lead is: use output: trajectory"
            )
        elif self._tracker is not None and top_speed < self._limits.speed:
            found.append(f"max_lead allows only {top_speed:.3g} m/s")
        return found

    def step(self, pose: StampedPose, now: float, elapsed: float) -> Setpoint | None:
        assert self._tracker is not None
        here = pose.in_odom
        if self._waits_for_take_off(here):
            return None
        most_rise = self._limits.climb_speed * self.settings.lead_time
        z = here.z + clipped(self._altitude - here.z, most_rise)
        self._check_level(here)
        if self._climbing:
            self._climb_from = self._climb_from or here
            self.joined, self.velocity, self._yaw = False, np.zeros(2), None
            self._tracker.halt()
            return self._near(here, replace(self._climb_from, z=z))

        self._climb_from = None
        self._track(pose, now, elapsed, drift=np.zeros(2))  # the autopilot meets the wind
        if self.settings.max_lead >= self._limits.speed * self.settings.lead_time:
            self._mean_pace += (self._tracker.pace - self._mean_pace) * elapsed / _PACE_MEMORY
        x, y = pose.to_odom(self._tracker.lead).tolist()
        return self._near(here, Pose(x, y, z, self._next_yaw(pose, elapsed)))

"""The output for a rover or a boat: velocities in the body frame."""

from __future__ import annotations

import math

import numpy as np

from ....control.track import Course
from ....control.tracker import CourseTracker
from ....control.vehicle import Limits, Velocity, clipped
from ..messages import StampedPose
from .base import TimedOutput

_BRAKING = 1.0  # seconds of zero velocities after a stop
_TURN_GAIN, _TURN_RATE = 2.0, 0.5  # 1/s and rad/s, for a turn on the spot


class VelocityOutput(TimedOutput):
    """After a stop it sends zeros for a while, then leaves the topic to others."""

    _braking = 0.0

    def follow(self, course: Course, limits: Limits, altitude: float) -> None:
        self._tracker = CourseTracker(course, limits, self.velocity, 1 / self.settings.rate)
        super().follow(course, limits, altitude)

    def step(self, pose: StampedPose, now: float, elapsed: float) -> Velocity:
        if self.steering.heading is None:
            return self._track(pose, now, elapsed, np.array(pose.drift))
        self.velocity, most = np.zeros(2), self._limits.turn_rate or _TURN_RATE
        gain = min(_TURN_GAIN, self.settings.rate / 2)
        turn = gain * math.remainder(self.steering.heading - pose.in_map.yaw, math.tau)
        return Velocity(turn=clipped(turn, most))

    def stop(self, pose: StampedPose | None, pose_lost: bool) -> None:
        if self._tracker is not None:
            self._braking = _BRAKING
        super().stop(pose, pose_lost)

    def idle(self, pose: StampedPose | None, elapsed: float) -> Velocity | None:
        if self._braking <= 0:
            return None
        self._braking -= elapsed
        return Velocity()

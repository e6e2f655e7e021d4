"""The output for an autopilot that takes position, velocity and acceleration together."""

from __future__ import annotations

import math

import numpy as np

from ....control.reference import DragEstimate, SmoothReference
from ....control.track import Course
from ....control.vehicle import Limits, Pose, clipped, turned
from ....model.values import Array
from ...flight_modes import OFFBOARD, is_pilots
from ..messages import Setpoint, StampedPose
from ..settings import FollowerSettings
from .drone import OFF_LEVEL, DroneOutput

_CLIMB_ACCELERATION, _CLIMB_GAIN = 1.0, 2.0  # m/s² and 1/s
_AT_REST = 0.05  # m/s


class TrajectoryOutput(DroneOutput):
    """Sends a `SmoothReference`. A stop brakes along the course."""

    _tracker: SmoothReference | None
    _braking: SmoothReference | None = None  # the reference that was given up, until it rests
    _course: Course | None = None  # a new one, which the next step takes up
    _last: Setpoint | None = None  # while the drone is being moved
    _height, _climb = 0.0, 0.0  # the vertical reference, in m and m/s

    def __init__(self, settings: FollowerSettings) -> None:
        super().__init__(settings)
        self._drag = DragEstimate()

    @property
    def holding(self) -> bool:
        return self._braking is not None or super().holding

    def stopping_path(self, position: Array, limits: Limits) -> Array:
        reference = self._tracker or self._braking
        return position[None] if reference is None or self.lost else reference.stopping_path()

    def follow(self, course: Course, limits: Limits, altitude: float) -> None:
        self._tracker = None if self.lost else self._tracker or self._braking
        self._course, self._braking = course, None
        super().follow(course, limits, altitude)

    def step(self, pose: StampedPose, now: float, elapsed: float) -> Setpoint | None:
        here = pose.in_odom
        if self._waits_for_take_off(here):
            return None
        if self._course is not None:
            start = self._tracker.motion[:2] if self._tracker else (pose.in_map.xy, np.zeros(2))
            self._tracker, self._course = SmoothReference(self._course, self._limits, *start), None
        assert self._tracker is not None
        if self._last is None:
            self._height, self._climb = here.z, 0.0
        self._check_level(here)
        expected = self._tracker.motion.position + self.velocity * (pose.time - now + elapsed)
        error = expected - pose.in_map.xy
        lag = max(0.0, math.hypot(*error) - pose.slack)
        if self.velocity.any() or not self._climbing:
            rate = 0.0 if self._climbing else self._rate
            self.velocity = self._tracker.step(lag, elapsed, rate).velocity
        self._note_progress(self._tracker)
        self.joined &= not self._climbing
        self.settled &= not self._climbing
        rise = self._altitude - self._height
        speed = min(_CLIMB_GAIN * abs(rise), math.sqrt(_CLIMB_ACCELERATION * abs(rise)))
        climb = math.copysign(min(speed, self._limits.climb_speed), rise)
        trails = (self._height - here.z) * climb > OFF_LEVEL * abs(climb)
        sound = error if self._limits.pace_at(lag) > 0 else None  # else it is held, or has jumped
        return self._setpoint(self._tracker, pose, 0.0 if trails else climb, elapsed, sound)

    def stop(self, pose: StampedPose | None, pose_lost: bool) -> None:
        reference, yaw = self._tracker or self._braking, self._yaw
        super().stop(pose, pose_lost)
        self._course, self._braking = None, None if pose_lost else reference
        self._yaw = yaw if self._braking else None

    def idle(self, pose: StampedPose | None, elapsed: float) -> Setpoint | None:
        if self._braking and pose and self._last and not is_pilots(self.mode):
            self.velocity = self._braking.step(0.0, elapsed, rate=0.0).velocity
            setpoint = self._setpoint(self._braking, pose, 0.0, elapsed)
            self._held = setpoint.pose
            if math.hypot(*setpoint.velocity) > _AT_REST:
                return setpoint
        last, self._last, self._braking = self._last, None, None
        self.velocity, self._yaw = np.zeros(2), None
        if last and self._is_silenced:  # ArduPilot would keep the last velocity for 3 s
            return Setpoint(last.pose)
        return super().idle(pose, elapsed)

    def _setpoint(
        self,
        reference: SmoothReference,
        pose: StampedPose,
        climb: float,
        elapsed: float,
        error: Array | None = None,
    ) -> Setpoint:
        """The reference in the odometry's frame, with the rate of climb brought towards `climb`."""
        change = clipped(climb - self._climb, _CLIMB_ACCELERATION * elapsed)
        self._height += (self._climb + change / 2) * elapsed
        self._climb += change
        position, velocity, acceleration = reference.motion
        if self.mode == OFFBOARD:  # ArduPilot would integrate the extra acceleration instead
            acceleration = self._drag.step(reference.motion, error, elapsed)
        x, y = pose.to_odom(position).tolist()
        self._last = Setpoint(
            Pose(x, y, self._height, self._next_yaw(pose, elapsed)),
            (*turned(velocity, pose.turn).tolist(), self._climb),
            (*turned(acceleration, pose.turn).tolist(), change / elapsed if elapsed else 0.0),
        )
        return self._last

"""What the outputs for an autopilot share, and the output for one that takes positions alone."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from ....control.track import Course
from ....control.tracker import CourseTracker
from ....control.vehicle import Limits, Pose, clipped, shortened
from ...flight_modes import GUIDED, OFFBOARD, is_pilots, is_px4s
from ..messages import Setpoint, StampedPose
from ..settings import AIRBORNE, FollowerSettings
from .base import TimedOutput

_SLOW_PACE = 0.8  # the mean pace under which the operator is told
_PACE_MEMORY = 20.0  # s: the time constant of that mean
_LEVEL_SHARE, _LEVEL_METRES = 0.05, 0.25  # a climb is over within the lesser of these
OFF_LEVEL = 1.0  # metres from the altitude at which a drone stops, to climb again
_UNDER_WAY = 0.2  # share of the speed limit above which a drone faces the way it goes
_YAW_RATE = 1.0  # rad/s
_SETTLING = 5.0  # seconds after a stop, by which a drone is at its hold point
_TAKEN_AWAY = 1.5  # metres from that point, which show that someone else is flying


class DroneOutput(TimedOutput):
    """Climbs before it moves sideways, and while not enabled keeps out of the pilot's way."""

    heading_tolerance = 0.1
    _streams_unasked = False  # whether the measured pose is sent while the mode is unknown

    def __init__(self, settings: FollowerSettings) -> None:
        super().__init__(settings)
        self._held: Pose | None = None  # in the odometry's frame, after a stop
        self._held_for = 0.0  # seconds
        self._is_silenced = False  # since a pose was lost, so that a failsafe may act
        self._is_grounded = False  # whether it waits for the pilot's take-off
        self._climbing = True
        self._altitude = 0.0
        self._yaw: float | None = None

    @property
    def holding(self) -> bool:
        return self._held is not None

    def follow(self, course: Course, limits: Limits, altitude: float) -> None:
        self._climbing |= altitude != self._altitude
        self._altitude, self._held, self._is_silenced = altitude, None, False
        super().follow(course, limits, altitude)
        self.joined &= not self._climbing

    def stop(self, pose: StampedPose | None, pose_lost: bool) -> None:
        self._held, self._held_for = None if pose_lost or pose is None else pose.in_odom, 0.0
        self._is_silenced, self._is_grounded = pose_lost, False
        self._climbing, self._yaw = True, None
        super().stop(pose, pose_lost)

    def idle(self, pose: StampedPose | None, elapsed: float) -> Setpoint | None:
        if pose is None:
            return None
        here = pose.in_odom
        self._held_for += elapsed
        self._is_silenced &= here.z >= AIRBORNE
        if self.mode == OFFBOARD:
            self._held = self._held or here
        elif self._held is not None and self._is_stale(self._held, here):
            self._held = None
        if self._held is not None:
            return self._near(here, self._held)
        if self.mode is None:
            return Setpoint(here) if self._streams_unasked and not self._is_silenced else None
        return Setpoint(here) if is_px4s(self.mode) else None

    def concerns(self) -> list[str]:
        return ["ArduPilot is on the ground: take off"] if self._is_grounded else super().concerns()

    def _is_stale(self, held: Pose, here: Pose) -> bool:
        """Whether a hold point would now be in the pilot's way. ArduPilot hovers without one."""
        if is_pilots(self.mode) or (self.mode == GUIDED and here.z < AIRBORNE):
            return True
        away = math.dist((held.x, held.y, held.z), (here.x, here.y, here.z)) > _TAKEN_AWAY
        has_landed = max(held.z, here.z) < AIRBORNE / 2
        return has_landed or (self._held_for > _SETTLING and (away or self.mode == GUIDED))

    def _waits_for_take_off(self, here: Pose) -> bool:
        """In GUIDED a setpoint does not lift a drone off, and cancels the take-off that would."""
        self._is_grounded = self.mode == GUIDED and here.z < min(AIRBORNE, self._altitude / 2)
        return self._is_grounded

    def _check_level(self, here: Pose) -> None:
        level = min(_LEVEL_SHARE * self._altitude, _LEVEL_METRES)
        self._climbing = abs(self._altitude - here.z) > (level if self._climbing else OFF_LEVEL)

    def _next_yaw(self, pose: StampedPose, elapsed: float) -> float:
        """Turn to the steering's heading, or with none to the way that the drone is going."""
        yaw = wanted = pose.in_odom.yaw if self._yaw is None else self._yaw
        if self.steering.heading is not None:
            wanted = self.steering.heading + pose.turn
        elif math.hypot(*self.velocity) > _UNDER_WAY * self._limits.speed:
            wanted = math.atan2(self.velocity[1], self.velocity[0]) + pose.turn
        turn = clipped(math.remainder(wanted - yaw, math.tau), _YAW_RATE * elapsed)
        self._yaw = math.remainder(yaw + turn, math.tau)
        return self._yaw

    def _near(self, here: Pose, wanted: Pose) -> Setpoint:
        """The setpoint nearest to `wanted` that is within `max_lead` of the drone."""
        lead = np.array([wanted.x - here.x, wanted.y - here.y, wanted.z - here.z])
        if np.linalg.norm(lead) <= self.settings.max_lead:
            return Setpoint(wanted)
        x, y, z = shortened(lead, self.settings.max_lead).tolist()
        return Setpoint(Pose(here.x + x, here.y + y, here.z + z, wanted.yaw))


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

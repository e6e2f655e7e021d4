"""How the follower moves and stops a vehicle: by velocities, or by position setpoints."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from dataclasses import replace

import numpy as np

from ...control.track import Course
from ...control.tracker import CourseTracker
from ...control.vehicle import Limits, Pose, Velocity, shortened, turned
from ...model.values import Array
from .messages import Command, Setpoint, StampedPose
from .settings import FollowerSettings

_BRAKING = 1.0  # seconds of zero velocities after a stop
_LOST = 4.0  # tolerances from the course, beyond which the way back needs a route
_STALLED = 0.05  # pace of the plan's clock
_CLIMB_SPEED = 1.0  # m/s
_LEVEL_SHARE, _LEVEL_METRES = 0.05, 0.25  # a climb is over within the lesser of these
_OFF_LEVEL = 1.0  # metres from the altitude at which a drone stops, to climb again
_UNDER_WAY = 0.2  # share of the speed limit above which a drone faces the way it goes


class Output(ABC):
    """One way to command a vehicle."""

    def __init__(self, settings: FollowerSettings) -> None:
        self._settings = settings
        self.velocity: Array = np.zeros(2)  # as last commanded, in the Path's frame
        self.phase = 0.0  # the cycle's own time
        self.joined = False  # whether the approach is over
        self.settled = False  # whether the vehicle is where the cycle wants it
        self.lost = False  # whether it is so far off that it needs a new approach
        self.notices: list[str] = []  # events for the log

    @property
    def holding(self) -> bool:
        """Whether the vehicle relies on commands even while it has no course."""
        return False

    @abstractmethod
    def follow(self, course: Course, limits: Limits, altitude: float) -> None:
        """Take a new course, from its start."""

    @abstractmethod
    def step(self, pose: StampedPose, now: float, elapsed: float) -> Command | None:
        """What to send while enabled."""

    @abstractmethod
    def stop(self, pose: StampedPose | None, pose_lost: bool) -> None:
        """Give up the course. `pose_lost` says that `pose` can no longer be trusted."""

    @abstractmethod
    def idle(self, pose: StampedPose | None, elapsed: float) -> Command | None:
        """What to send while not enabled. `pose` is None unless it is fresh."""

    @abstractmethod
    def report(self) -> dict[str, str]:
        """Figures for diagnostics."""

    @abstractmethod
    def concerns(self) -> list[str]:
        """What is going badly, while enabled."""


class _TrackerOutput(Output):
    """What the outputs that keep the plan's timing share."""

    _tracker: CourseTracker | None = None

    def follow(self, course: Course, limits: Limits, altitude: float) -> None:
        lead_time = self._settings.lead_time if self._settings.flies else 0.0
        self._tracker = CourseTracker(
            course, limits, self.velocity, 1 / self._settings.rate, lead_time
        )
        self._limits = limits
        self.phase, self.joined = course.entry, course.approach.duration == 0
        self.settled = self.lost = False

    def stop(self, pose: StampedPose | None, pose_lost: bool) -> None:
        self._tracker, self.velocity = None, np.zeros(2)

    def report(self) -> dict[str, str]:
        if self._tracker is None:
            return {}
        return {"lag": f"{self._tracker.lag:.3f}", "pace": f"{self._tracker.pace:.2f}"}

    def concerns(self) -> list[str]:
        waiting = self._tracker is not None and self._tracker.pace < _STALLED
        return ["the vehicle is not following, so the plan is waiting for it"] * waiting

    def _track(
        self, tracker: CourseTracker, pose: StampedPose, now: float, elapsed: float
    ) -> Velocity:
        x, y = pose.in_map.xy + self.velocity * (now - pose.time)
        command = tracker.step(replace(pose.in_map, x=x, y=y), elapsed)
        self.velocity, self.phase = tracker.velocity, tracker.course.phase(tracker.time)
        self.joined = tracker.time >= tracker.course.approach.duration
        self.settled = self.joined and tracker.pace == 1
        self.lost = tracker.lag > _LOST * self._limits.tolerance
        return command


class VelocityOutput(_TrackerOutput):
    """Body velocities. After a stop it sends zeros for a while, then leaves the topic to others."""

    _braking = 0.0

    def step(self, pose: StampedPose, now: float, elapsed: float) -> Velocity:
        assert self._tracker is not None
        return self._track(self._tracker, pose, now, elapsed)

    def stop(self, pose: StampedPose | None, pose_lost: bool) -> None:
        if self._tracker is not None:
            self._braking = _BRAKING
        super().stop(pose, pose_lost)

    def idle(self, pose: StampedPose | None, elapsed: float) -> Velocity | None:
        if self._braking <= 0:
            return None
        self._braking -= elapsed
        return Velocity()


class SetpointOutput(_TrackerOutput):
    """Positions for an autopilot: where the controller wants the drone `lead_time` from now."""

    _has_flown = False
    _climbing = True
    _held: Pose | None = None  # in the odometry's frame, during a climb and after a stop
    _altitude = 0.0
    _yaw = 0.0

    @property
    def holding(self) -> bool:
        return self._held is not None

    def follow(self, course: Course, limits: Limits, altitude: float) -> None:
        if self._tracker is None:
            self._held = None
        self._climbing |= self._tracker is None or altitude != self._altitude
        self._altitude, self._has_flown = altitude, True
        super().follow(course, limits, altitude)
        self.joined &= not self._climbing

    def concerns(self) -> list[str]:
        top_speed = self._settings.max_lead / self._settings.lead_time
        slowed = top_speed < self._limits.speed
        return super().concerns() + [f"max_lead allows only {top_speed:.3g} m/s"] * slowed

    def step(self, pose: StampedPose, now: float, elapsed: float) -> Setpoint:
        assert self._tracker is not None
        here, rise = pose.in_odom, self._altitude - pose.in_odom.z
        most = _CLIMB_SPEED * self._settings.lead_time
        z = here.z + min(most, max(-most, rise))
        if self._climbing:
            self._yaw = here.yaw
            self._climbing = abs(rise) > min(_LEVEL_SHARE * self._altitude, _LEVEL_METRES)
        else:
            self._climbing = abs(rise) > _OFF_LEVEL
        if self._climbing:
            self._held, self.joined, self.velocity = self._held or here, False, np.zeros(2)
            self._tracker.halt()
            return self._near(here, replace(self._held, z=z))

        self._held = None
        self._track(self._tracker, pose, now, elapsed)
        into_odometry = here.yaw - pose.in_map.yaw
        if np.linalg.norm(self.velocity) > _UNDER_WAY * self._limits.speed:
            self._yaw = math.atan2(self.velocity[1], self.velocity[0]) + into_odometry
        x, y = here.xy + turned(self._tracker.lead - pose.in_map.xy, into_odometry)
        return self._near(here, Pose(x, y, z, self._yaw))

    def stop(self, pose: StampedPose | None, pose_lost: bool) -> None:
        self._held = None if pose_lost or pose is None else pose.in_odom
        super().stop(pose, pose_lost)

    def idle(self, pose: StampedPose | None, elapsed: float) -> Setpoint | None:
        if pose is None:
            return None
        if not self._has_flown:
            return Setpoint(pose.in_odom)
        return None if self._held is None else self._near(pose.in_odom, self._held)

    def _near(self, here: Pose, wanted: Pose) -> Setpoint:
        """The setpoint nearest to `wanted` that is within `max_lead` of the drone."""
        lead = np.array([wanted.x - here.x, wanted.y - here.y, wanted.z - here.z])
        if np.linalg.norm(lead) <= self._settings.max_lead:
            return Setpoint(wanted)
        x, y, z = shortened(lead, self._settings.max_lead).tolist()
        return Setpoint(Pose(here.x + x, here.y + y, here.z + z, wanted.yaw))

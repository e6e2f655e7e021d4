"""How the follower moves and stops a vehicle: what every output provides, and velocities."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod

import numpy as np

from ....control.reference import SmoothReference
from ....control.track import Course
from ....control.tracker import CourseTracker
from ....control.vehicle import Limits, Velocity, clipped
from ....model.values import Array
from ..messages import Command, StampedPose, Steering
from ..settings import FollowerSettings

_BRAKING = 1.0  # seconds of zero velocities after a stop
_TURN_GAIN, _TURN_RATE = 2.0, 0.5  # 1/s and rad/s, for a turn on the spot
_LOST = 4.0  # tolerances from the course, beyond which the way back needs a route
_STALLED = 0.05  # pace of the plan's clock


class Output(ABC):
    """One way to command a vehicle."""

    heading_tolerance = 0.03  # rad

    def __init__(self, settings: FollowerSettings) -> None:
        self.settings = settings
        self.steering = Steering()  # set by the task machine alone, before each step
        self.mode: str | None = None  # the autopilot's, if it is known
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

    def stopping_path(self, position: Array, limits: Limits) -> Array:
        """Points (n, 2) from where a new course should start to where the vehicle can stop."""
        run_on = self.velocity * math.hypot(*self.velocity) / (2 * limits.acceleration)
        return np.array([position, position + run_on])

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


class TimedOutput(Output):
    """What the outputs that keep the plan's timing share."""

    _tracker: CourseTracker | SmoothReference | None = None
    _limits: Limits

    def follow(self, course: Course, limits: Limits, altitude: float) -> None:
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
        if self._tracker is not None and self._tracker.pace < _STALLED and self._tracker.lag > 0:
            return ["the vehicle is not following, so the plan is waiting for it"]
        return []

    @property
    def _rate(self) -> float:
        return 0.0 if self.steering.is_paused else self.steering.trim

    def _track(self, pose: StampedPose, now: float, elapsed: float, drift: Array) -> Velocity:
        """One step of a CourseTracker, from where the vehicle should be by now."""
        assert isinstance(self._tracker, CourseTracker)
        at = pose.in_map.at(pose.in_map.xy + (self.velocity + drift) * (now - pose.time))
        command = self._tracker.step(at, elapsed, drift, pose.slack, self._rate)
        self.velocity = self._tracker.velocity
        self._note_progress(self._tracker)
        return command

    def _note_progress(self, tracker: CourseTracker | SmoothReference) -> None:
        self.phase = tracker.course.phase(tracker.time)
        self.joined = tracker.time >= tracker.course.approach.duration
        self.settled = self.joined and tracker.lag <= self._limits.tolerance
        self.lost = tracker.lag > _LOST * self._limits.tolerance


class VelocityOutput(TimedOutput):
    """For a rover or a boat. After a stop it sends zeros for a while, then leaves the topic."""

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

"""How the follower moves and stops a vehicle: the interface, and the output of velocities."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from dataclasses import replace

import numpy as np

from ...control.reference import SmoothReference
from ...control.track import Course
from ...control.tracker import CourseTracker
from ...control.vehicle import Limits, Velocity
from ...model.values import Array
from .messages import Command, StampedPose
from .settings import FollowerSettings

_BRAKING = 1.0  # seconds of zero velocities after a stop
_LOST = 4.0  # tolerances from the course, beyond which the way back needs a route
_STALLED = 0.05  # pace of the plan's clock
_SLACK = 2.0  # standard deviations of the pose, for which the plan does not wait
_TURN_GAIN, _TURN_RATE = 2.0, 0.5  # 1/s and rad/s, for a turn on the spot


class Output(ABC):
    """One way to command a vehicle."""

    heading_tolerance = 0.03  # rad

    def __init__(self, settings: FollowerSettings) -> None:
        self.settings = settings
        self.is_paused = False  # set while a route is being found: the vehicle comes to rest
        self.trim = 1.0  # set to ease the plan's clock: a factor on its pace
        self.heading: float | None = None  # set to have the vehicle face so, in the Path's frame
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

    _clock: CourseTracker | SmoothReference | None = None
    _limits: Limits

    def follow(self, course: Course, limits: Limits, altitude: float) -> None:
        self._limits = limits
        self.phase, self.joined = course.entry, course.approach.duration == 0
        self.settled = self.lost = False

    def stop(self, pose: StampedPose | None, pose_lost: bool) -> None:
        self._clock, self.velocity = None, np.zeros(2)

    def report(self) -> dict[str, str]:
        if self._clock is None:
            return {}
        return {"lag": f"{self._clock.lag:.3f}", "pace": f"{self._clock.pace:.2f}"}

    def concerns(self) -> list[str]:
        waiting = self._clock is not None and self._clock.pace < _STALLED and self._clock.lag > 0
        return ["the vehicle is not following, so the plan is waiting for it"] if waiting else []

    @property
    def _rate(self) -> float:
        return 0.0 if self.is_paused else self.trim

    def _track(self, pose: StampedPose, now: float, elapsed: float, drift: Array) -> Velocity:
        """One step of a CourseTracker, from where the vehicle should be by now."""
        assert isinstance(self._clock, CourseTracker)
        x, y = pose.in_map.xy + (self.velocity + drift) * (now - pose.time)
        at = replace(pose.in_map, x=x, y=y)
        command = self._clock.step(at, elapsed, drift, self._slack(pose), self._rate)
        self.velocity = self._clock.velocity
        self._note_progress(self._clock)
        return command

    def _note_progress(self, clock: CourseTracker | SmoothReference) -> None:
        self.phase = clock.course.phase(clock.time)
        self.joined = clock.time >= clock.course.approach.duration
        self.settled = self.joined and clock.lag <= self._limits.tolerance
        self.lost = clock.lag > _LOST * self._limits.tolerance

    def _slack(self, pose: StampedPose) -> float:
        return _SLACK * pose.sigma


class VelocityOutput(TimedOutput):
    """Body velocities. After a stop it sends zeros for a while, then leaves the topic to others."""

    _braking = 0.0

    def follow(self, course: Course, limits: Limits, altitude: float) -> None:
        self._clock = CourseTracker(course, limits, self.velocity, 1 / self.settings.rate)
        super().follow(course, limits, altitude)

    def step(self, pose: StampedPose, now: float, elapsed: float) -> Velocity:
        if self.heading is None:
            return self._track(pose, now, elapsed, np.array(pose.drift))
        self.velocity, most = np.zeros(2), self._limits.turn_rate or _TURN_RATE
        gain = min(_TURN_GAIN, self.settings.rate / 2)
        turn = gain * math.remainder(self.heading - pose.in_map.yaw, math.tau)
        return Velocity(turn=min(most, max(-most, turn)))

    def stop(self, pose: StampedPose | None, pose_lost: bool) -> None:
        if self._clock is not None:
            self._braking = _BRAKING
        super().stop(pose, pose_lost)

    def idle(self, pose: StampedPose | None, elapsed: float) -> Velocity | None:
        if self._braking <= 0:
            return None
        self._braking -= elapsed
        return Velocity()

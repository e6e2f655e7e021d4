"""How the follower moves and stops a vehicle: what every output provides, and velocities."""

from __future__ import annotations

import itertools
import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable

import numpy as np

from ....control.reference import SmoothReference
from ....control.track import Course
from ....control.tracker import CourseTracker
from ....control.vehicle import Limits, Pose, Velocity, arc, clipped, turned
from ....model.values import Array
from ..messages import Command, StampedPose, Steering
from ..settings import FollowerSettings

_BRAKING = 1.0  # seconds of zero velocities after a stop
_TURN_GAIN, _TURN_RATE = 2.0, 0.5  # 1/s and rad/s, for a turn on the spot
_LOST = 4.0  # tolerances from the course, beyond which the way back needs a route
_CATCHING_UP = 0.2  # share of the speed limit, at which a swing must be made good
_TURNS = (1.0, 0.75, 0.5, 0.25)  # shares of a turning circle, for which room is sought in turn
_ROOM = 0.6  # of the clearance, so that half is left after its error
_REACTION = 0.5  # seconds in which a turn is begun
_STALLED = 0.05  # pace of the plan's clock


class Output(ABC):
    """One way to command a vehicle."""

    heading_tolerance = 0.03  # rad

    def __init__(self, settings: FollowerSettings) -> None:
        self.settings = settings
        self.steering = Steering()  # set by the task machine alone, before each step
        self.has_room: Callable[[Array, float], bool] = lambda *_: True  # RoutePlanner.is_free
        self.mode: str | None = None  # the autopilot's, if it is known
        self.velocity: Array = np.zeros(2)  # as last commanded, in the Path's frame
        self.phase = 0.0  # the cycle's own time
        self.pace = 1.0  # the share of the plan's pace that the vehicle's lag allows
        self.joined = False  # whether the approach is over
        self.settled = False  # whether the vehicle is where the cycle wants it
        self.lost = False  # whether it is so far off that it needs a new approach
        self.notices: list[str] = []  # events for the log

    @property
    def holding(self) -> bool:
        """Whether the vehicle relies on commands even while it has no course."""
        return False

    @property
    def is_behind(self) -> bool:
        """Whether the plan is waiting for the vehicle."""
        return self.pace < 1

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
    _swing = 0.0  # metres that a turn may have taken it off the course, which is not lag

    def follow(self, course: Course, limits: Limits, altitude: float) -> None:
        self._limits = limits
        self.phase, self.joined = course.entry, course.approach.duration == 0
        self.settled = self.lost = False
        self.pace = 1.0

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
        command = self._tracker.step(at, elapsed, drift, pose.slack + self._swing, self._rate)
        self.velocity = self._tracker.velocity
        self._note_progress(self._tracker)
        return command

    def _note_progress(self, tracker: CourseTracker | SmoothReference) -> None:
        self.phase = tracker.course.phase(tracker.time)
        self.joined = tracker.time >= tracker.course.approach.duration
        self.settled = self.joined and tracker.lag <= self._limits.tolerance
        self.pace = self._limits.pace_at(tracker.lag)
        self.lost = tracker.lag > _LOST * self._limits.tolerance


class VelocityOutput(TimedOutput):
    """For a rover or a boat. After a stop it sends zeros for a while, then leaves the topic."""

    _braking = 0.0

    def follow(self, course: Course, limits: Limits, altitude: float) -> None:
        self._tracker = CourseTracker(course, limits, self.velocity, 1 / self.settings.rate)
        super().follow(course, limits, altitude)

    def step(self, pose: StampedPose, now: float, elapsed: float) -> Velocity:
        if self.steering.heading is None:
            command = self._track(pose, now, elapsed, np.array(pose.drift))
        else:
            self.velocity, most = np.zeros(2), self._limits.turn_rate or _TURN_RATE
            gain = min(_TURN_GAIN, self.settings.rate / 2)
            turn = gain * math.remainder(self.steering.heading - pose.in_map.yaw, math.tau)
            command = Velocity(turn=clipped(turn, most))
        self._swing = max(0.0, self._swing - _CATCHING_UP * self._limits.speed * elapsed)
        return self._steered(command, pose) if self._limits.turn_radius else command

    def _steered(self, command: Velocity, pose: StampedPose) -> Velocity:
        """The command for a vehicle that needs way to turn, and cannot back away from an obstacle.

        It turns as it is told, the other way, or not at all: whichever stays free for longest.
        Until it is on its course again, it keeps a turning circle free, if it has one.
        """
        radius, wanted = self._limits.turn_radius, math.copysign(1.0, command.turn)
        at, drift, turn_rate = pose.in_map, np.array(pose.drift), self._limits.turn_rate or 0.0
        carried = drift / (radius * turn_rate)

        def free(start: Pose, sides: Iterable[float], turns: Iterable[float]) -> float | None:
            for share, side in itertools.product(turns, sides):
                way = arc(start, side / radius, share * math.tau * radius, carried)
                if self.has_room(way, _ROOM):
                    return side
            return None

        if command.forward < radius * abs(command.turn):
            way, side = radius * abs(command.turn), free(at, (wanted, -wanted, 0.0), _TURNS)
            side = wanted if side is None else side
        else:
            soon, sides = at.at(at.xy + _REACTION * (self.velocity + drift)), (wanted, -wanted)
            side = free(at, sides, [1.0]) if self._swing and not free(soon, sides, [1.0]) else None
            if side is None:
                return command
            way = min(command.forward, radius * turn_rate)
        way = min(way, self._limits.speed)
        self.velocity, self._swing = turned(np.array([way, 0.0]), at.yaw), 2 * radius
        return Velocity(way, turn=side * way / radius)

    def stop(self, pose: StampedPose | None, pose_lost: bool) -> None:
        if self._tracker is not None:
            self._braking = _BRAKING
        super().stop(pose, pose_lost)

    def idle(self, pose: StampedPose | None, elapsed: float) -> Velocity | None:
        if self._braking <= 0:
            return None
        self._braking -= elapsed
        return Velocity()

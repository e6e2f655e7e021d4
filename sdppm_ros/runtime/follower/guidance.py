"""Puts an output on a course: onto the cycle, or to one place. Routes are found in a thread."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from ...control.reference import smoothing_window
from ...control.track import Course, Track, timed_route
from ...control.vehicle import Limits, share_along
from ...model.errors import NoPlanError, SdppmError
from ...model.robot import Robot
from ...model.values import Array
from ...planning.geometry.sortie import entry_step
from .background import BackgroundJob
from .messages import Command, StampedPose
from .outputs.base import Output, VelocityOutput
from .outputs.drone import SetpointOutput
from .outputs.goals import GoalOutput
from .outputs.trajectory import TrajectoryOutput
from .route_planner import RoutePlanner
from .settings import FollowerSettings
from .situation import Situation

NO_PATH = "the Path is empty, or none has arrived"
_OUTPUTS: dict[str, type[Output]] = {
    "setpoint": SetpointOutput,
    "trajectory": TrajectoryOutput,
    "nav2": GoalOutput,
}


class CycleRoute(NamedTuple):
    """A cycle, the time at which to join it, and `RoutePlanner.approach` to there."""

    cycle: Track
    entry: float
    approach: tuple[Array, Array] | None
    window: float  # as in Course


class Guidance:
    """While a route is being found, the vehicle comes to rest. A failure raises SdppmError."""

    def __init__(self, settings: FollowerSettings, patience: float | None) -> None:
        self.output = _OUTPUTS.get(settings.output, VelocityOutput)(settings)
        self.limits = settings.limits(None, None)  # of the present course
        self.has_course = False
        self.completed_lap = False  # in the last step
        self._lap_start = 0.0  # the cycle's time from which laps are counted
        self._flown: tuple[Track, float] | None = None  # the cycle last flown, and the time on it
        self._course: Course | None = None
        self._job: BackgroundJob[CycleRoute] = BackgroundJob(patience)

    @property
    def is_routing(self) -> bool:
        """Whether a route is being found."""
        return self._job.is_pending

    @property
    def joined(self) -> bool:
        """Whether the approach is over."""
        return self.output.joined and not self.is_routing

    @property
    def settled(self) -> bool:
        """Whether the vehicle is where it was sent."""
        return self.output.settled and not self.is_routing

    def to_cycle(self, situation: Situation, cycle: Track, position: Array, resume: bool) -> None:
        """Head for the cycle: where it was left if `resume`, else where it is near."""
        routes, flown = situation.own_routes, self._flown
        self._head_for(
            situation,
            position,
            lambda limits: (cycle, routes.entry(cycle, position, limits, flown, resume)),
        )

    def to_lap_start(self, situation: Situation, cycle: Track, position: Array) -> None:
        """Head for the step of the cycle at which the planner's sorties join and leave it."""
        start = _start_of(cycle, situation.robot)
        self._head_for(situation, position, lambda _: (cycle, start))

    def to_place(
        self, situation: Situation, position: Array, find: Callable[[Limits], Array]
    ) -> None:
        """Head for the point that `find` gives, and stay there."""
        self._head_for(
            situation, position, lambda limits: (Track.cycle(find(limits)[None], 1.0), 0.0)
        )

    def take_route(self, situation: Situation, stopped_at: Array | None) -> None:
        """Follow the route if it has been found. By a later tick the vehicle has begun to stop."""
        if (route := self._job.take()) is None:
            return
        cycle, entry, approach, window = route
        track = Track(np.zeros(1), cycle.at(entry)[None], closed=False)
        if approach is not None:
            run_on, corners = approach
            if stopped_at is not None:
                run_on = self.output.stopping_path(stopped_at, self.limits)
            corners = np.vstack([run_on, corners])
            track = timed_route(corners, self.limits, self.output.velocity, cycle.velocity(entry))
        self._course, self.has_course = Course(track, cycle, entry, window), True
        self._lap_start, self.completed_lap = _start_of(cycle, situation.robot), False
        self.output.has_room = situation.routes.is_free
        self.output.follow(self._course, self.limits, situation.altitude)

    def step(
        self, situation: Situation, pose: StampedPose, now: float, elapsed: float
    ) -> Command | None:
        """What to send to a vehicle that is being driven."""
        if not self.has_course:
            return self.output.idle(pose, elapsed)
        before, command = self.output.phase, self.output.step(pose, now, elapsed)
        self.completed_lap = False
        if self._course is not None and (cycle := self._course.cycle) is situation.cycle:
            self._flown = cycle, self.output.phase
            to_go = (self._lap_start - before) % cycle.duration
            self.completed_lap = 1e-6 < to_go <= (self.output.phase - before) % cycle.duration
        return command

    def forget_route(self) -> None:
        """Give up any route that is being found, and keep the course."""
        self._job.cancel()

    def stop(self, pose: StampedPose | None, pose_lost: bool = False) -> None:
        """Give up the course, and any route that is being found."""
        self._job.cancel()
        self.has_course = False
        self.output.stop(pose, pose_lost)

    def _head_for(
        self, situation: Situation, position: Array, choose: Callable[[Limits], tuple[Track, float]]
    ) -> None:
        flies = situation.settings.flies
        if flies and situation.altitude <= 0:
            raise SdppmError("the Path has no altitude; set robot.altitude above 0 in the scenario")
        self.limits = situation.limits
        run_on = self.output.stopping_path(position, self.limits)
        velocity = self.output.velocity
        work = partial(self._find, situation.own_routes, self.limits, run_on, velocity, choose)
        self._job.start(work, is_patient=not self.has_course and not flies)
        self.take_route(situation, None)

    def _find(
        self,
        routes: RoutePlanner,
        limits: Limits,
        run_on: Array,
        velocity: Array,
        choose: Callable[[Limits], tuple[Track, float]],
    ) -> CycleRoute:
        cycle, entry = choose(limits)
        if not routes.is_free(cycle.points):
            raise NoPlanError("the place or the Path that it must go to is blocked by an obstacle")
        goal, onward = cycle.at(entry), cycle.velocity(entry)
        approach = routes.approach(run_on, goal, limits)
        along = share_along(velocity, onward) * onward
        swerve = math.dist(velocity, along) ** 2 / (2 * limits.acceleration)
        if approach is None and swerve > limits.tolerance and routes.is_free(run_on):
            approach = run_on[:-1], routes.between(run_on[-1], goal, limits)
        is_smoothed = isinstance(self.output, TrajectoryOutput)
        window = smoothing_window(cycle, limits, routes.may_smooth) if is_smoothed else 1.0
        return CycleRoute(cycle, entry, approach, window)


def _start_of(cycle: Track, robot: Robot | None) -> float:
    return float(cycle.times[entry_step(robot, 0, cycle.points[:-1]) if robot else 0])

"""Puts an output on a course: onto the cycle, or to one place. Routes are found in a thread."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from ...control.approach import timed_route
from ...control.reference import smoothing_window
from ...control.track import Course, Track
from ...control.vehicle import Limits, share_along
from ...model.errors import SdppmError
from ...model.robot import Robot
from ...model.site import Site
from ...model.values import Array
from ...planning.geometry.sortie import entry_step
from .drone_outputs import SetpointOutput, TrajectoryOutput
from .goal_output import GoalOutput
from .jobs import BackgroundJob
from .messages import Command, StampedPose
from .outputs import Output, VelocityOutput
from .route_planner import RoutePlanner
from .settings import FollowerSettings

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
        self.settings = settings
        self.output = _OUTPUTS.get(settings.output, VelocityOutput)(settings)
        self.cycle: Track | None = None
        self.altitude = 0.0  # of the last Path that was not empty
        self.robot: Robot | None = None
        self.routes = RoutePlanner(Site(), 0.0)
        self.limits = settings.limits(None, None)  # of the present course
        self.has_course = False
        self.passed_gate = False  # whether the last step completed a lap, counted from near home
        self._gate_phase = 0.0
        self._flown: tuple[Track, float] | None = None  # the cycle last flown, and the time on it
        self._course: Course | None = None
        self._job: BackgroundJob[CycleRoute] = BackgroundJob(patience)

    @property
    def joined(self) -> bool:
        """Whether the approach is over."""
        return self.output.joined and not self._job.is_pending

    @property
    def settled(self) -> bool:
        """Whether the vehicle is where it was sent."""
        return self.output.settled and not self._job.is_pending

    def to_cycle(self, position: Array, resume: bool) -> None:
        """Head for the cycle: where it was left if `resume`, else where it is near."""
        cycle, routes, flown = self.cycle, self.routes, self._flown
        if cycle is None:
            raise SdppmError(NO_PATH)
        self._start(
            position, lambda limits: (cycle, routes.entry(cycle, position, limits, flown, resume))
        )

    def to_gate(self, position: Array) -> None:
        """Head for the step of the cycle at which the planner's sorties join and leave it."""
        if (cycle := self.cycle) is None:
            raise SdppmError(NO_PATH)
        gate = self._gate(cycle)
        self._start(position, lambda _: (cycle, gate))

    def to_place(self, position: Array, find: Callable[[Limits], Array]) -> None:
        """Head for the point that `find` gives, and stay there."""
        self._start(position, lambda limits: (Track.cycle(find(limits)[None], 1.0), 0.0))

    def step(self, pose: StampedPose, now: float, elapsed: float) -> Command | None:
        """What to send to a vehicle that is being driven."""
        self._take_route(pose.in_map.xy)
        if not self.has_course:
            return self.output.idle(pose, elapsed)
        before, command = self.output.phase, self.output.step(pose, now, elapsed)
        self.passed_gate = False
        if self._course is not None and (cycle := self._course.cycle) is self.cycle:
            self._flown = cycle, self.output.phase
            to_go = (self._gate_phase - before) % cycle.duration
            self.passed_gate = 1e-6 < to_go <= (self.output.phase - before) % cycle.duration
        return command

    def stop(self, pose: StampedPose | None, pose_lost: bool = False) -> None:
        """Give up the course, and any route that is being found."""
        self._job.cancel()
        self.has_course, self.output.heading = False, None
        self.output.stop(pose, pose_lost)

    def _gate(self, cycle: Track) -> float:
        step = entry_step(self.robot, 0, cycle.points[:-1]) if self.robot else 0
        return float(cycle.times[step])

    def _start(self, position: Array, choose: Callable[[Limits], tuple[Track, float]]) -> None:
        if self.settings.flies and self.altitude <= 0:
            raise SdppmError("the Path has no altitude; set robot.altitude above 0 in the scenario")
        self.limits = self.settings.limits(self.robot, self.cycle)
        run_on = self.output.stopping_path(position, self.limits)
        work = partial(self._find, self.routes, self.limits, run_on, self.output.velocity, choose)
        self._job.start(work, is_patient=not self.has_course and not self.settings.flies)
        self._take_route(None)

    def _find(
        self,
        routes: RoutePlanner,
        limits: Limits,
        run_on: Array,
        velocity: Array,
        choose: Callable[[Limits], tuple[Track, float]],
    ) -> CycleRoute:
        cycle, entry = choose(limits)
        goal, onward = cycle.at(entry), cycle.velocity(entry)
        approach = routes.approach(run_on, goal, limits)
        along = share_along(velocity, onward) * onward
        swerve = math.dist(velocity, along) ** 2 / (2 * limits.acceleration)
        if approach is None and swerve > limits.tolerance and routes.is_free(run_on):
            approach = run_on[:-1], routes.between(run_on[-1], goal, limits)
        is_smoothed = isinstance(self.output, TrajectoryOutput)
        window = smoothing_window(cycle, limits, routes.may_smooth) if is_smoothed else 1.0
        return CycleRoute(cycle, entry, approach, window)

    def _take_route(self, stopped_at: Array | None) -> None:
        """Follow the route if it has been found. By a later tick the vehicle has begun to stop."""
        route = self._job.take()
        self.output.is_paused = self._job.is_pending
        if route is None:
            return
        cycle, entry, approach, window = route
        track = Track(np.zeros(1), cycle.at(entry)[None], closed=False)
        if approach is not None:
            run_on, corners = approach
            if stopped_at is not None:
                run_on = self.output.stopping_path(stopped_at, self.limits)
            corners = np.vstack([run_on, corners])
            track = timed_route(corners, self.limits, self.output.velocity, cycle.velocity(entry))
        self._course = Course(track, cycle, entry, window)
        self.has_course, self.output.heading = True, None
        self._gate_phase, self.passed_gate, self.output.trim = self._gate(cycle), False, 1.0
        self.output.follow(self._course, self.limits, self.altitude)

"""The follower's states, and the rules that keep it safe. Times are seconds on the node's clock."""

from __future__ import annotations

import math
from dataclasses import replace

from ...control.track import Track
from ...control.vehicle import Limits
from ...model.errors import SdppmError
from ...model.robot import Robot
from ...model.site import Site
from ...model.values import Array
from .goal_output import GoalOutput
from .messages import Command, StampedPose
from .outputs import Output, SetpointOutput, VelocityOutput
from .route_planner import RoutePlanner, SortieTimer
from .settings import FollowerSettings

_OUTPUTS: dict[str, type[Output]] = {"setpoint": SetpointOutput, "nav2": GoalOutput}
_CLOCK_JUMP = 10.0  # seconds between ticks that count as a jump of the clock
_LONGEST_STEP = 1.0  # seconds; after a longer gap the cycle waits for the vehicle
_AT_HOME = 1.0  # m


class Follower:
    """Flies the cycle it was last given, while enabled. Call `tick` at the settings' rate."""

    def __init__(self, settings: FollowerSettings) -> None:
        self.settings = settings
        self.output = _OUTPUTS.get(settings.output, VelocityOutput)(settings)
        self.is_enabled = self._returning = False
        self._fault: str | None = None
        self._pose: StampedPose | None = None
        self._stamp = math.nan  # the last pose's own time
        self._cycle: Track | None = None
        self._altitude = 0.0
        self._robot: Robot | None = None
        self.routes = RoutePlanner(Site(), 0.0)
        self._flown: tuple[Track, float] | None = None  # the cycle last flown, and the time on it
        self._sortie: SortieTimer | None = None
        self._last_tick: float | None = None
        self._limits: Limits  # of the present course

    @property
    def status(self) -> str:
        """`disabled`, `joining`, `tracking`, `returning`, or `fault: ` and the cause."""
        if not self.is_enabled:
            return "disabled" if self._fault is None else f"fault: {self._fault}"
        return "returning" if self._returning else "tracking" if self.output.joined else "joining"

    def set_path(self, cycle: Track | None, altitude: float = 0.0) -> None:
        """Take a new cycle, or None for an empty Path. The same cycle again changes nothing."""
        if cycle and self._cycle and cycle.is_like(self._cycle) and altitude == self._altitude:
            return
        self._cycle, self._altitude = cycle, altitude
        self._change_course()

    def set_plan(self, robot: Robot, routes: RoutePlanner) -> None:
        """Take the robot's limits and home, and a planner for routes round the obstacles."""
        if robot == self._robot and routes is self.routes:
            return
        self._robot, self.routes = robot, routes
        if self._sortie is not None:
            self._sortie.invalidate()
        self._change_course()

    def set_pose(self, pose: StampedPose, now: float) -> None:
        """Take a pose, unless it is a repeat or was overtaken. One from the future is as of now."""
        self._notice_jump(now)
        if self._pose is None or (pose.time != self._stamp and pose.time >= self._pose.time):
            next_tick = now + 1 / self.settings.rate  # a simulated clock may be a tick behind
            self._pose, self._stamp = replace(pose, time=min(pose.time, next_tick)), pose.time

    def forget_pose(self, cause: str) -> None:
        """Distrust the last pose, since the clock or the Path's frame has changed."""
        self._lose_pose(cause)
        self._pose = None

    def enable(self, now: float) -> None:
        """Start, or raise SdppmError with why not. This is the only way out of a fault."""
        self._notice_jump(now)
        pose = self._fresh(now)
        if pose is None:
            raise SdppmError(self._why_stale(now))
        if self.is_enabled:
            return
        position, robot, sortie = pose.in_map.xy, self._robot, self._sortie
        self._take_course(position, resume=sortie is None)
        if not sortie or (robot and math.dist(sortie.home(robot), position) <= _AT_HOME):
            self._sortie = SortieTimer(position)
        self.is_enabled, self._fault = True, None

    def disable(self) -> None:
        """Stop the vehicle. A fault stays."""
        if self.is_enabled:
            self.is_enabled = self._returning = False
            self.output.stop(self._pose, pose_lost=False)

    def tick(self, now: float) -> Command | None:
        """What to send to the vehicle now, if anything."""
        self._notice_jump(now)
        elapsed = 0.0 if self._last_tick is None else now - self._last_tick
        self._last_tick = now
        if self._sortie is not None:
            self._sortie.spent += elapsed
        pose = self._fresh(now)
        if pose is None:
            self._lose_pose(self._why_stale(now))
        elif self.is_enabled:
            try:
                return self._step(pose, now, min(elapsed, _LONGEST_STEP))
            except SdppmError as error:
                self._fail(str(error))
        return self.output.idle(pose, elapsed)

    def concerns(self, now: float) -> list[str]:
        """What an operator should know, short of a fault."""
        if self.is_enabled:
            return self.output.concerns()
        return [] if self._fault or self._fresh(now) else [self._why_stale(now)]

    def take_notices(self) -> list[str]:
        """Events for the log, each handed out once."""
        notices, self.output.notices = self.output.notices, []
        return notices

    def _fail(self, cause: str) -> None:
        self.disable()
        self._fault = cause

    def _step(self, pose: StampedPose, now: float, elapsed: float) -> Command | None:
        position = pose.in_map.xy
        if self._returning and self.output.settled:
            self.disable()
            self._sortie = None
            self.output.notices.append("home; enable again, with a full battery, to resume")
            return self.output.idle(pose, elapsed)
        if not self._returning and self._must_return(position):
            self._returning = True
            self._take_course(position)
        elif self.output.lost:
            self._take_course(position, resume=True)
        command = self.output.step(pose, now, elapsed)
        if self._cycle is not None and not self._returning:
            self._flown = self._cycle, self.output.phase
        return command

    def _must_return(self, position: Array) -> bool:
        if self._robot is None or self._sortie is None:
            return False
        return self._sortie.is_over(position, self._robot, self._limits, self.routes)

    def _change_course(self) -> None:
        if self.is_enabled and self._pose is not None:
            try:
                self._take_course(self._pose.in_map.xy)
            except SdppmError as error:
                self._fail(str(error))

    def _take_course(self, position: Array, resume: bool = False) -> None:
        """Head for home, or for the cycle: where it was left if `resume`, else where it is near."""
        cycle = self._cycle
        if cycle is None:
            raise SdppmError("the Path is empty, or none has arrived")
        if self.settings.flies and self._altitude <= 0:
            raise SdppmError("the Path has no altitude; set robot.altitude above 0 in the scenario")
        limits = self._limits = self.settings.limits(self._robot, cycle)
        if self._returning and self._robot and self._sortie:
            cycle, entry = Track.cycle(self._sortie.home(self._robot)[None], 1.0), 0.0
        elif resume and self._flown is not None:
            left, phase = self._flown
            entry = cycle.entry(left.at(phase), limits.tolerance, self._flown)
        else:
            entry = cycle.entry(position, limits.tolerance, self._flown)
            gap = math.dist(position, cycle.at(entry))
            entry = cycle.merge(entry, gap) if gap > 2 * limits.tolerance else entry
        course = self.routes.course_onto(cycle, entry, position, self.output.velocity, limits)
        self.output.follow(course, limits, self._altitude)

    def _notice_jump(self, now: float) -> None:
        if self._last_tick is not None and not 0 <= now - self._last_tick <= _CLOCK_JUMP:
            self.forget_pose(f"the clock jumped by {now - self._last_tick:.3g} s")
            self._last_tick = now

    def _lose_pose(self, cause: str) -> None:
        if self.is_enabled or self.output.holding:
            self.is_enabled, self._returning, self._fault = False, False, cause
            self.output.stop(self._pose, pose_lost=True)

    def _fresh(self, now: float) -> StampedPose | None:
        pose = self._pose
        return pose if pose and now - pose.time <= self.settings.odom_timeout else None

    def _why_stale(self, now: float) -> str:
        if self._pose is None:
            return "no odometry has arrived"
        age, timeout = now - self._pose.time, self.settings.odom_timeout
        return f"stale odometry: its stamp is {age:.3g} s old, and odom_timeout is {timeout:g} s"

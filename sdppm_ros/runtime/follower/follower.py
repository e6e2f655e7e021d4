"""The follower's inputs, and the checks on them. Times are seconds on the node's clock."""

from __future__ import annotations

import numpy as np

from ...control.track import Track
from ...formats.follower_state import FollowerState, Task
from ...model.errors import InputError, SdppmError
from ...model.robot import Robot
from ..flight_modes import is_pilots
from .context import FollowerContext
from .gaze import Gaze, TargetViews
from .guidance import NO_PATH
from .messages import Command, StampedPose
from .pose_source import PoseSource
from .route_planner import RoutePlanner
from .settings import FollowerSettings
from .tasks import TaskMachine

_CLOCK_JUMP = 10.0  # seconds between ticks that count as a jump of the clock


class Follower:
    """Flies the cycle it was last given, while enabled. Call `tick` at the settings' rate.

    `patience` is how many seconds a tick may wait for a route; None waits for every one.
    """

    def __init__(self, settings: FollowerSettings, patience: float | None = None) -> None:
        self._context = FollowerContext(settings)
        self._poses = PoseSource(self._context)
        self._tasks = tasks = TaskMachine(self._context, self._poses, patience)
        self._guidance, self._sortie, self._sensor = tasks.guidance, tasks.sortie, tasks.sensor
        self.output = tasks.guidance.output
        self._last_tick: float | None = None

    @property
    def is_enabled(self) -> bool:
        """Whether it may move the vehicle without another `enable`."""
        return self._tasks.task is not Task.NONE

    @property
    def status(self) -> str:
        """The text of the `status` topic."""
        return self._tasks.status

    @property
    def gaze(self) -> Gaze | None:
        """The target that is being sensed, or is next to be."""
        return self._sensor.gaze if self._tasks.is_patrolling else None

    def change_settings(self, settings: FollowerSettings) -> None:
        """Take new values of the parameters that may change while it runs."""
        context = self._context
        context.settings = self.output.settings = settings
        if not settings.auto_resume and not self._tasks.is_driving:
            self._tasks.task = Task.NONE
        elif settings.limits(context.robot, context.cycle) != self._guidance.limits:
            self._tasks.change_course()

    def set_path(self, cycle: Track | None, altitude: float = 0.0) -> None:
        """Take a new cycle, or None for an empty Path. The same cycle again changes nothing."""
        context, old = self._context, self._context.cycle
        if cycle and old and cycle.is_like(old) and altitude == context.altitude:
            return
        context.cycle = cycle
        if cycle is not None:
            context.altitude = altitude
            if self._tasks.fault == NO_PATH:
                self._tasks.fault = "stopped for want of a Path; one has come, so enable to go on"
        self._sensor.reschedule()
        if self._tasks.task is Task.PATROL:
            self._tasks.change_course()

    def set_plan(
        self, robot: Robot, routes: RoutePlanner, views: TargetViews | None = None
    ) -> None:
        """Take one robot's limits and home, a planner for its routes, and the targets."""
        self._context.views = views
        self._sensor.reschedule()
        if robot != self._context.robot or routes is not self._context.routes:
            self._context.robot, self._context.routes = robot, routes
            self._sortie.invalidate()
            self._tasks.change_course()

    def set_pose(self, pose: StampedPose, now: float) -> None:
        """Take the vehicle's pose."""
        self._notice_jump(now)
        robot = self._context.robot
        speed = robot.max_speed if robot else self._guidance.limits.speed
        is_steered = self._guidance.has_course and self._context.settings.output != "nav2"
        self._poses.add(pose, now, self.output.velocity if is_steered else None, speed)

    def set_charge(self, charge: float, now: float) -> None:
        """Take the battery's charge, as a share of a full one."""
        self._sortie.gauge.add(charge, now)

    def set_reading_time(self, stamp: float) -> None:
        """Take the time of one of the sensor's readings."""
        self._sensor.phase_lock.add(stamp)

    def set_mode(self, mode: str) -> None:
        """Take the autopilot's flight mode. One that is the pilot's disables the follower."""
        self.output.mode = mode
        if is_pilots(mode) and self.is_enabled:
            self.disable()
            self.output.notices.append(f"disabled, since the autopilot is now in {mode}")

    def forget_pose(self, cause: str) -> None:
        """Distrust the last pose, since the clock or the Path's frame has changed."""
        self._lose_pose(cause)
        self._poses.forget()

    def enable(self, now: float) -> None:
        """Start, or raise SdppmError with why not."""
        self._notice_jump(now)
        pose = self._poses.fresh(now)
        if pose is None:
            raise SdppmError(self._poses.why_stale(now))
        if is_pilots(self.output.mode):
            raise SdppmError(f"the autopilot is in {self.output.mode}; choose GUIDED or Offboard")
        if self._tasks.is_driving or self._tasks.task is Task.CHARGE:
            return
        warning = self._sortie.start_warning(pose.in_map.xy, now)
        self._tasks.set_off(pose, now)
        self.output.notices += filter(None, [warning])

    def disable(self) -> None:
        """Stop the vehicle. A fault stays."""
        self._tasks.disable()

    def inspect(self, name: str) -> None:
        """Look at a target as soon as may be, or raise InputError with why not."""
        if not self._tasks.is_patrolling:
            raise InputError(f"{name!r} is not inspected while the status is {self.status!r}")
        self._sensor.ask(name)

    def tick(self, now: float) -> Command | None:
        """What to send to the vehicle now, if anything."""
        self._notice_jump(now)
        elapsed = 0.0 if self._last_tick is None else now - self._last_tick
        self._last_tick = now
        self._tasks.count(elapsed)
        pose = self._poses.fresh(now)
        if pose is None:
            self._lose_pose(self._poses.why_stale(now))
            return self.output.idle(None, elapsed)
        return self._tasks.step(pose, now, elapsed)

    def concerns(self, now: float) -> list[str]:
        """What an operator should know, short of a fault."""
        if self._tasks.is_driving:
            return self.output.concerns()
        if self.status == "waiting":
            return [f"waiting: {self._tasks.fault}"]
        if self._tasks.task is Task.CHARGE and self._tasks.docking.is_overdue:
            return ["charge_time is over, and the battery is not charging"]
        return [] if self._tasks.fault or self._poses.fresh(now) else [self._poses.why_stale(now)]

    def take_notices(self) -> list[str]:
        """Events for the log, each handed out once."""
        notices, self.output.notices = self.output.notices, []
        return notices

    def state(self, now: float) -> FollowerState:
        """What should outlive the process."""
        sortie = self._sortie
        base = None if sortie.base is None else tuple(sortie.base.tolist())
        at_home, lowest = self._tasks.docking.seconds, min(sortie.gauge.lowest, 1.0)
        altitude = self._context.altitude
        return FollowerState(now, self._tasks.task, sortie.spent, base, at_home, lowest, altitude)

    def restore(self, state: FollowerState, now: float) -> None:
        """Go on from an earlier process's state. The time between counts, on the dock or off it."""
        gap, sortie = max(0.0, now - state.time), self._sortie
        sortie.spent = None if state.spent is None else state.spent + gap
        sortie.base = None if state.base is None else np.array(state.base)
        sortie.gauge.lowest, sortie.has_set_off = state.lowest_charge, state.spent is not None
        self._context.altitude = self._context.altitude or state.altitude
        if self._context.settings.auto_resume and not is_pilots(self.output.mode):
            self._tasks.take_up(state, gap, now)

    def _notice_jump(self, now: float) -> None:
        if self._last_tick is not None and not 0 <= now - self._last_tick <= _CLOCK_JUMP:
            self.forget_pose(f"the clock jumped by {now - self._last_tick:.3g} s")
            self._last_tick = now

    def _lose_pose(self, cause: str) -> None:
        if self._tasks.is_driving or self.output.holding:
            self._tasks.fail(cause, pose_lost=True)

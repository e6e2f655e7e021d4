"""The follower's inputs, and the checks on them. Times are seconds on the node's clock."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from ...control.track import Track
from ...formats.follower_state import FollowerState, Task
from ...model.errors import InputError, SdppmError
from ...model.robot import Robot
from ..flight_modes import is_pilots
from .gaze import Gaze, TargetViews
from .guidance import NO_PATH
from .messages import Command, StampedPose
from .route_planner import RoutePlanner
from .settings import FollowerSettings
from .situation import PoseSource, Situation
from .tasks import TaskMachine

_CLOCK_JUMP = 10.0  # seconds between ticks that count as a jump of the clock


class Follower:
    """Flies the cycle it was last given, while enabled. Call `tick` at the settings' rate.

    `patience` is how many seconds a tick may wait for a route; None waits for every one.
    """

    def __init__(self, settings: FollowerSettings, patience: float | None = None) -> None:
        self._poses = PoseSource(settings.rate)
        self._tasks = tasks = TaskMachine(Situation(settings), self._poses, patience)
        self._guidance, self._sortie, self._sensor = tasks.guidance, tasks.sortie, tasks.sensor
        self.output = tasks.guidance.output
        self._last_tick: float | None = None

    @property
    def situation(self) -> Situation:
        """What it was last given."""
        return self._tasks.situation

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
        self._change(settings=settings)
        self.output.settings = settings
        if not settings.auto_resume and not self._tasks.is_driving:
            self._tasks.task = Task.NONE
        elif self.situation.limits != self._guidance.limits:
            self._tasks.change_course()

    def set_path(self, cycle: Track | None, altitude: float = 0.0) -> None:
        """Take a new cycle, or None for an empty Path. The same cycle again changes nothing."""
        old = self.situation
        if cycle and old.cycle and cycle.is_like(old.cycle) and altitude == old.altitude:
            return
        self._change(cycle=cycle, altitude=old.altitude if cycle is None else altitude)
        if cycle is not None and self._tasks.fault == NO_PATH:
            self._tasks.fault = "stopped for want of a Path; one has come, so enable to go on"
        self._sensor.reschedule(self.situation)
        if self._tasks.task is Task.PATROL:
            self._tasks.change_course()

    def set_plan(
        self, robot: Robot, routes: RoutePlanner, views: TargetViews | None = None
    ) -> None:
        """Take one robot's limits and home, a planner for its routes, and the targets."""
        old = self.situation
        self._change(robot=robot, routes=routes, views=views)
        self._sensor.reschedule(self.situation)
        if robot != old.robot or routes is not old.routes:
            self._sortie.invalidate()
            self._tasks.change_course()

    def set_pose(self, pose: StampedPose, now: float) -> None:
        """Take the vehicle's pose."""
        self._notice_jump(now)
        robot = self.situation.robot
        speed = robot.max_speed if robot else self._guidance.limits.speed
        is_steered = self._guidance.has_course and self.situation.settings.output != "nav2"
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
        pose = self._fresh_pose(now)
        if pose is None:
            raise SdppmError(self._why_stale(now))
        if is_pilots(self.output.mode):
            raise SdppmError(f"the autopilot is in {self.output.mode}; choose GUIDED or Offboard")
        if self._tasks.is_driving or self._tasks.task is Task.CHARGE:
            return
        warning = self._sortie.start_warning(self.situation, pose.in_map.xy, now)
        self._tasks.set_off(pose, now)
        self.output.notices += filter(None, [warning])

    def disable(self) -> None:
        """Stop the vehicle. A fault stays."""
        self._tasks.disable()

    def inspect(self, name: str) -> None:
        """Look at a target as soon as may be, or raise InputError with why not."""
        if not self._tasks.is_patrolling:
            raise InputError(f"{name!r} is not inspected while the status is {self.status!r}")
        self._sensor.ask(self.situation, name)

    def tick(self, now: float) -> Command | None:
        """What to send to the vehicle now, if anything."""
        self._notice_jump(now)
        elapsed = 0.0 if self._last_tick is None else now - self._last_tick
        self._last_tick = now
        self._tasks.count(elapsed)
        pose = self._fresh_pose(now)
        if pose is None:
            self._lose_pose(self._why_stale(now))
            return self.output.idle(None, elapsed)
        return self._tasks.step(pose, now, elapsed)

    def concerns(self, now: float) -> list[str]:
        """What an operator should know, short of a fault."""
        if self._tasks.is_driving:
            return self.output.concerns()
        if self.status == "waiting":
            return [f"waiting: {self._tasks.fault}"]
        if self._tasks.task is Task.CHARGE and self._tasks.docking.is_overdue(self.situation):
            return ["charge_time is over, and the battery is not charging"]
        return [] if self._tasks.fault or self._fresh_pose(now) else [self._why_stale(now)]

    def take_notices(self) -> list[str]:
        """Events for the log, each handed out once."""
        notices, self.output.notices = self.output.notices, []
        return notices

    def state(self, now: float) -> FollowerState:
        """What should outlive the process."""
        sortie = self._sortie
        base = None if sortie.base is None else tuple(sortie.base.tolist())
        at_home, lowest = self._tasks.docking.seconds, min(sortie.gauge.lowest, 1.0)
        altitude = self.situation.altitude
        return FollowerState(now, self._tasks.task, sortie.spent, base, at_home, lowest, altitude)

    def restore(self, state: FollowerState, now: float) -> None:
        """Go on from an earlier process's state. The time between counts, on the dock or off it."""
        gap = max(0.0, now - state.time)
        self._sortie.restore(state, gap)
        self._change(altitude=self.situation.altitude or state.altitude)
        if self.situation.settings.auto_resume and not is_pilots(self.output.mode):
            self._tasks.take_up(state, gap, now)

    def _change(self, **changes: Any) -> None:
        self._tasks.situation = replace(self.situation, **changes)

    def _fresh_pose(self, now: float) -> StampedPose | None:
        return self._poses.fresh(now, self.situation.settings.odom_timeout)

    def _why_stale(self, now: float) -> str:
        return self._poses.why_stale(now, self.situation.settings.odom_timeout)

    def _notice_jump(self, now: float) -> None:
        if self._last_tick is not None and not 0 <= now - self._last_tick <= _CLOCK_JUMP:
            self.forget_pose(f"the clock jumped by {now - self._last_tick:.3g} s")
            self._last_tick = now

    def _lose_pose(self, cause: str) -> None:
        if self._tasks.is_driving or self.output.holding:
            self._tasks.fail(cause, pose_lost=True)

"""The follower's inputs, and the checks on them. Times are seconds on the node's clock."""

from __future__ import annotations

import math
import secrets
from typing import Any

from ...control.track import Track
from ...formats.follower_state import FollowerState, Task
from ...model import values
from ...model.errors import InputError, SdppmError
from ...model.robot import Robot
from ..flight_modes import is_pilots
from ..orders import Activity, Order, RobotReport
from .gaze import Gaze, TargetViews
from .guidance import NO_PATH
from .messages import Command, StampedPose
from .route_planner import RoutePlanner
from .settings import FollowerSettings
from .situation import PoseSource, Situation
from .tasks import CHARGED, TaskMachine

_CLOCK_JUMP = 10.0  # seconds between ticks that count as a jump of the clock
_PATIENCE = 3.0  # seconds for which poses may be unusable before the status says so
_CHECKS = {
    "cmd_vel": "check cmd_vel_topic, that output is the type which the base takes, and its brakes",
    "drone": "check that the autopilot is armed, and in GUIDED or Offboard",
}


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
        self._unplaced = 0.0  # seconds for which poses have come that could not be used
        self._name, self._serial = secrets.token_hex(6), 0
        self.mismatch = ""  # what the node can see to be wrong with the commands' topic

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
        if self._tasks.is_stalled:
            check = _CHECKS["drone" if self.situation.settings.flies else "cmd_vel"]
            return f"stalled: the commands move nothing; {self.mismatch or check}"
        status, refusal = self._tasks.status, self._poses.refusal
        is_unplaced = refusal and self._unplaced >= _PATIENCE and not status.startswith("fault")
        return f"{status}: {refusal}" if is_unplaced else status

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
        if cycle and old.path and cycle.is_like(old.path) and altitude == old.altitude:
            return
        self._change(path=cycle, altitude=old.altitude if cycle is None else altitude)
        if cycle is not None and self._tasks.fault == NO_PATH:
            self._tasks.fault = "stopped for want of a Path; one has come, so enable to go on"
        self._sensor.reschedule(self.situation)
        if self._tasks.task is Task.PATROL and cycle is None and old.path is not None:
            self._tasks.fail(NO_PATH)
        elif self._tasks.task is Task.PATROL:
            self._tasks.change_course()

    def set_plan(
        self,
        robot: Robot,
        routes: RoutePlanner,
        views: TargetViews | None = None,
        is_directed: bool = False,
    ) -> None:
        """Take one robot's limits and home, a planner for its routes, and the targets."""
        old = self.situation
        self._change(robot=robot, routes=routes, views=views, is_directed=is_directed)
        self._sensor.reschedule(self.situation)
        if (robot, is_directed) != (old.robot, old.is_directed) or routes is not old.routes:
            self._sortie.invalidate()
            self._tasks.change_course()

    def set_awaited(self, awaited: str) -> None:
        """Rest until a message has come, or with "" go on."""
        if awaited != self.situation.awaited:
            self._change(awaited=awaited)

    def set_turn_radius(self, metres: float) -> None:
        """Take the least radius on which the vehicle can turn, or raise InputError."""
        if values.not_negative("turn_radius", metres) != self.situation.turn_radius:
            self._change(turn_radius=metres)
            self._tasks.change_course()

    def set_order(self, order: Order) -> None:
        """Take an order from a team's planner, unless it is late or for an earlier process."""
        if order.follower != self._name or not order.supersedes(self.situation.order):
            return
        self._tasks.shift, old = order.shift, self.situation.order
        if old is None or not order.is_like(old) or order.shift[1:] != old.shift[1:]:
            self._change(order=order)
            self._sortie.invalidate()
            self._tasks.change_course()

    def progress(self, now: float) -> RobotReport:
        """The next report to a team's planner."""
        tasks, situation, pose = self._tasks, self.situation, self._fresh_pose(now)
        settings, order, home = situation.settings, situation.order, self._sortie.home(situation)
        resumes = settings.auto_resume and not settings.flies
        is_interrupted = tasks.fault not in (None, NO_PATH, CHARGED)
        activity = Activity.WORKING
        if is_pilots(self.output.mode) and self._sortie.is_aloft:
            activity = Activity.PILOTED
        elif tasks.task is Task.NONE or is_interrupted or tasks.is_stalled:
            activity = Activity.STOPPED
        elif tasks.task is not Task.PATROL and resumes:
            activity = Activity.CHARGING
        self._serial += 1
        return RobotReport(
            self._name,
            self._serial,
            None if order is None else (order.planner, order.number),
            activity,
            None if pose is None else (pose.in_map.x, pose.in_map.y),
            pose.in_map.z if pose and settings.flies else None,
            situation.limits.tolerance + 2 * situation.turn_radius + (pose.slack if pose else 0.0),
            tasks.is_driving,
            tasks.has_stopped and pose is not None,
            order is not None and tasks.declined is order,
            tuple(home.tolist()) if tasks.task is Task.RETURN and home is not None else None,
            resumes,
        )

    def set_pose(self, pose: StampedPose, now: float) -> None:
        """Take the vehicle's pose."""
        self._notice_jump(now)
        robot = self.situation.robot
        speed = robot.max_speed if robot else self._guidance.limits.speed
        is_steered = self._guidance.has_course and self.situation.settings.output != "nav2"
        self._poses.add(pose, now, self.output.velocity if is_steered else None, speed)

    def refuse_pose(self, cause: str) -> None:
        """Take note of a pose that could not be put into the Path's frame."""
        self._poses.refusal = cause

    def set_charge(self, reading: float, now: float, name: str = "") -> None:
        """Take the `percentage` of the battery `name`, or raise Dropped."""
        self._sortie.gauge.add(reading, now, name, self._tasks.is_driving)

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
        self._sortie.watch(self.situation, pose, self._tasks.task, False, now)
        warning = self._sortie.start_warning(self.situation, pose.in_map.xy, now)
        self._tasks.set_off(pose, now)
        self.output.notices += filter(None, [warning])

    def disable(self) -> None:
        """Stop the vehicle. A fault stays."""
        self._tasks.disable()

    def inspect(self, name: str, is_doubted: bool = False) -> None:
        """Look at a target as soon as may be, or raise InputError with why not.

        One that `is_doubted` is looked at only from the lap, and within every `max_wait`.
        """
        pose, now = self._poses.filtered, self._last_tick or 0.0
        if pose is None or not self._tasks.is_patrolling:
            raise InputError(f"{name!r} is not inspected while the status is {self.status!r}")
        if is_doubted:
            self._sensor.doubt(self.situation, name, pose.in_map.xy, now)
        else:
            self._sensor.ask(self.situation, name, now)

    def tick(self, now: float) -> Command | None:
        """What to send to the vehicle now, if anything."""
        self._notice_jump(now)
        elapsed = 0.0 if self._last_tick is None else now - self._last_tick
        self._last_tick = now
        self._tasks.count(elapsed)
        pose = self._fresh_pose(now)
        self._unplaced = self._unplaced + elapsed if pose is None and self._poses.refusal else 0.0
        if pose is None:
            self._lose_pose(self._why_stale(now))
            return self.output.idle(None, elapsed)
        return self._tasks.step(pose, now, elapsed)

    def concerns(self, now: float) -> list[str]:
        """What an operator should know, short of a fault."""
        tasks, situation, pose = self._tasks, self.situation, self._fresh_pose(now)
        found = self._sortie.gauge.concerns(now, situation.endurance)
        found += filter(None, [self.mismatch])
        if tasks.is_driving and tasks.wait:
            found.append(f"waiting for {tasks.wait}")
        elif tasks.is_driving:
            found += self.output.concerns()
            found += ["the pose is in doubt, so it slows down"] * bool(pose and pose.is_doubted)
        elif tasks.status == "waiting":
            found.append(f"waiting: {tasks.fault}")
        elif tasks.task is Task.CHARGE and tasks.docking.is_overdue(situation):
            is_full = tasks.docking.is_charged(situation, now)
            found += ["charge_time is over, and the battery is not charging"] * (not is_full)
        elif not tasks.fault and pose is None:
            found.append(self._why_stale(now))
        return found

    def take_notices(self) -> list[str]:
        """Events for the log, each handed out once."""
        notices, self.output.notices = self.output.notices, []
        return notices

    def state(self, now: float) -> FollowerState:
        """What should outlive the process."""
        sortie = self._sortie
        base = None if sortie.base is None else tuple(sortie.base.tolist())
        at_home, lowest = self._tasks.seconds_docked, min(sortie.gauge.lowest, 1.0)
        pose = self._poses.filtered
        outlooks = sortie.gauge.outlooks(now, self.situation.endurance)
        left = [(max(0.0, charge) / drain, drain) for charge, drain in outlooks if drain]
        seconds, drain = min(left, default=(math.nan, None))
        return FollowerState(
            now,
            self._tasks.task,
            sortie.spent,
            base,
            at_home,
            lowest,
            self.situation.altitude,
            None if pose is None else (pose.in_map.x, pose.in_map.y),
            None if drain is None else seconds * drain,
            drain,
        )

    def restore(self, state: FollowerState, now: float, with_task: bool = True) -> None:
        """Go on from an earlier process's state. The time between counts, on the dock or off it."""
        self._sortie.restore(state, now)
        self._change(altitude=self.situation.altitude or state.altitude)
        with_task &= self.situation.settings.auto_resume and not is_pilots(self.output.mode)
        self._tasks.take_up(state, now, with_task)

    def _change(self, **changes: Any) -> None:
        self._tasks.situation = self.situation.changed(**changes)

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

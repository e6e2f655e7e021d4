"""The follower's states, and the rules that keep it safe. Times are seconds on the node's clock."""

from __future__ import annotations

import math
from functools import partial

import numpy as np

from ...control.track import Track
from ...formats.follower_state import FollowerState, Task
from ...model.errors import SdppmError
from ...model.robot import Robot
from ..flight_modes import is_pilots
from .guidance import NO_PATH, Guidance
from .messages import Command, StampedPose
from .observer import Observer
from .pose_source import PoseSource
from .route_planner import RoutePlanner
from .settings import FollowerSettings
from .sights import Gaze, Sights, viewpoint
from .sortie_timer import SortieTimer

_CLOCK_JUMP = 10.0  # seconds between ticks that count as a jump of the clock
_LONGEST_STEP = 1.0  # seconds; after a longer gap the cycle waits for the vehicle
_RETRY = 1.0  # seconds between attempts to go on after a fault
_LONGEST_PARKING = 30.0  # seconds for the turn to `home_yaw`
_MOVING = (Task.PATROL, Task.RETURN)


class Follower:
    """Flies the cycle it was last given, while enabled. Call `tick` at the settings' rate.

    `patience` is how many seconds a tick may wait for a route; None waits for every one.
    """

    def __init__(self, settings: FollowerSettings, patience: float | None = None) -> None:
        self._poses, self._guidance = PoseSource(settings), Guidance(settings, patience)
        self._sortie = SortieTimer(settings, patience)
        self._observer = Observer(self._guidance, patience)
        self._inspections = self._observer.inspections
        self.settings, self.output = settings, self._guidance.output
        self._task = Task.NONE  # what it has been enabled to do
        self._fault: str | None = None  # why it stopped; with a task, it will go on by itself
        self._retry_at = 0.0
        self._at_home = 0.0  # seconds spent parking, and then charging
        self._last_tick: float | None = None

    @property
    def is_enabled(self) -> bool:
        """Whether it may move the vehicle without another `enable`."""
        return self._task is not Task.NONE

    @property
    def status(self) -> str:
        """The text of the `status` topic, as docs/follower.md lists it."""
        if self._task is Task.NONE:
            return "disabled" if self._fault is None else f"fault: {self._fault}"
        if self._fault is not None:
            return "waiting"
        if self._task is not Task.PATROL:
            return str(self._task.value)
        if self._inspections.target is not None:
            return "inspecting"
        return "tracking" if self._guidance.joined else "joining"

    @property
    def gaze(self) -> Gaze | None:
        """The target that is being sensed, or is next to be."""
        return self._observer.gaze if self._is_patrolling else None

    def change_settings(self, settings: FollowerSettings) -> None:
        """Take new values of the parameters that may change while it runs."""
        for part in (self, self._poses, self._guidance, self._sortie, self.output):
            part.settings = settings
        if not settings.auto_resume and not self._is_driving:
            self._task = Task.NONE
        elif settings.limits(self._guidance.robot, self._guidance.cycle) != self._guidance.limits:
            self._change_course()

    def set_path(self, cycle: Track | None, altitude: float = 0.0) -> None:
        """Take a new cycle, or None for an empty Path. The same cycle again changes nothing."""
        guidance, old = self._guidance, self._guidance.cycle
        if cycle and old and cycle.is_like(old) and altitude == guidance.altitude:
            return
        guidance.cycle = cycle
        if cycle is not None:
            guidance.altitude = altitude
            if self._fault == NO_PATH:
                self._fault = "stopped for want of a Path; one has come, so enable to go on"
        self._observer.reschedule()
        if self._task is Task.PATROL:
            self._change_course()

    def set_plan(self, robot: Robot, routes: RoutePlanner, sights: Sights | None = None) -> None:
        """Take one robot's limits and home, a planner for its routes, and the targets."""
        self._observer.sights = sights
        self._observer.reschedule()
        if robot != self._guidance.robot or routes is not self._guidance.routes:
            self._guidance.robot, self._guidance.routes = robot, routes
            self._sortie.invalidate()
            self._change_course()

    def set_pose(self, pose: StampedPose, now: float) -> None:
        """Take the vehicle's pose."""
        self._notice_jump(now)
        command = self.output.velocity if self._guidance.has_course else None
        robot = self._guidance.robot
        speed = robot.max_speed if robot else self._guidance.limits.speed
        self._poses.add(pose, now, None if self.settings.output == "nav2" else command, speed)

    def set_charge(self, charge: float, now: float) -> None:
        """Take the battery's charge, as a share of a full one."""
        self._sortie.gauge.add(charge, now)

    def set_reading_time(self, stamp: float) -> None:
        """Take the time of one of the sensor's readings."""
        self._observer.readings.add(stamp)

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
        if self._is_driving or self._task is Task.CHARGE:
            return
        warning = self._sortie.doubt(pose.in_map.xy, self._guidance.robot, now)
        self._set_off(pose, now)
        self.output.notices += filter(None, [warning])

    def disable(self) -> None:
        """Stop the vehicle. A fault stays."""
        if self._is_driving:
            self._guidance.stop(self._poses.measured)
        self._task = Task.NONE
        self._inspections.clear()

    def inspect(self, name: str) -> None:
        """Look at a target as soon as may be, or raise SdppmError with why not."""
        if not self._is_patrolling:
            raise SdppmError(f"{name!r} is not inspected while the status is {self.status!r}")
        self._observer.ask(name)

    def tick(self, now: float) -> Command | None:
        """What to send to the vehicle now, if anything."""
        self._notice_jump(now)
        elapsed = 0.0 if self._last_tick is None else now - self._last_tick
        self._last_tick = now
        if self._sortie.spent is not None:
            self._sortie.spent += elapsed
        if self._task is Task.CHARGE:
            self._at_home += elapsed
        pose = self._poses.fresh(now)
        if pose is None:
            self._lose_pose(self._poses.why_stale(now))
            return self.output.idle(None, elapsed)
        self._sortie.watch(pose.in_map, self._guidance.robot, self._is_driving, now)
        try:
            self._resume(pose, now)
            if self._is_driving:
                return self._step(pose, now, min(elapsed, _LONGEST_STEP))
        except Exception as error:  # even after a fault of ours, the vehicle must be stopped
            self._fail(_cause(error))
        return self.output.idle(self._poses.measured, elapsed)

    def concerns(self, now: float) -> list[str]:
        """What an operator should know, short of a fault."""
        if self._is_driving:
            return self.output.concerns()
        if self.status == "waiting":
            return [f"waiting: {self._fault}"]
        charge_time = self._guidance.robot.charge_time if self._guidance.robot else None
        if self._task is Task.CHARGE and charge_time is not None and self._at_home > charge_time:
            return ["charge_time is over, and the battery is not charging"]
        return [] if self._fault or self._poses.fresh(now) else [self._poses.why_stale(now)]

    def take_notices(self) -> list[str]:
        """Events for the log, each handed out once."""
        notices, self.output.notices = self.output.notices, []
        return notices

    def state(self, now: float) -> FollowerState:
        """What should outlive the process."""
        sortie = self._sortie
        base = None if sortie.base is None else tuple(sortie.base.tolist())
        altitude, lowest = self._guidance.altitude, min(sortie.lowest, 1.0)
        return FollowerState(now, self._task, sortie.spent, base, self._at_home, lowest, altitude)

    def restore(self, state: FollowerState, now: float) -> None:
        """Go on from an earlier process's state. The time between counts, on the dock or off it."""
        gap, sortie = max(0.0, now - state.time), self._sortie
        sortie.spent = None if state.spent is None else state.spent + gap
        sortie.base = None if state.base is None else np.array(state.base)
        sortie.lowest, sortie.has_set_off = state.lowest_charge, state.spent is not None
        self._guidance.altitude = self._guidance.altitude or state.altitude
        if self.settings.auto_resume and not is_pilots(self.output.mode):
            self._task, self._retry_at = state.task, now + _RETRY
            self._fault = "the follower has restarted" if state.task in _MOVING else None
            self._at_home = state.at_home + gap if state.task is Task.CHARGE else 0.0

    @property
    def _is_driving(self) -> bool:
        return self._task in _MOVING and self._fault is None

    @property
    def _is_patrolling(self) -> bool:
        return self._task is Task.PATROL and self._fault is None

    @property
    def _flies_whole_laps(self) -> bool:
        """With `charge_time` the planner's cost and waits are those of whole laps in a sortie."""
        return self._guidance.robot is not None and self._guidance.robot.charge_time is not None

    def _set_off(self, pose: StampedPose, now: float) -> None:
        """Head for the cycle, or for home if the battery says so, or else raise SdppmError."""
        was_stopped, before = self._sortie.spent is None, self._task
        self._sortie.begin(pose.in_map.xy)
        is_new = not self._sortie.has_set_off
        try:
            is_low = self._guidance.cycle is None and not is_new and self._must_return(pose, now)
            self._task = Task.RETURN if is_low or before is Task.RETURN else Task.PATROL
            if is_new and self._task is Task.PATROL and self._flies_whole_laps:
                self._guidance.to_gate(pose.in_map.xy)
            else:
                self._take_course(pose, resume=is_new)
        except Exception as error:
            self._task = before
            if was_stopped:
                self._sortie.end()
            raise SdppmError(_cause(error)) from error
        self._fault, self._at_home, self._sortie.has_set_off = None, 0.0, True

    def _resume(self, pose: StampedPose, now: float) -> None:
        """With `auto_resume`, go on after a charge, or once a fault has cleared."""
        if self._task is Task.CHARGE:
            if self._sortie.is_charged(self._at_home, self._guidance.robot, now):
                self._sortie.lowest = math.inf
                self._task, self._fault, self._retry_at = Task.PATROL, "it has charged", now
        elif self._task is Task.NONE:
            if self._fault is not None and self._fault.startswith("stale odometry:"):
                self._fault = "stale odometry, which is fresh again; enable to go on"
        elif self._fault is not None and self._sortie.is_aloft is False:
            self._task = Task.NONE  # a launch is the pilot's
        if self.status == "waiting" and not now < self._retry_at <= now + _RETRY:
            self._retry_at = now + _RETRY
            self._set_off(pose, now)

    def _step(self, pose: StampedPose, now: float, elapsed: float) -> Command | None:
        if self._task is Task.RETURN and (self._guidance.settled or self._at_home):
            if self._is_parked(pose, elapsed):
                self._arrive(now)
                return self.output.idle(pose, elapsed)
        elif self._task is Task.PATROL and self._must_return(pose, now):
            self._task = Task.RETURN
            self._inspections.clear()
            self._take_course(pose)
        elif self.output.lost and not self.output.is_paused:
            self._take_course(pose, resume=True)
        if self._task is Task.RETURN:
            return self._guidance.step(pose, now, elapsed)
        try:
            if self._observer.step(pose.in_map.xy, now, elapsed):
                self._take_course(pose, resume=True)
            return self._guidance.step(pose, now, elapsed)
        except SdppmError as error:
            if (target := self._inspections.target) is None:
                raise
            self.output.notices.append(f"gave up inspecting {target.name!r}: {error}")
            self._inspections.clear()
            self._take_course(pose, resume=True)
            return self._guidance.step(pose, now, elapsed)

    def _is_parked(self, pose: StampedPose, elapsed: float) -> bool:
        """Turn a vehicle that is at home to `home_yaw`, and say whether that is done."""
        self.output.heading = yaw = self._guidance.robot.home_yaw if self._guidance.robot else None
        self._at_home += elapsed
        off = 0.0 if yaw is None else abs(math.remainder(yaw - pose.in_map.yaw, math.tau))
        return off <= self.output.heading_tolerance or self._at_home > _LONGEST_PARKING

    def _arrive(self, now: float) -> None:
        robot, settings = self._guidance.robot, self.settings
        self.disable()
        if not settings.flies or self.output.mode is None:  # else its landing will be seen
            self._sortie.end()
        can_tell = self._sortie.gauge.charge(now), robot and robot.charge_time
        if settings.auto_resume and not settings.flies and can_tell != (None, None):
            self._task, self._at_home = Task.CHARGE, 0.0
            self._sortie.read_full = settings.resume_charge <= self._sortie.lowest < math.inf
        else:
            self.output.notices.append("home; enable again, with a full battery, to resume")

    def _must_return(self, pose: StampedPose, now: float) -> bool:
        guidance, robot = self._guidance, self._guidance.robot
        if robot is None:
            return False
        at_gate = guidance.passed_gate and self._flies_whole_laps
        lap = guidance.cycle.duration if at_gate and guidance.cycle else 0.0
        return self._sortie.is_over(pose.in_map.xy, robot, guidance.routes, now, lap)

    def _change_course(self) -> None:
        if self._is_driving and self._poses.filtered is not None:
            try:
                self._take_course(self._poses.filtered)
            except Exception as error:
                self._fail(_cause(error))

    def _take_course(self, pose: StampedPose, resume: bool = False) -> None:
        """Head for home, for a target to inspect, or for the cycle."""
        guidance, position, target = self._guidance, pose.in_map.xy, self._inspections.target
        if self._task is Task.RETURN:
            home, self._at_home = self._sortie.home(guidance.robot), 0.0
            if home is None or guidance.robot is None:
                raise SdppmError("no plan has arrived, so the way home is not known")
            guidance.to_place(position, lambda _: home)
        elif target is not None and guidance.cycle is not None:
            guidance.to_place(position, partial(viewpoint, target, guidance.cycle, guidance.routes))
        else:
            guidance.to_cycle(position, resume)

    def _fail(self, cause: str, pose_lost: bool = False) -> None:
        if self._is_driving or pose_lost:
            self._guidance.stop(self._poses.measured, pose_lost)
        self._inspections.clear()
        self._task, self._fault = self._task if self.settings.auto_resume else Task.NONE, cause

    def _notice_jump(self, now: float) -> None:
        if self._last_tick is not None and not 0 <= now - self._last_tick <= _CLOCK_JUMP:
            self.forget_pose(f"the clock jumped by {now - self._last_tick:.3g} s")
            self._last_tick = now

    def _lose_pose(self, cause: str) -> None:
        if self._is_driving or self.output.holding:
            self._fail(cause, pose_lost=True)


def _cause(error: Exception) -> str:
    return str(error) if isinstance(error, SdppmError) else f"internal error: {error!r}"

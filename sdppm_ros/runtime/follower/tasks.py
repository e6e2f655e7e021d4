"""The follower's state machine. Times are seconds on the node's clock.

Once enabled it patrols until the battery is low, and returns home. There it is disabled, or with
`auto_resume` it charges and patrols again. A fault stops the vehicle and ends the task, or with
`auto_resume` interrupts it until the fault has cleared. A wait, for a plan or for another robot,
only brings the vehicle to rest on its course.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial

from ...formats.follower_state import FollowerState, Task
from ...model.errors import NoPlanError, SdppmError
from ...model.values import Array
from ..orders import Order, Permit
from .battery import Docking
from .gaze import lap_viewpoint, viewpoint
from .guidance import NO_PATH, Guidance
from .messages import Command, StampedPose, Steering
from .sensor_manager import SensorManager
from .situation import MotionWatch, PoseSource, Situation
from .sortie_timer import SortieTimer

CHARGED = "it has charged"
_NO_WAY_YET = "the team's planner to clear its way"
_ANOTHER_WAY = "the team's planner to give it another way"
_LONGEST_STEP = 1.0  # seconds; after a longer gap the cycle waits for the vehicle
_RETRY = 1.0  # seconds between attempts to go on after a fault
_DOUBTFUL_PACE = 0.5
_STALL_TIME = 3.5  # seconds of commands that move nothing
_STILL_TIME, _COASTING_TIME = 1.0, 5.0  # seconds still, or else not driven, that make a stop
_NEAR_CURVES = 3.0  # tolerances, within which a robot may take up an order's curves
_SHORTEST_SHIFT = 0.25  # of a whole one, which is still worth leaving the dock for
_SKEW = 15.0  # seconds by which a new order may put the timetable back, and end no turn
_MOVING = (Task.PATROL, Task.RETURN)


class TaskMachine:
    """`task` is what it has been enabled to do, `fault` is why it has stopped, and `wait` is what
    it waits for.

    It hands `situation` to its parts at each step, and alone applies the steering that they return.
    """

    def __init__(self, situation: Situation, poses: PoseSource, patience: float | None) -> None:
        self.situation, self._poses = situation, poses
        self.guidance, self.sortie = Guidance(situation.settings, patience), SortieTimer(patience)
        self.sensor = SensorManager(self.guidance, patience)
        self.docking, self._motion = Docking(self.sortie.gauge), MotionWatch()
        self._output, self._inspections = self.guidance.output, self.sensor.inspections
        self.task = Task.NONE
        self.fault: str | None = None
        self.wait = ""
        self.declined: Order | None = None  # an order whose curves did not lead where it must go
        self.shift: tuple[float, ...] = ()  # as in Order, kept up to date
        self._retry_at = self._undriven = 0.0
        self._is_new = self._is_parking = False  # a sortie that has no course yet; the last turn
        self._is_docked = False  # whether an earlier process left a charge unfinished

    @property
    def status(self) -> str:
        """The text of the `status` topic, as docs/follower.md lists it."""
        if self.task is Task.NONE:
            return "disabled" if self.fault is None else f"fault: {self.fault}"
        if self.fault is not None or (self.wait and self.is_driving):
            return "waiting"
        if self.task is not Task.PATROL:
            return str(self.task.value)
        if self._inspections.target is not None:
            return "inspecting"
        return "tracking" if self.guidance.joined and not self._is_routed else "joining"

    @property
    def is_driving(self) -> bool:
        return self.task in _MOVING and self.fault is None

    @property
    def is_patrolling(self) -> bool:
        is_kept_off = bool(self.wait) or self._is_routed
        return self.task is Task.PATROL and self.fault is None and not is_kept_off

    @property
    def is_stalled(self) -> bool:
        """Whether commands have been moving nothing."""
        is_under_way = self.is_driving and not self.wait and not self.guidance.settled
        return is_under_way and self._motion.ignored >= _STALL_TIME

    @property
    def has_stopped(self) -> bool:
        """Whether the vehicle is at rest, or left to others, and will stay so under its order."""
        is_still = self._motion.still >= _STILL_TIME
        if not self.is_driving:
            return is_still or self._undriven >= _COASTING_TIME
        has_arrived = self._is_routed and self.guidance.settled and not self._ends_at_home
        return is_still and (bool(self.wait) or has_arrived)

    @property
    def shift_left(self) -> float:
        """The seconds until a team's timetable wants this robot at home."""
        if not self.shift:
            return math.inf
        phase, out, period = self.shift
        is_about_to_begin = period - phase < min(_SKEW, (period - out) / 2)
        return out - phase + period * (is_about_to_begin and self.task is not Task.CHARGE)

    def set_off(self, pose: StampedPose, now: float) -> None:
        """Head for the cycle, or for home if the battery says so, or else raise SdppmError."""
        was_docked, self._is_docked = self._is_docked, False
        if was_docked and self.situation.settings.auto_resume:
            self.task, self.fault = Task.CHARGE, None
            return
        was_stopped, before = self.sortie.spent is None, self.task
        self.sortie.begin(pose.in_map.xy, now)
        self._is_new, self.declined = not self.sortie.has_set_off, None
        try:
            may_be_low = self.situation.cycle is None and not self._is_new
            is_low = may_be_low and self._must_return(pose, now)
            self.task = Task.RETURN if is_low or before is Task.RETURN else Task.PATROL
            self._take_course(pose, resume=self._is_new)
        except Exception as error:
            self.task = before
            if was_stopped:
                self.sortie.end()
            raise SdppmError(_cause(error)) from error
        self.fault, self.docking.seconds, self.sortie.has_set_off = None, 0.0, True

    def count(self, elapsed: float) -> None:
        """Run the clocks that need no pose: the battery's, the charger's and the timetable's."""
        if self.sortie.spent is not None:
            self.sortie.spent += elapsed
        if self.task is Task.CHARGE or self._is_docked:
            self.docking.seconds += elapsed
        if self.shift:
            phase, out, period = self.shift
            self.shift = (phase + elapsed) % period, out, period
        self._undriven = 0.0 if self.is_driving else self._undriven + elapsed

    def step(self, pose: StampedPose, now: float, elapsed: float) -> Command | None:
        """What to send to a vehicle whose pose is fresh, if anything."""
        self.sortie.watch(self.situation, pose, self.task, self.is_driving, now)
        command = self._command(pose, now, elapsed)
        self._motion.watch(pose, command, self.guidance.limits, min(elapsed, _LONGEST_STEP))
        return command

    def change_course(self) -> None:
        """Find a new way for a vehicle that is being driven, since the situation has changed."""
        self.declined = None
        if self.is_driving and self._poses.filtered is not None:
            try:
                self._take_course(self._poses.filtered)
            except Exception as error:
                self.fail(_cause(error))

    def disable(self) -> None:
        """Stop the vehicle, and end the task. A fault stays."""
        if self.is_driving:
            self.guidance.stop(self._poses.measured)
        self.task = Task.NONE
        self._inspections.clear()

    def fail(self, cause: str, pose_lost: bool = False) -> None:
        """Stop the vehicle for a fault."""
        if self.is_driving or pose_lost:
            self.guidance.stop(self._poses.measured, pose_lost)
        self._inspections.clear()
        self.task = self.task if self.situation.settings.auto_resume else Task.NONE
        self.fault = cause

    def take_up(self, state: FollowerState, now: float, with_task: bool) -> None:
        """Go on with an earlier process's charge, and if asked to with its task."""
        if state.task is Task.CHARGE or (state.task is Task.NONE and state.at_home):
            self.docking.seconds = state.at_home + max(0.0, now - state.time)
            self._is_docked = not with_task or state.task is Task.NONE
        if with_task:
            self.task, self._retry_at = state.task, now + _RETRY
            self.fault = "the follower has restarted" if state.task in _MOVING else None

    @property
    def seconds_docked(self) -> float:
        """Of a charge that is not over; else 0."""
        is_charging = self.task is Task.CHARGE or self._is_docked
        return max(self.docking.seconds, 1e-3) if is_charging else 0.0

    @property
    def _is_routed(self) -> bool:
        return self.situation.permit is Permit.ROUTE

    def _command(self, pose: StampedPose, now: float, elapsed: float) -> Command | None:
        try:
            self._resume(pose, now)
            if self.is_driving:
                return self._drive(pose, now, min(elapsed, _LONGEST_STEP))
        except Exception as error:  # even after a fault of ours, the vehicle must be stopped
            self.fail(_cause(error))
        self._output.steering = Steering()
        return self._output.idle(self._poses.measured, elapsed)

    def _resume(self, pose: StampedPose, now: float) -> None:
        """With `auto_resume`, go on after a charge, or once a fault has cleared."""
        if self.task is Task.CHARGE:
            is_its_turn = not self.shift or self.shift_left > _SHORTEST_SHIFT * self.shift[1]
            if is_its_turn and self.docking.is_charged(self.situation, now):
                self.sortie.gauge.lowest = math.inf
                self.task, self.fault, self._retry_at = Task.PATROL, CHARGED, now
        elif self.task is Task.NONE:
            if self.fault is not None and self.fault.startswith("stale odometry:"):
                self.fault = "stale odometry, which is fresh again; enable to go on"
            if self._is_docked and self.situation.robot is not None:
                is_there = self.sortie.is_at_home(self.situation, pose.in_map.xy)
                self._is_docked = is_there and not self.docking.is_overdue(self.situation)
        elif self.fault is not None and self.sortie.is_aloft is False:
            self.task = Task.NONE  # a launch is the pilot's
        is_interrupted = self.task is not Task.NONE and self.fault is not None
        if is_interrupted and not now < self._retry_at <= now + _RETRY:
            self._retry_at = now + _RETRY
            self.set_off(pose, now)

    def _drive(self, pose: StampedPose, now: float, elapsed: float) -> Command | None:
        situation, guidance, position = self.situation, self.guidance, pose.in_map.xy
        steering = Steering()
        if self.task is Task.PATROL:
            is_behind = self._output.is_behind and not (self.wait or self.is_stalled)
            self.sortie.measure(position, guidance.limits, self._output.pace, is_behind)
        if self.task is Task.PATROL and self._must_return(pose, now):
            self.task = Task.RETURN
            self._inspections.clear()
            self._take_course(pose)
        elif self.wait or situation.awaited or (self._output.lost and not guidance.is_routing):
            self._take_course(pose, resume=not self.wait)
        if not self.wait and guidance.settled and self._ends_at_home:
            self._is_parking = True
        if self._is_parking:
            steering = Steering(heading=situation.robot.home_yaw if situation.robot else None)
            askew = 0.0 if steering.heading is None else steering.heading - pose.in_map.yaw
            if self.docking.park(askew, self._output.heading_tolerance, elapsed):
                self._arrive(now)
                return self._output.idle(pose, elapsed)
        elif self.is_patrolling:
            self._patrol(pose, elapsed)
            steering = self.sensor.steering(situation, position, now - elapsed)
        elif not self.wait:
            self._or_decline(partial(guidance.take_route, situation, position))
        self._output.steering = steering._replace(
            trim=min(steering.trim, _DOUBTFUL_PACE if pose.is_doubted else math.inf),
            is_paused=guidance.is_routing or bool(self.wait),
        )
        return guidance.step(situation, pose, now, elapsed)

    def _patrol(self, pose: StampedPose, elapsed: float) -> None:
        """Begin and end inspections. One that fails is given up, and is no fault."""
        try:
            if self.sensor.step(self.situation, pose.in_map.xy, elapsed):
                self._take_course(pose, resume=True)
            self._or_decline(partial(self.guidance.take_route, self.situation, pose.in_map.xy))
        except SdppmError as error:
            if (target := self._inspections.target) is None:
                raise
            self._output.notices.append(f"gave up inspecting {target.name!r}: {error}")
            self._inspections.clear()
            self._take_course(pose, resume=True)

    def _arrive(self, now: float) -> None:
        self.disable()
        self._is_parking = False
        is_out_of_turn = bool(self.shift) and self.sortie.is_unused(self.situation)
        if not self.situation.settings.flies or self._output.mode is None:
            self.sortie.end()  # but a drone whose mode is known must first be seen to land
        if self.docking.begin_charge(self.situation, now):
            self.task = Task.CHARGE
            self.docking.seconds = (self.situation.charge_time or 0.0) * is_out_of_turn
        else:
            self._output.notices.append("home; enable again, with a full battery, to resume")

    def _must_return(self, pose: StampedPose, now: float) -> bool:
        at_lap_start = self.guidance.completed_lap
        return self.sortie.is_over(
            self.situation, pose.in_map.xy, now, at_lap_start, self.shift_left
        )

    @property
    def _ends_at_home(self) -> bool:
        """Whether the course is the return, and not a step aside for another robot."""
        if self.task is not Task.RETURN:
            return False
        situation = self.situation
        home, order = self.sortie.home(situation), situation.order
        if home is None or order is None or not self._is_routed:
            return True
        return math.dist(order.way[0], home) <= situation.limits.tolerance

    def _why_wait(self, position: Array) -> str:
        """What keeps the vehicle from taking a course now, if anything does."""
        situation, order, corridor = self.situation, self.situation.order, self.situation.corridor
        if situation.awaited or situation.permit is Permit.FREE:
            has_no_share = situation.is_directed and self.task is Task.PATROL and not situation.path
            return situation.awaited or "a Path from the team's planner" * has_no_share
        if order is None or corridor is None:
            return _NO_WAY_YET
        needed = [position]
        if order.permit is Permit.CURVES and self.task is Task.RETURN:
            home = self.sortie.home(situation)
            needed += [] if home is None else [home]
        elif order.permit is Permit.CURVES and not (
            situation.path and situation.path.is_lap(order.lap)
        ):
            return _NO_WAY_YET
        if max(map(corridor.distance, needed)) > _NEAR_CURVES * situation.limits.tolerance:
            self.declined = order
        return _ANOTHER_WAY * (self.declined is order)

    def _take_course(self, pose: StampedPose, resume: bool = False) -> None:
        """Head for where an order says, for home, for a target to inspect, or for the cycle."""
        self.wait, self._is_parking = self._why_wait(pose.in_map.xy), False
        if self.wait:
            self.guidance.forget_route()
        else:
            self._or_decline(partial(self._head_for_goal, pose.in_map.xy, resume))

    def _or_decline(self, go: Callable[[], None]) -> None:
        """A way that an obstacle blocks is a fault, unless a team's planner can give another."""
        try:
            go()
        except NoPlanError:
            if self.situation.corridor is None:
                raise
            self.declined, self.wait = self.situation.order, _ANOTHER_WAY

    def _head_for_goal(self, position: Array, resume: bool) -> None:
        situation, target, guidance = self.situation, self._inspections.target, self.guidance
        situation = situation.along_lap() if self._inspections.is_on_lap else situation
        cycle, order, self.docking.seconds = situation.cycle, situation.order, 0.0
        if order is not None and self._is_routed:
            guidance.to_place(situation, position, lambda _: order.way[0])
        elif self.task is Task.RETURN:
            if (home := self.sortie.home(situation)) is None or situation.robot is None:
                raise SdppmError("no plan has arrived, so the way home is not known")
            guidance.to_place(situation, position, lambda _: home)
        elif cycle is None:
            raise SdppmError(NO_PATH)
        elif target is not None and self._inspections.is_on_lap:
            guidance.to_place(
                situation, position, lambda _: lap_viewpoint(target, cycle, position)[0]
            )
        elif target is not None:
            guidance.to_place(
                situation, position, partial(viewpoint, target, cycle, situation.own_routes)
            )
        elif self._is_new and situation.charge_time is not None and not self.shift:
            guidance.to_lap_start(situation, cycle, position)
        else:
            guidance.to_cycle(situation, cycle, position, resume or self._is_new)
        self._is_new &= self._is_routed


def _cause(error: Exception) -> str:
    return str(error) if isinstance(error, SdppmError) else f"internal error: {error!r}"

"""The follower's state machine. Times are seconds on the node's clock.

Once enabled it patrols until the battery is low, and returns home. There it is disabled, or with
`auto_resume` it charges and patrols again. A fault stops the vehicle and ends the task, or with
`auto_resume` interrupts it until the fault has cleared.
"""

from __future__ import annotations

import math
from functools import partial

from ...formats.follower_state import FollowerState, Task
from ...model.errors import SdppmError
from .battery import Docking
from .gaze import viewpoint
from .guidance import Guidance
from .messages import Command, StampedPose, Steering
from .sensor_manager import SensorManager
from .situation import PoseSource, Situation
from .sortie_timer import SortieTimer

_LONGEST_STEP = 1.0  # seconds; after a longer gap the cycle waits for the vehicle
_RETRY = 1.0  # seconds between attempts to go on after a fault
_MOVING = (Task.PATROL, Task.RETURN)


class TaskMachine:
    """`task` is what it has been enabled to do, and `fault` is why it has stopped.

    It hands `situation` to its parts at each step, and alone applies the steering that they return.
    """

    def __init__(self, situation: Situation, poses: PoseSource, patience: float | None) -> None:
        self.situation, self._poses = situation, poses
        self.guidance, self.sortie = Guidance(situation.settings, patience), SortieTimer(patience)
        self.sensor = SensorManager(self.guidance, patience)
        self.docking = Docking(self.sortie.gauge)
        self._output, self._inspections = self.guidance.output, self.sensor.inspections
        self.task = Task.NONE
        self.fault: str | None = None
        self._retry_at = 0.0

    @property
    def status(self) -> str:
        """The text of the `status` topic, as docs/follower.md lists it."""
        if self.task is Task.NONE:
            return "disabled" if self.fault is None else f"fault: {self.fault}"
        if self.fault is not None:
            return "waiting"
        if self.task is not Task.PATROL:
            return str(self.task.value)
        if self._inspections.target is not None:
            return "inspecting"
        return "tracking" if self.guidance.joined else "joining"

    @property
    def is_driving(self) -> bool:
        return self.task in _MOVING and self.fault is None

    @property
    def is_patrolling(self) -> bool:
        return self.task is Task.PATROL and self.fault is None

    def set_off(self, pose: StampedPose, now: float) -> None:
        """Head for the cycle, or for home if the battery says so, or else raise SdppmError."""
        was_stopped, before = self.sortie.spent is None, self.task
        self.sortie.begin(pose.in_map.xy)
        is_new = not self.sortie.has_set_off
        try:
            is_low = self.situation.cycle is None and not is_new and self._must_return(pose, now)
            self.task = Task.RETURN if is_low or before is Task.RETURN else Task.PATROL
            if is_new and self.task is Task.PATROL and self.situation.charge_time is not None:
                self.guidance.to_lap_start(self.situation, pose.in_map.xy)
            else:
                self._take_course(pose, resume=is_new)
        except Exception as error:
            self.task = before
            if was_stopped:
                self.sortie.end()
            raise SdppmError(_cause(error)) from error
        self.fault, self.docking.seconds, self.sortie.has_set_off = None, 0.0, True

    def count(self, elapsed: float) -> None:
        """Run the battery's clock and the charger's, which need no pose."""
        if self.sortie.spent is not None:
            self.sortie.spent += elapsed
        if self.task is Task.CHARGE:
            self.docking.seconds += elapsed

    def step(self, pose: StampedPose, now: float, elapsed: float) -> Command | None:
        """What to send to a vehicle whose pose is fresh, if anything."""
        self.sortie.watch(self.situation, pose.in_map, self.is_driving, now)
        try:
            self._resume(pose, now)
            if self.is_driving:
                return self._drive(pose, now, min(elapsed, _LONGEST_STEP))
        except Exception as error:  # even after a fault of ours, the vehicle must be stopped
            self.fail(_cause(error))
        self._output.steering = Steering()
        return self._output.idle(self._poses.measured, elapsed)

    def change_course(self) -> None:
        """Find a new way for a vehicle that is being driven, since the situation has changed."""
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

    def take_up(self, state: FollowerState, gap: float, now: float) -> None:
        """Go on with the task that an earlier process had `gap` seconds ago."""
        self.task, self._retry_at = state.task, now + _RETRY
        self.fault = "the follower has restarted" if state.task in _MOVING else None
        self.docking.seconds = state.at_home + gap if state.task is Task.CHARGE else 0.0

    def _resume(self, pose: StampedPose, now: float) -> None:
        """With `auto_resume`, go on after a charge, or once a fault has cleared."""
        if self.task is Task.CHARGE:
            if self.docking.is_charged(self.situation, now):
                self.sortie.gauge.lowest = math.inf
                self.task, self.fault, self._retry_at = Task.PATROL, "it has charged", now
        elif self.task is Task.NONE:
            if self.fault is not None and self.fault.startswith("stale odometry:"):
                self.fault = "stale odometry, which is fresh again; enable to go on"
        elif self.fault is not None and self.sortie.is_aloft is False:
            self.task = Task.NONE  # a launch is the pilot's
        if self.status == "waiting" and not now < self._retry_at <= now + _RETRY:
            self._retry_at = now + _RETRY
            self.set_off(pose, now)

    def _drive(self, pose: StampedPose, now: float, elapsed: float) -> Command | None:
        situation, guidance, position = self.situation, self.guidance, pose.in_map.xy
        steering = Steering()
        if self.task is Task.RETURN and (guidance.settled or self.docking.seconds):
            steering = Steering(heading=situation.robot.home_yaw if situation.robot else None)
            askew = 0.0 if steering.heading is None else steering.heading - pose.in_map.yaw
            if self.docking.park(askew, self._output.heading_tolerance, elapsed):
                self._arrive(now)
                return self._output.idle(pose, elapsed)
        elif self.task is Task.PATROL and self._must_return(pose, now):
            self.task = Task.RETURN
            self._inspections.clear()
            self._take_course(pose)
        elif self._output.lost and not guidance.is_routing:
            self._take_course(pose, resume=True)
        if self.task is Task.PATROL:
            self._patrol(pose, elapsed)
            steering = self.sensor.steering(situation, position, now - elapsed)
        else:
            guidance.take_route(situation, position)
        self._output.steering = steering._replace(is_paused=guidance.is_routing)
        return guidance.step(situation, pose, now, elapsed)

    def _patrol(self, pose: StampedPose, elapsed: float) -> None:
        """Begin and end inspections. One that fails is given up, and is no fault."""
        try:
            if self.sensor.step(pose.in_map.xy, elapsed):
                self._take_course(pose, resume=True)
            self.guidance.take_route(self.situation, pose.in_map.xy)
        except SdppmError as error:
            if (target := self._inspections.target) is None:
                raise
            self._output.notices.append(f"gave up inspecting {target.name!r}: {error}")
            self._inspections.clear()
            self._take_course(pose, resume=True)

    def _arrive(self, now: float) -> None:
        self.disable()
        if not self.situation.settings.flies or self._output.mode is None:
            self.sortie.end()  # but a drone whose mode is known must first be seen to land
        if self.docking.begin_charge(self.situation, now):
            self.task = Task.CHARGE
        else:
            self._output.notices.append("home; enable again, with a full battery, to resume")

    def _must_return(self, pose: StampedPose, now: float) -> bool:
        return self.sortie.is_over(self.situation, pose.in_map.xy, now, self.guidance.completed_lap)

    def _take_course(self, pose: StampedPose, resume: bool = False) -> None:
        """Head for home, for a target to inspect, or for the cycle."""
        situation, position, target = self.situation, pose.in_map.xy, self._inspections.target
        if self.task is Task.RETURN:
            home, self.docking.seconds = self.sortie.home(situation), 0.0
            if home is None or situation.robot is None:
                raise SdppmError("no plan has arrived, so the way home is not known")
            self.guidance.to_place(situation, position, lambda _: home)
        elif target is not None and situation.cycle is not None:
            find = partial(viewpoint, target, situation.cycle, situation.routes)
            self.guidance.to_place(situation, position, find)
        else:
            self.guidance.to_cycle(situation, position, resume)


def _cause(error: Exception) -> str:
    return str(error) if isinstance(error, SdppmError) else f"internal error: {error!r}"

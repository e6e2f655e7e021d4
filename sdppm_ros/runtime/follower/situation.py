"""What the follower knows: the inputs that it was last given, and where the vehicle is."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ...control.easing import eased
from ...control.pose_filter import PoseFilter
from ...control.track import Track
from ...control.vehicle import Limits, Pose, Velocity
from ...model.robot import Robot
from ...model.site import Site
from ...model.values import Array
from ..orders import Order, Permit
from .gaze import TargetViews
from .messages import Command, Setpoint, StampedPose
from .route_planner import CorridorPlanner, RoutePlanner
from .settings import FollowerSettings

_LONGEST_GAP = 2.0  # seconds between poses, after which the filter starts again
_STIR = 1 / 3  # of the tolerance, and in radians: a vehicle that has moved less stands still
_UNMISSABLE = 3.0  # times that
_RESPONSE = 2.0  # seconds that a vehicle may take to answer
_ASKED = 0.1  # of the speed limit, and in rad/s: a command of less asks for no motion


@dataclass(frozen=True)
class Situation:
    """`robot`, `routes`, `views` and `is_directed` come from the plan; `path` and `altitude` from
    the Path; `order` and its `corridor` from a team's planner."""

    settings: FollowerSettings
    robot: Robot | None = None
    routes: RoutePlanner = field(default_factory=lambda: RoutePlanner(Site(), 0.0))
    views: TargetViews | None = None
    is_directed: bool = False  # whether it may move only as `order` says
    path: Track | None = None
    cycle: Track | None = None  # the Path, slowed for the corners that the vehicle cannot make
    altitude: float = 0.0  # of the last Path that was not empty
    order: Order | None = None
    corridor: CorridorPlanner | None = None
    awaited: str = ""  # a message without which it is not safe to go on
    turn_radius: float = 0.0  # m, as the vehicle reports it

    @property
    def permit(self) -> Permit:
        """Where the robot may move."""
        if not self.is_directed:
            return Permit.FREE
        return self.order.permit if self.order else Permit.HOLD

    @property
    def own_routes(self) -> RoutePlanner:
        """The routes that it may take now."""
        return self.corridor or self.routes

    @property
    def routes_home(self) -> RoutePlanner:
        """Those by which the way home is timed."""
        return self.own_routes if self.permit is Permit.CURVES else self.routes

    @property
    def charge_time(self) -> float | None:
        """The robot's. With one, the planner's cost and waits are those of whole laps."""
        if self.robot is not None and self.robot.charge_time is not None:
            return self.robot.charge_time
        shift = self.order.shift if self.order else ()  # a plan that covers for others has none
        return shift[2] - shift[1] if shift else None

    @property
    def endurance(self) -> float | None:
        """The robot's."""
        return self.robot.endurance if self.robot else None

    @property
    def limits(self) -> Limits:
        """What a controller may ask for."""
        is_confined = self.routes.is_confined or self.permit is not Permit.FREE
        return self.settings.limits(self.robot, self.path, is_confined, self.turn_radius)

    def changed(self, **changes: Any) -> Situation:
        """With new inputs, and what follows from them."""
        new = replace(self, **changes)
        cycle, corridor, order = new.cycle, new.corridor, new.order
        if new.path is not self.path or new.limits != self.limits:
            is_timed = new.settings.output not in ("trajectory", "nav2")  # those slow by themselves
            cycle = eased(new.path, new.limits) if new.path and is_timed else new.path
        if order is None or new.permit in (Permit.HOLD, Permit.FREE):
            corridor = None
        elif corridor is None or order is not self.order or new.routes is not self.routes:
            corridor = CorridorPlanner(new.routes, order.lap, order.way, order.separation)
        return replace(new, cycle=cycle, corridor=corridor)

    def along_lap(self) -> Situation:
        """With no routes but those along the Path."""
        if self.path is None or isinstance(self.own_routes, CorridorPlanner):
            return self
        lap = self.path.points[:-1]
        return replace(self, corridor=CorridorPlanner(self.routes, lap, lap[:1], 0.0))


class PoseSource:
    """`measured` is the last pose as it came, and `filtered` the one to steer by."""

    def __init__(self, rate: float) -> None:
        self._period = 1 / rate
        self.measured: StampedPose | None = None
        self.filtered: StampedPose | None = None
        self._filter: PoseFilter | None = None
        self._stamp = math.nan  # the last pose's own time
        self.refusal = ""  # why the last pose that came could not be used

    def add(self, pose: StampedPose, now: float, command: Array | None, speed: float) -> None:
        """Take a pose, unless it is a repeat or was overtaken. One from the future is as of now.

        `command` and `speed` are as for `PoseFilter.update`.
        """
        self.refusal = ""
        if self.measured and (pose.time == self._stamp or pose.time < self.measured.time):
            return
        next_tick = now + self._period  # a simulated clock may be a tick behind
        self._stamp, pose = pose.time, replace(pose, time=min(pose.time, next_tick))
        if not (self._filter and self.measured and pose.time - self.measured.time <= _LONGEST_GAP):
            self._filter = PoseFilter(pose.time, pose.in_map.xy)
        else:
            self._filter.update(pose.time, pose.in_map.xy, pose.sigma, command, speed)
        found = self._filter
        position, (east, north) = found.position, found.drift.tolist()
        in_odom, in_map = pose.in_odom.at(pose.to_odom(position)), pose.in_map.at(position)
        self.measured = pose
        self.filtered = StampedPose(
            pose.time, in_odom, in_map, found.sigma, (east, north), found.is_doubted, found.gain
        )

    def forget(self) -> None:
        """Distrust all that has come."""
        self.measured = self.filtered = self._filter = None

    def fresh(self, now: float, timeout: float) -> StampedPose | None:
        """The filtered pose, unless it is older than `timeout` seconds."""
        pose = self.filtered
        return pose if pose and now - pose.time <= timeout else None

    def why_stale(self, now: float, timeout: float) -> str:
        """Why `fresh` gives nothing."""
        if self.refusal:
            return f"stale odometry: {self.refusal}"
        if self.measured is None:
            return "no odometry has arrived"
        age = now - self.measured.time
        return f"stale odometry: its stamp is {age:.3g} s old, and odom_timeout is {timeout:g} s"


class MotionWatch:
    """For how many seconds the vehicle has stood `still`, and has `ignored` its commands."""

    def __init__(self) -> None:
        self.still = self._asking = self._overdue = 0.0
        self._mark = Pose(math.inf, math.inf)
        self._owed = np.zeros(3)  # the motion that was asked for since the mark, in stirs

    @property
    def ignored(self) -> float:
        """0 unless the commands add up to a motion that could not be missed, and is overdue."""
        return self._asking if self._overdue > _RESPONSE else 0.0

    def watch(
        self, pose: StampedPose, command: Command | None, limits: Limits, elapsed: float
    ) -> None:
        """Take the vehicle's pose, and what it has just been told."""
        at, mark, stir = pose.in_odom, self._mark, _STIR * limits.tolerance + pose.slack
        self.still += elapsed
        if _between(at, mark) > stir or abs(math.remainder(at.yaw - mark.yaw, math.tau)) > _STIR:
            self._mark, self.still, self._asking, self._owed = at, 0.0, 0.0, np.zeros(3)
        if isinstance(command, Velocity):
            share = math.hypot(command.forward, command.left) / limits.speed
            is_asked = max(share, abs(command.turn)) > _ASKED
            rates = command.forward / stir, command.left / stir, command.turn / _STIR
            self._owed = (self._owed + elapsed * np.array(rates)) * is_asked
        else:
            gap = _between(at, command.pose) if isinstance(command, Setpoint) else 0.0
            is_asked, self._owed = gap > limits.tolerance, np.array([gap / stir, 0.0, 0.0])
        self._asking = self._asking + elapsed if is_asked else 0.0
        self._overdue = (self._overdue + elapsed) * float(np.linalg.norm(self._owed) > _UNMISSABLE)


def _between(one: Pose, other: Pose) -> float:
    return math.dist((one.x, one.y, one.z), (other.x, other.y, other.z))

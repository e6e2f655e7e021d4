"""What the follower knows: the inputs that it was last given, and where the vehicle is."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace

from ...control.pose_filter import PoseFilter
from ...control.track import Track
from ...control.vehicle import Limits
from ...model.robot import Robot
from ...model.site import Site
from ...model.values import Array
from .gaze import TargetViews
from .messages import StampedPose
from .route_planner import RoutePlanner
from .settings import FollowerSettings

_LONGEST_GAP = 2.0  # seconds between poses, after which the filter starts again


@dataclass(frozen=True)
class Situation:
    """`robot`, `routes` and `views` come from the plan; `cycle` and `altitude` from the Path."""

    settings: FollowerSettings
    robot: Robot | None = None
    routes: RoutePlanner = field(default_factory=lambda: RoutePlanner(Site(), 0.0))
    views: TargetViews | None = None
    cycle: Track | None = None
    altitude: float = 0.0  # of the last Path that was not empty

    @property
    def charge_time(self) -> float | None:
        """The robot's. With one, the planner's cost and waits are those of whole laps."""
        return self.robot.charge_time if self.robot else None

    @property
    def limits(self) -> Limits:
        """What a controller may ask for."""
        return self.settings.limits(self.robot, self.cycle)


class PoseSource:
    """`measured` is the last pose as it came, and `filtered` the one to steer by."""

    def __init__(self, rate: float) -> None:
        self._period = 1 / rate
        self.measured: StampedPose | None = None
        self.filtered: StampedPose | None = None
        self._filter: PoseFilter | None = None
        self._stamp = math.nan  # the last pose's own time

    def add(self, pose: StampedPose, now: float, command: Array | None, speed: float) -> None:
        """Take a pose, unless it is a repeat or was overtaken. One from the future is as of now.

        `command` and `speed` are as for `PoseFilter.update`.
        """
        if self.measured and (pose.time == self._stamp or pose.time < self.measured.time):
            return
        next_tick = now + self._period  # a simulated clock may be a tick behind
        self._stamp, pose = pose.time, replace(pose, time=min(pose.time, next_tick))
        if not (self._filter and self.measured and pose.time - self.measured.time <= _LONGEST_GAP):
            self._filter = PoseFilter(pose.time, pose.in_map.xy)
        else:
            self._filter.update(pose.time, pose.in_map.xy, pose.sigma, command, speed)
        position, (east, north) = self._filter.position, self._filter.drift.tolist()
        in_odom, in_map = pose.in_odom.at(pose.to_odom(position)), pose.in_map.at(position)
        self.measured = pose
        self.filtered = StampedPose(pose.time, in_odom, in_map, self._filter.sigma, (east, north))

    def forget(self) -> None:
        """Distrust all that has come."""
        self.measured = self.filtered = self._filter = None

    def fresh(self, now: float, timeout: float) -> StampedPose | None:
        """The filtered pose, unless it is older than `timeout` seconds."""
        pose = self.filtered
        return pose if pose and now - pose.time <= timeout else None

    def why_stale(self, now: float, timeout: float) -> str:
        """Why `fresh` gives nothing."""
        if self.measured is None:
            return "no odometry has arrived"
        age = now - self.measured.time
        return f"stale odometry: its stamp is {age:.3g} s old, and odom_timeout is {timeout:g} s"

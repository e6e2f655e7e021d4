"""The follower's knowledge of where the vehicle is: the last pose, filtered, and its age."""

from __future__ import annotations

import math
from dataclasses import replace

from ...control.pose_filter import PoseFilter
from ...model.values import Array
from .context import FollowerContext
from .messages import StampedPose

_LONGEST_GAP = 2.0  # seconds between poses, after which the filter starts again


class PoseSource:
    """`measured` is the last pose as it came, and `filtered` the one to steer by."""

    def __init__(self, context: FollowerContext) -> None:
        self._context = context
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
        next_tick = now + 1 / self._context.settings.rate  # a simulated clock may be a tick behind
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

    def fresh(self, now: float) -> StampedPose | None:
        """The filtered pose, unless it is older than `odom_timeout`."""
        pose = self.filtered
        return pose if pose and now - pose.time <= self._context.settings.odom_timeout else None

    def why_stale(self, now: float) -> str:
        """Why `fresh` gives nothing."""
        if self.measured is None:
            return "no odometry has arrived"
        age, timeout = now - self.measured.time, self._context.settings.odom_timeout
        return f"stale odometry: its stamp is {age:.3g} s old, and odom_timeout is {timeout:g} s"

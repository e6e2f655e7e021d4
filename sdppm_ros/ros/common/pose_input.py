"""Where a robot is: from `odom`, or else from `pose`."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from geometry_msgs.msg import PoseStamped, PoseWithCovarianceStamped
from nav_msgs.msg import Odometry
from rclpy.node import Node

from ...model.limits import MAX_MAGNITUDE
from ...model.values import Array
from ...runtime.drops import Dropped
from ...runtime.se2 import SE2
from .conversions import se2_of, seconds
from .guard import MessageGuard
from .qos import SENSOR, published_types

_TYPES = {f"geometry_msgs/msg/{t.__name__}": t for t in (PoseStamped, PoseWithCovarianceStamped)}


class HeardPose(NamedTuple):
    """A pose in the frame `frame_id`. `covariance` is that of x and y, (2, 2), if it is stated."""

    stamp: float
    frame_id: str
    pose: SE2
    z: float
    covariance: Array | None
    twist: Any  # the Twist of odometry; None from `pose`
    body_frame: str = ""


class PoseInput:
    """Calls `take` with each pose. Once `odom` is heard, `pose` is ignored: SLAM may send both.

    `pose` has either of two types, so call `discover` now and then to look for its publisher.
    """

    def __init__(
        self,
        node: Node,
        guard: MessageGuard,
        take: Callable[[HeardPose], None],
        prefix: str = "",
        qos: Any = SENSOR,
    ) -> None:
        self._node, self._guard, self._take, self._topic = node, guard, take, f"{prefix}pose"
        self._qos, self._has_odometry, self._is_subscribed = qos, False, False
        guard.subscribe(Odometry, f"{prefix}odom", self._on_odometry, qos)

    def discover(self) -> None:
        """Subscribe to `pose`, if it is needed and now has a publisher."""
        if self._has_odometry or self._is_subscribed:
            return
        for name in published_types(self._node, self._topic):
            if name in _TYPES:
                self._guard.subscribe(_TYPES[name], self._topic, self._on_pose, self._qos)
                self._is_subscribed = True
                return
            wrong = Dropped("wrong_type", f"{name} is not one of {', '.join(_TYPES)}")
            self._guard.note(self._topic, wrong)

    def _on_odometry(self, message: Odometry) -> None:
        self._has_odometry = True
        heard = _heard(message, message.twist.twist)
        self._take(heard._replace(body_frame=message.child_frame_id))

    def _on_pose(self, message: Any) -> None:
        if not self._has_odometry:
            self._take(_heard(message, None))


def _heard(message: Any, twist: Any) -> HeardPose:
    head, pose, covariance = message.header, message.pose, None
    if hasattr(pose, "covariance"):
        pose, covariance = pose.pose, _of_position(pose.covariance)
    where = se2_of(pose.position, pose.orientation)
    return HeardPose(seconds(head.stamp), head.frame_id, where, pose.position.z, covariance, twist)


def _of_position(full: Any) -> Array | None:
    """From the 6×6 covariance, by rows. Drivers write zeros, −1 or NaN for "unknown"."""
    xx, xy, yy = float(full[0]), float(full[1]), float(full[7])
    if not (0 <= xx <= MAX_MAGNITUDE and 0 <= yy <= MAX_MAGNITUDE and xx + yy):
        return None
    xy = xy if xy * xy <= xx * yy else 0.0
    return np.array([[xx, xy], [xy, yy]])

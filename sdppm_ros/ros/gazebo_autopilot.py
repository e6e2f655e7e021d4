"""The position loop of the Gazebo drone's autopilot: `setpoint` and `odom` in, `cmd_vel` out.

It stands where MAVROS and a flight controller would, so the follower runs as on a real drone.
"""

from __future__ import annotations

import contextlib
import math
import sys

from geometry_msgs.msg import PoseStamped, Twist, TwistStamped
from nav_msgs.msg import Odometry
from rclpy.node import Node

from ..control.vehicle import turned
from ..runtime.drops import Dropped
from .common.conversions import header, position_of, seconds, vector, yaw_of
from .common.qos import SENSOR
from .common.running import run_node

_GAIN = 1.0  # 1/s, for position and for heading
_TURN_RATE = 1.0  # rad/s
_SILENCE = 0.5  # seconds without a setpoint, after which the drone hovers


class GazeboAutopilot(Node):
    """Answers each setpoint with a velocity towards it."""

    def __init__(self) -> None:
        super().__init__("autopilot")
        self._odometry: Odometry | None = None
        self._heard = math.inf
        self._out = self.create_publisher(TwistStamped, "cmd_vel", 10)
        self.create_subscription(Odometry, "odom", self._on_odometry, SENSOR)
        self.create_subscription(PoseStamped, "setpoint", self._on_setpoint, 10)

    def close(self) -> None:
        """Leave the drone hovering."""
        self._send(0.0, Twist())

    def _on_odometry(self, message: Odometry) -> None:
        self._odometry = message
        if (now := seconds(message.header.stamp)) > self._heard + _SILENCE:
            self._send(now, Twist())

    def _on_setpoint(self, message: PoseStamped) -> None:
        if self._odometry is None:
            return
        here, there = self._odometry.pose.pose, message.pose
        with contextlib.suppress(Dropped):
            yaw = yaw_of(here.orientation)
            x, y = _GAIN * turned(position_of(there.position) - position_of(here.position), -yaw)
            turn = _GAIN * math.remainder(yaw_of(there.orientation) - yaw, math.tau)
            linear = vector(x, y, _GAIN * (there.position.z - here.position.z))
            angular = vector(z=min(_TURN_RATE, max(-_TURN_RATE, turn)))
            self._heard = seconds(message.header.stamp)
            self._send(self._heard, Twist(linear=linear, angular=angular))

    def _send(self, time: float, twist: Twist) -> None:
        self._out.publish(TwistStamped(header=header(time, "base_link"), twist=twist))


def main() -> int:
    """Run the node until SIGINT or SIGTERM."""
    return run_node(GazeboAutopilot)


if __name__ == "__main__":
    sys.exit(main())

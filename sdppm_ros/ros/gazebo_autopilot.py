"""The position loop of the Gazebo drone's autopilot: setpoints and `odom` in, `cmd_vel` out.

It stands where MAVROS and a flight controller would, so the follower runs as on a real drone.
"""

from __future__ import annotations

import contextlib
import math
import sys

import numpy as np
from geometry_msgs.msg import PoseStamped, Twist, TwistStamped
from nav_msgs.msg import Odometry
from rclpy.node import Node
from trajectory_msgs.msg import MultiDOFJointTrajectory

from ..control.vehicle import Pose, clipped, turned
from ..runtime.drops import Dropped
from ..runtime.follower.messages import Setpoint
from .common.conversions import header, se2_of, seconds, vector
from .common.qos import SENSOR
from .common.running import run_node
from .common.trajectory_setpoint import setpoint_of

_GAIN = 1.0  # 1/s, for position and for heading
_RESPONSE = 0.45  # s: the lag of the velocity loop in worlds/drone.sdf
_TURN_RATE = 1.0  # rad/s
_SILENCE = 0.5  # seconds without a setpoint, after which the drone hovers


class GazeboAutopilot(Node):
    """Answers each setpoint with a velocity: its own, and more towards its position."""

    def __init__(self) -> None:
        super().__init__("autopilot")
        self._odometry: Odometry | None = None
        self._heard = math.inf
        self._out = self.create_publisher(TwistStamped, "cmd_vel", 10)
        self.create_subscription(Odometry, "odom", self._on_odometry, SENSOR)
        self.create_subscription(PoseStamped, "setpoint", self._on_position, 10)
        self.create_subscription(
            MultiDOFJointTrajectory, "trajectory_setpoint", self._on_trajectory, 10
        )

    def close(self) -> None:
        """Leave the drone hovering."""
        self._send(0.0, Twist())

    def _on_odometry(self, message: Odometry) -> None:
        self._odometry = message
        if (now := seconds(message.header.stamp)) > self._heard + _SILENCE:
            self._send(now, Twist())

    def _on_position(self, message: PoseStamped) -> None:
        with contextlib.suppress(Dropped):
            x, y, yaw = se2_of(message.pose.position, message.pose.orientation)
            at = Pose(x, y, message.pose.position.z, yaw)
            self._fly_to(Setpoint(at), seconds(message.header.stamp))

    def _on_trajectory(self, message: MultiDOFJointTrajectory) -> None:
        with contextlib.suppress(Dropped):
            self._fly_to(setpoint_of(message), seconds(message.header.stamp))

    def _fly_to(self, setpoint: Setpoint, stamp: float) -> None:
        if self._odometry is None:
            return
        here, there = self._odometry.pose.pose, setpoint.pose
        x, y, yaw = se2_of(here.position, here.orientation)
        error = np.array([there.x - x, there.y - y, there.z - here.position.z])
        velocity = _GAIN * error + setpoint.velocity + _RESPONSE * np.array(setpoint.acceleration)
        forward, left = turned(velocity[:2], -yaw)
        turn = _GAIN * math.remainder(there.yaw - yaw, math.tau)
        angular = vector(z=clipped(turn, _TURN_RATE))
        self._heard = stamp
        self._send(stamp, Twist(linear=vector(forward, left, velocity[2]), angular=angular))

    def _send(self, time: float, twist: Twist) -> None:
        self._out.publish(TwistStamped(header=header(time, "base_link"), twist=twist))


def main() -> int:
    """Run the node until SIGINT or SIGTERM."""
    return run_node(GazeboAutopilot)


if __name__ == "__main__":
    sys.exit(main())

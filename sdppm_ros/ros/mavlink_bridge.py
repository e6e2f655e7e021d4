"""The `mavlink_bridge` node: an ArduPilot or PX4 vehicle as ROS topics, with no MAVROS."""

from __future__ import annotations

import math
import sys
import time

from geometry_msgs.msg import Quaternion, Twist
from nav_msgs.msg import Odometry
from rclpy.node import Node
from sensor_msgs.msg import BatteryState, NavSatFix, NavSatStatus
from std_msgs.msg import Float64, Header, String
from trajectory_msgs.msg import MultiDOFJointTrajectory
from transforms3d.euler import euler2mat, euler2quat

from ..control.vehicle import Velocity
from ..model.limits import MAX_COORDINATE
from ..runtime.bridge.bridge import Bridge, BridgeSettings
from ..runtime.bridge.telemetry import BatteryReading, GlobalFix, LocalState, Telemetry, TurnRadius
from ..runtime.drops import Dropped
from ..runtime.status import Level, Status
from .common.conversions import header, now_of, odometry, pose, vector
from .common.diagnostics import Diagnostics
from .common.guard import MessageGuard
from .common.parameters import declare_settings
from .common.qos import LATCHED
from .common.running import run_node, steady_clock
from .common.trajectory_setpoint import setpoint_of

_WATCH_PERIOD, _REPORT_PERIOD = 0.1, 1.0  # s


class MavlinkBridgeNode(Node):
    """Converts messages for a `Bridge`. They are stamped as they arrive."""

    def __init__(self) -> None:
        super().__init__("mavlink_bridge")
        settings = declare_settings(self, BridgeSettings)
        self._core, self._frame_id = Bridge(settings, self._publish), settings.frame_id
        self._guard, self._diagnostics = MessageGuard(self), Diagnostics(self)
        self._odometry = self.create_publisher(Odometry, "odom", 10)
        self._fix = self.create_publisher(NavSatFix, "fix", 10)
        self._battery = self.create_publisher(BatteryState, "battery", 10)
        self._mode = self.create_publisher(String, "flight_mode", LATCHED)
        self._turn_radius = self.create_publisher(Float64, "turn_radius", LATCHED)
        self._guard.subscribe(MultiDOFJointTrajectory, "trajectory_setpoint", self._on_setpoint)
        self._guard.subscribe(Twist, "cmd_vel", self._on_twist)
        self.create_timer(_WATCH_PERIOD, lambda: self._core.stop_if_silent(now_of(self)))
        self.create_timer(_REPORT_PERIOD, self._report, clock=steady_clock())
        self._core.start()

    def close(self) -> None:
        """Stop a moving vehicle."""
        self._core.close()

    def _on_setpoint(self, message: MultiDOFJointTrajectory) -> None:
        self._core.send(setpoint_of(message), now_of(self))

    def _on_twist(self, message: Twist) -> None:
        numbers = message.linear.x, message.linear.y, message.angular.z
        if not all(abs(number) < MAX_COORDINATE for number in numbers):
            raise Dropped("not_finite", "a velocity is not finite, or far too large")
        self._core.send(Velocity(*numbers), now_of(self))

    def _publish(self, heard: Telemetry) -> None:
        now = now_of(self)
        if isinstance(heard, LocalState):
            self._odometry.publish(_odometry(header(now, self._frame_id), heard))
        elif isinstance(heard, GlobalFix):
            self._fix.publish(_fix(header(now, "base_link"), heard))
        elif isinstance(heard, BatteryReading):
            self._battery.publish(_battery(header(now, "base_link"), heard))
        elif isinstance(heard, TurnRadius):
            self._turn_radius.publish(Float64(data=heard.metres))
        else:
            self._mode.publish(String(data=heard.name))

    def _report(self) -> None:
        drops = self._guard.drops
        inputs = Status.of("inputs", Level.WARN, drops.recent(time.monotonic()), drops.figures())
        self._diagnostics.publish([self._core.status(), inputs])


def _odometry(head: Header, state: LocalState) -> Odometry:
    where = pose(*state.position)
    w, x, y, z = map(float, euler2quat(*state.attitude))
    where.orientation = Quaternion(x=x, y=y, z=z, w=w)
    in_body = euler2mat(*state.attitude).T @ state.velocity
    return odometry(head, where, Twist(linear=vector(*in_body), angular=vector(*state.rates)))


def _fix(head: Header, fix: GlobalFix) -> NavSatFix:
    message = NavSatFix(header=head, latitude=fix.lat, longitude=fix.lon, altitude=fix.altitude)
    message.status.status = NavSatStatus.STATUS_FIX if fix.is_valid else NavSatStatus.STATUS_NO_FIX
    return message


def _battery(head: Header, battery: BatteryReading) -> BatteryState:
    unknown = dict.fromkeys(("temperature", "charge", "capacity", "design_capacity"), math.nan)
    return BatteryState(
        header=head,
        voltage=battery.voltage,
        current=-battery.current,
        percentage=battery.charge,
        present=True,
        **unknown,
    )


def main() -> int:
    """Run the node until SIGINT or SIGTERM."""
    return run_node(MavlinkBridgeNode)


if __name__ == "__main__":
    sys.exit(main())

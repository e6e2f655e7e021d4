"""The `follower` node: a Path and odometry in, commands for the vehicle out."""

from __future__ import annotations

import gc
import math
import sys
import time

import numpy as np
from geometry_msgs.msg import PointStamped
from nav_msgs.msg import Path
from rclpy.node import Node
from rclpy.serialization import deserialize_message
from sensor_msgs.msg import BatteryState, JointState
from std_msgs.msg import Float64, String
from std_srvs.srv import SetBool

from ..control.track import Track
from ..control.vehicle import Pose
from ..model.errors import SdppmError
from ..runtime.drops import Dropped
from ..runtime.follower.messages import Measurement, TimedPath
from ..runtime.follower.settings import FollowerSettings
from ..runtime.follower.supervisor import Supervisor
from ..runtime.state_file import state_path
from .common.conversions import header, now_of, pose, position_of, seconds
from .common.diagnostics import Diagnostics
from .common.frames import Frames
from .common.guard import MessageGuard
from .common.parameters import declare_settings, on_change
from .common.pose_input import HeardPose, PoseInput
from .common.qos import LATCHED, NEWEST, published_types, subscribe_to_any
from .common.running import run_node, steady_clock
from .follower.commands import CommandPublisher
from .follower.mavros import Mavros

_CLOSED = 1e-3  # metres between a cycle's two ends
_SMALL_PATH = 512  # bytes; an empty Path is smaller, and never waits for the parsing thread
_REPORT_PERIOD, _LOOK_PERIOD, _DISCOVERY_PERIOD = 1.0, 0.2, 0.5  # s
_SWITCH_INTERVAL = 2e-4  # seconds that a busy thread may keep the control loop from running


class FollowerNode(Node):
    """Converts messages for a `Supervisor`, and publishes what it decides."""

    def __init__(self) -> None:
        super().__init__("follower")
        settings = declare_settings(self, FollowerSettings)
        is_simulated = bool(self.get_parameter("use_sim_time").value)
        file = state_path(settings.state_file, self.get_fully_qualified_name(), is_simulated)
        self._core = Supervisor(settings, Frames(self, settings.odom_offset), file)
        self._commands = CommandPublisher(self, self._core)
        self._guard, self._diagnostics = MessageGuard(self), Diagnostics(self)
        self._status = ""
        self._status_out = self.create_publisher(String, "status", LATCHED)
        wrap = self._guard.wrap
        self._look_at = self.create_publisher(PointStamped, "look_at", 10)
        # After a delay, a queue would give an old pose first, and that would pass for stale.
        self._poses = PoseInput(self, self._guard, self._on_pose, qos=NEWEST)
        self._guard.subscribe(BatteryState, "battery", self._on_battery)
        self._guard.subscribe(String, "inspect", self._on_inspect, 10)
        self._guard.subscribe(String, "doubted", self._on_doubted, 10)
        self._guard.subscribe(JointState, "observations", self._on_reading)
        subscribe_to_any(self, String, "flight_mode", wrap("flight_mode", self._on_mode))
        subscribe_to_any(self, Float64, "turn_radius", wrap("turn_radius", self._on_turn_radius))
        self._mavros = Mavros(self, self._guard, lambda mode: self._on_mode(String(data=mode)))
        self._progress = self.create_publisher(String, "progress", 10)
        self._guard.subscribe(String, "order", self._on_order, LATCHED)
        subscribe_to_any(self, String, "obstacles", wrap("obstacles", self._on_obstacles))
        subscribe_to_any(self, String, "plan", wrap("plan", self._on_plan))
        subscribe_to_any(self, Path, "path", wrap("path", self._on_path), raw=True)
        self.create_service(SetBool, "enable", self._on_enable)
        self.create_timer(1 / settings.rate, self._tick)
        self.create_timer(_LOOK_PERIOD, lambda: self._guard.run("look_at", self._publish_look_at))
        self.create_timer(_REPORT_PERIOD, self._report)
        self.create_timer(_DISCOVERY_PERIOD, self._discover, clock=steady_clock())
        on_change(self, settings, self._core.follower.change_settings)
        self._command()

    def close(self) -> None:
        """Stop the vehicle."""
        self._core.close()
        self._command()
        self._commands.close()
        self._core.save()

    def _on_pose(self, heard: HeardPose) -> None:
        self._mavros.count_pose()
        self._core.add_pose(measurement_of(heard), now_of(self))

    def _on_battery(self, message: BatteryState) -> None:
        share = message.percentage
        if not share > 0 and 0 < message.charge <= 2 * message.capacity:
            share = min(1.0, message.charge / message.capacity)
        name = " ".join(filter(None, [message.location, message.serial_number]))
        self._core.follower.set_charge(share, now_of(self), (name or message.header.frame_id)[:80])

    def _on_reading(self, message: JointState) -> None:
        self._core.follower.set_reading_time(seconds(message.header.stamp) or now_of(self))

    def _on_inspect(self, message: String) -> None:
        self._core.follower.inspect(message.data)

    def _on_doubted(self, message: String) -> None:
        self._core.follower.inspect(message.data, is_doubted=True)

    def _on_order(self, message: String) -> None:
        self._core.add_order(message.data)

    def _on_obstacles(self, message: String) -> None:
        self._core.add_obstacles(message.data)
        self._apply_parsed(linger=True)

    def _on_mode(self, message: String) -> None:
        if message.data:
            self._core.follower.set_mode(message.data)

    def _on_turn_radius(self, message: Float64) -> None:
        self._core.follower.set_turn_radius(message.data)

    def _on_plan(self, message: String) -> None:
        self._core.add_plan(message.data)
        self._apply_parsed(linger=True)

    def _on_path(self, serialized: bytes) -> None:
        if len(serialized) < _SMALL_PATH and not deserialize_message(serialized, Path).poses:
            self._core.clear_path()
            self._command()
        else:
            self._discover()
            self._core.add_path(lambda: timed_path_of(deserialize_message(serialized, Path)))
            self._apply_parsed(linger=True)

    def _on_enable(self, request: SetBool.Request, response: SetBool.Response) -> SetBool.Response:
        self._discover()
        self._apply_parsed(linger=request.data)
        try:
            self._core.set_enabled(request.data, now_of(self), self._commands.is_ready)
        except SdppmError as error:
            reasons = [f"cannot enable: {error}", *self._guard.drops.recent(time.monotonic())]
            response.message = "; ".join(reasons)
            return response
        self._command()
        response.success, response.message = True, self._core.status
        return response

    def _discover(self) -> None:
        """Look at who else is on our topics."""
        self._poses.discover()
        self._core.expects_plan = bool(published_types(self, "plan"))
        self._core.follower.mismatch = self._commands.mismatch()

    def _apply_parsed(self, linger: bool = False) -> None:
        for topic, apply in self._core.parsed(linger):
            self._guard.run(topic, apply)

    def _tick(self) -> None:
        self._apply_parsed()
        self._command()

    def _command(self) -> None:
        now = now_of(self)
        if (command := self._core.tick(now)) is not None:
            self._commands.send(command, now)
        if (progress := self._core.progress(now)) is not None:
            self._progress.publish(String(data=progress))
        for notice in self._core.follower.take_notices():
            self.get_logger().warning(notice)
        if self._core.status != self._status:
            self._status = self._core.status
            self._status_out.publish(String(data=self._status))
            self._report()

    def _publish_look_at(self) -> None:
        if self._look_at.get_subscription_count() and (found := self._core.look_at()):
            place, frame = found
            point = pose(*place).position
            self._look_at.publish(PointStamped(header=header(now_of(self), frame), point=point))

    def _report(self) -> None:
        found = self._core.statuses(self._guard.drops, now_of(self), time.monotonic())
        self._diagnostics.publish(found)


def timed_path_of(path: Path) -> TimedPath:
    """The cycle in a Path that ends where it begins, timed by its poses' stamps."""
    frame = path.header.frame_id.lstrip("/")
    if not path.poses:
        return TimedPath(None, 0.0, frame)
    points = np.array([position_of(each.pose.position) for each in path.poses])
    if len(points) < 2 or math.dist(points[0], points[-1]) > _CLOSED:
        raise Dropped("not_a_cycle", "a Path needs two poses or more, the last where the first is")
    stamps = np.array([(each.header.stamp.sec, each.header.stamp.nanosec) for each in path.poses])
    times = (stamps - stamps[0]) @ [1.0, 1e-9]
    if not (np.diff(times) > 0).all():
        raise Dropped("no_timing", "the stamps of a Path's poses must rise: they are its timing")
    altitude = float(path.poses[0].pose.position.z)
    return TimedPath(Track(times, points, closed=True), altitude, frame)


def measurement_of(heard: HeardPose) -> Measurement:
    """The pose, with the standard deviation of its position in the worst direction."""
    x, y, yaw = heard.pose
    variance = 0.0 if heard.covariance is None else float(np.linalg.eigvalsh(heard.covariance)[-1])
    at = Pose(x, y, float(heard.z), yaw)
    return Measurement(heard.stamp, at, heard.frame_id, heard.body_frame, math.sqrt(variance))


def main() -> int:
    """Run the node until SIGINT or SIGTERM."""
    sys.setswitchinterval(_SWITCH_INTERVAL)
    gc.freeze()  # a full collection would walk every imported module, between two commands
    return run_node(FollowerNode)


if __name__ == "__main__":
    sys.exit(main())

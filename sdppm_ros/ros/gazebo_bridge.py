"""A small stand-in for ros_gz_bridge: the same table, for the few types that the table uses."""

from __future__ import annotations

import os
import sys
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, NoReturn

from builtin_interfaces.msg import Time
from geometry_msgs.msg import Point, Pose, Quaternion, Twist, TwistStamped
from nav_msgs.msg import Odometry
from rclpy.node import Node
from rosgraph_msgs.msg import Clock
from std_msgs.msg import Bool, Header

from ..formats.documents import mapping, parse_yaml, required, sequence
from ..formats.files import read_text, shipped
from ..model import values
from ..model.errors import InputError, within
from ..runtime.setting import setting
from .common.conversions import odometry, vector
from .common.parameters import check_topic_name, declare_settings
from .common.running import run_node
from .gazebo import gazebo_module, gazebo_type


def _time(stamp: Any) -> Time:
    return Time(sec=stamp.sec, nanosec=stamp.nsec)


def _odometry(source: Any) -> Odometry:
    frames = {entry.key: entry.value[0] for entry in source.header.data if entry.value}
    p, q = source.pose.position, source.pose.orientation
    v, w = source.twist.linear, source.twist.angular
    return odometry(
        Header(stamp=_time(source.header.stamp), frame_id=frames.get("frame_id", "")),
        Pose(
            position=Point(x=p.x, y=p.y, z=p.z), orientation=Quaternion(x=q.x, y=q.y, z=q.z, w=q.w)
        ),
        Twist(linear=vector(v.x, v.y, v.z), angular=vector(w.x, w.y, w.z)),
    )


def _twist(source: TwistStamped) -> dict[str, Any]:
    parts = {"linear": source.twist.linear, "angular": source.twist.angular}
    return {name: {"x": part.x, "y": part.y, "z": part.z} for name, part in parts.items()}


# By a row's direction and ROS type: the class, Gazebo's type, and the conversion. That gives a ROS
# message, or the fields of a Gazebo message.
_CONVERSIONS: dict[str, dict[str, tuple[Any, str, Callable[[Any], Any]]]] = {
    "GZ_TO_ROS": {
        "rosgraph_msgs/msg/Clock": (Clock, "gz.msgs.Clock", lambda m: Clock(clock=_time(m.sim))),
        "nav_msgs/msg/Odometry": (Odometry, "gz.msgs.Odometry", _odometry),
        "std_msgs/msg/Bool": (Bool, "gz.msgs.Boolean", lambda m: Bool(data=m.data)),
    },
    "ROS_TO_GZ": {"geometry_msgs/msg/TwistStamped": (TwistStamped, "gz.msgs.Twist", _twist)},
}
_COLUMNS = ("direction", "ros_type_name", "gz_type_name", "ros_topic_name", "gz_topic_name")
_TUNING = ("publisher_queue", "subscriber_queue", "lazy")  # allowed in a row, and of no matter here


@dataclass(frozen=True)
class GazeboBridgeSettings:
    """The parameters of `gazebo_bridge`."""

    config_file: str = setting("", "The table of topics; empty takes the package's own")


class GazeboBridge(Node):
    """Passes messages between Gazebo and ROS, for each row of a ros_gz_bridge table."""

    def __init__(self, name: str = "gazebo_bridge") -> None:
        super().__init__(name)
        self._gazebo = gazebo_module("transport").Node()
        self._open = True

    def connect(self, config_file: str = "", but: Any = None) -> GazeboBridge:
        """Open every row of the table, but those of the ROS class `but`."""
        path = config_file or shipped("config/gazebo_bridge.yaml")
        text = read_text(path)
        with within(path):
            if not (rows := sequence("the table", parse_yaml(text))):
                raise InputError("the table has no rows")
            for row in rows:
                row = mapping("a row", row, (*_COLUMNS, *_TUNING))
                self._connect_row(but, *(str(required(row, key, "a row")) for key in _COLUMNS))
        return self

    def close(self) -> None:
        """Pass nothing more."""
        self._open = False

    def passed(self, message: Any) -> None:
        """Hears each ROS message once it has crossed, either way. For subclasses."""

    def _connect_row(
        self, but: Any, direction: str, ros_type: str, gz_type: str, ros_topic: str, gz_topic: str
    ) -> None:
        known = _CONVERSIONS[values.choice("direction", direction, list(_CONVERSIONS))]
        kind, gz_name, convert = known[values.choice("ros_type_name", ros_type, list(known))]
        gz_kind = gazebo_type(values.choice("gz_type_name", gz_type, [gz_name]))
        check_topic_name("ros_topic_name", ros_topic)
        if kind is but:
            return
        if direction == "GZ_TO_ROS":
            publisher = self.create_publisher(kind, ros_topic, 10)
            self._gazebo.subscribe(gz_kind, gz_topic, partial(self._to_ros, convert, publisher))
            return
        advertised = self._gazebo.advertise(gz_topic, gz_kind)

        def to_gazebo(message: Any) -> None:
            advertised.publish(gz_kind(**convert(message)))
            self.passed(message)

        self.create_subscription(kind, ros_topic, to_gazebo, 10)

    def _to_ros(self, convert: Callable[[Any], Any], publisher: Any, source: Any) -> None:
        if self._open:
            publisher.publish(message := convert(source))
            self.passed(message)


def run_beside_gazebo(make_node: Callable[[], GazeboBridge]) -> NoReturn:
    """As `run_node`, then exit at once: Gazebo's threads abort a Python that is shutting down."""
    status = run_node(make_node)
    sys.stderr.flush()
    os._exit(status)


def _bridge() -> GazeboBridge:
    node = GazeboBridge()
    return node.connect(declare_settings(node, GazeboBridgeSettings).config_file)


def main() -> NoReturn:
    """Run the bridge until SIGINT or SIGTERM."""
    run_beside_gazebo(_bridge)


if __name__ == "__main__":
    main()

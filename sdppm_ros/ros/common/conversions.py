"""Between ROS's geometric messages and plain numbers.

Every number is cast with `float()` on its way out, because rclpy garbles an int in a float field
without a word. Every number is checked on its way in, and a bad one raises Dropped.
"""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import Any

import numpy as np
from builtin_interfaces.msg import Duration, Time
from geometry_msgs.msg import (
    Point,
    Pose,
    PoseArray,
    PoseStamped,
    Quaternion,
    Transform,
    Twist,
    Vector3,
)
from nav_msgs.msg import Odometry, Path
from std_msgs.msg import Header
from trajectory_msgs.msg import MultiDOFJointTrajectory, MultiDOFJointTrajectoryPoint
from transforms3d.euler import euler2quat, quat2euler

from ...model.limits import MAX_COORDINATE
from ...model.polyline import steps_of
from ...model.values import Array
from ...runtime.drops import Dropped
from ...runtime.se2 import SE2

_STANDING = 1e-3  # a step this much shorter than the longest is solver noise, not a way of travel


def seconds(stamp: Any) -> float:
    """A Time or Duration message in seconds."""
    return float(stamp.sec + stamp.nanosec * 1e-9)


def now_of(node: Any) -> float:
    """The time on a node's clock, simulated or not, in seconds."""
    return float(node.get_clock().now().nanoseconds / 1e9)


def time_message(time: float, kind: Any = Time) -> Any:
    """Seconds as a Time message, or as a Duration."""
    whole = math.floor(time)
    carry, nanosec = divmod(round((time - whole) * 1e9), 10**9)
    return kind(sec=min(whole + carry, 2**31 - 1), nanosec=nanosec)


def header(time: float, frame_id: str) -> Header:
    """A header stamped `time` seconds."""
    return Header(stamp=time_message(time), frame_id=frame_id)


def position_of(point: Any) -> Array:
    """The (x, y) of a Point or Vector3."""
    if not all(abs(value) < MAX_COORDINATE for value in (point.x, point.y, point.z)):
        raise Dropped(
            "not_finite", f"position ({point.x}, {point.y}, {point.z}) is not finite, or is absurd"
        )
    return np.array([point.x, point.y], dtype=float)


def yaw_of(quaternion: Any) -> float:
    """The heading of a Quaternion, in radians."""
    wxyz = (quaternion.w, quaternion.x, quaternion.y, quaternion.z)
    length = math.hypot(*wxyz)
    if not math.isfinite(length):
        raise Dropped("not_finite", f"orientation (w, x, y, z) = {wxyz} is not finite")
    if length < 1e-6:
        raise Dropped("zero_quaternion", "orientation is all zeros; for no rotation, set w to 1")
    return float(quat2euler(np.divide(wxyz, length))[2])


def se2_of(point: Any, quaternion: Any) -> SE2:
    """The (x, y, yaw) of a pose or a transform."""
    x, y = position_of(point).tolist()
    return SE2(x, y, yaw_of(quaternion))


def pose(x: float, y: float, z: float = 0.0, yaw: float = 0.0) -> Pose:
    """A level Pose."""
    qw, qx, qy, qz = map(float, euler2quat(0.0, 0.0, yaw))
    return Pose(
        position=Point(x=float(x), y=float(y), z=float(z)),
        orientation=Quaternion(x=qx, y=qy, z=qz, w=qw),
    )


def vector(x: float = 0.0, y: float = 0.0, z: float = 0.0) -> Vector3:
    """A Vector3."""
    return Vector3(x=float(x), y=float(y), z=float(z))


def pose_array(head: Header, positions: Iterable[Any]) -> PoseArray:
    """A PoseArray of (x, y) positions."""
    return PoseArray(header=head, poses=[pose(x, y) for x, y in positions])


def odometry(head: Header, where: Pose, twist: Twist | None = None) -> Odometry:
    """Odometry at a pose. `twist` is in the vehicle's own frame."""
    message = Odometry(header=head, child_frame_id="base_link")
    message.pose.pose = where
    message.twist.twist = twist or Twist()
    return message


def waypoints_of(path: Path) -> Array:
    """The (τ, 2) cycle in a Path of τ + 1 poses; (0, 2) if it is empty."""
    return np.array([position_of(each.pose.position) for each in path.poses[:-1]]).reshape(-1, 2)


def path_message(head: Header, waypoints: Array, step_time: float, altitude: float) -> Path:
    """A cycle as τ + 1 poses, `step_time` apart, the last where the first is."""
    start = seconds(head.stamp)
    poses = [
        PoseStamped(header=header(start + k * step_time, head.frame_id), pose=where)
        for k, where in enumerate(_lap(waypoints, altitude))
    ]
    return Path(header=head, poses=poses)


def trajectory_message(
    head: Header, waypoints: Array, step_time: float, altitude: float
) -> MultiDOFJointTrajectory:
    """The same cycle as `path_message`. Each point has the velocity that reaches the next."""
    velocities = steps_of(waypoints) / step_time
    accelerations = (velocities - np.roll(velocities, 1, axis=0)) / step_time
    points = []
    for k, where in enumerate(_lap(waypoints, altitude)):
        step = k % len(waypoints)
        points.append(trajectory_point(where, velocities[step], accelerations[step], k * step_time))
    return MultiDOFJointTrajectory(header=head, joint_names=["base_link"], points=points)


def trajectory_point(
    where: Pose, velocity: Iterable[float], acceleration: Iterable[float], time: float = 0.0
) -> MultiDOFJointTrajectoryPoint:
    """A point `time` seconds from the start. The rates are (x, y) or (x, y, z)."""
    at = where.position
    return MultiDOFJointTrajectoryPoint(
        transforms=[Transform(translation=vector(at.x, at.y, at.z), rotation=where.orientation)],
        velocities=[Twist(linear=vector(*velocity))],
        accelerations=[Twist(linear=vector(*acceleration))],
        time_from_start=time_message(time, Duration),
    )


def _lap(waypoints: Array, altitude: float) -> list[Pose]:
    """The closed lap's poses, each facing its next step. A dwell keeps its arrival heading."""
    if not len(waypoints):
        return []
    steps = steps_of(waypoints)
    lengths = np.linalg.norm(steps, axis=1)
    moving = np.flatnonzero(lengths >= _STANDING * lengths.max())
    last_move = moving[np.searchsorted(moving, np.arange(len(steps)), side="right") - 1]
    headings = np.arctan2(steps[last_move, 1], steps[last_move, 0])
    poses = [
        pose(x, y, altitude, yaw)
        for (x, y), yaw in zip(waypoints.tolist(), headings.tolist(), strict=True)
    ]
    return [*poses, poses[0]]

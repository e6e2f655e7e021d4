"""The follower's input messages as the core's values. What makes no sense raises Dropped."""

from __future__ import annotations

import math

import numpy as np
from nav_msgs.msg import Path

from ...control.track import Track
from ...control.vehicle import Pose
from ...runtime.drops import Dropped
from ...runtime.follower.messages import Measurement, TimedPath
from ..common.conversions import position_of
from ..common.pose_input import HeardPose

_CLOSED = 1e-3  # metres between a cycle's two ends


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

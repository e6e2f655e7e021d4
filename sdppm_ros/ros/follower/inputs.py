"""The follower's input messages as the core's values. What makes no sense raises Dropped."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from nav_msgs.msg import Odometry, Path

from ...control.track import Track
from ...control.vehicle import Pose
from ...formats.plan_file import FORMAT
from ...formats.scenario_file import parse_scenario
from ...formats.text.documents import check_format, parse_json
from ...model.errors import SdppmError
from ...model.robot import Robot
from ...runtime.drops import Dropped
from ...runtime.follower.outputs import Fix
from ...runtime.follower.routes import Ways
from ..common.conversions import placement_of, position_of, seconds
from ..common.frames import Frames

_CLOSED = 1e-3  # metres between a cycle's two ends


class Lap(NamedTuple):
    """What a Path says. An empty one has no cycle."""

    cycle: Track | None
    altitude: float
    frame: str


def lap_of(path: Path) -> Lap:
    """The cycle in a Path that ends where it begins, timed by its poses' stamps."""
    frame = path.header.frame_id.lstrip("/")
    if not path.poses:
        return Lap(None, 0.0, frame)
    points = np.array([position_of(each.pose.position) for each in path.poses])
    if len(points) < 2 or math.dist(points[0], points[-1]) > _CLOSED:
        raise Dropped("not_a_cycle", "a Path needs two poses or more, the last where the first is")
    stamps = np.array([(each.header.stamp.sec, each.header.stamp.nanosec) for each in path.poses])
    times = (stamps - stamps[0]) @ [1.0, 1e-9]
    if not (np.diff(times) > 0).all():
        raise Dropped("no_timing", "the stamps of a Path's poses must rise: they are its timing")
    return Lap(Track(times, points, closed=True), float(path.poses[0].pose.position.z), frame)


def briefing_of(text: str, known: Ways) -> tuple[Robot, Ways]:
    """The robot in a plan's JSON, and ways across its site: the `known` ones if they still hold."""
    try:
        document = parse_json(text)
        check_format(document, FORMAT)
        if not isinstance(document, dict) or not isinstance(document.get("scenario"), dict):
            raise SdppmError("it holds no scenario")
        # Only the robot and the zones matter here, and a plan's zones need no other file.
        unused = ("targets", "defaults", "map")
        scenario = parse_scenario(
            {k: v for k, v in document["scenario"].items() if k not in unused}
        )
    except SdppmError as error:
        raise Dropped("not_a_plan", str(error)) from None
    robot, site = scenario.robot, scenario.site
    same = (site, robot.clearance) == (known.site, known.clearance)
    return robot, known if same else Ways(site, robot.clearance)


def fix_of(odometry: Odometry, frames: Frames, frame: str, now: float) -> Fix:
    """The pose in odometry, also placed in `frame` if one is given. No stamp means now."""
    pose, own_frame = odometry.pose.pose, odometry.header.frame_id
    measured = placement_of(pose.position, pose.orientation)
    placed = frames.of_odometry(own_frame, frame or own_frame).after(measured)
    z = float(pose.position.z)
    return Fix(
        seconds(odometry.header.stamp) or now,
        Pose(measured.x, measured.y, z, measured.yaw),
        Pose(placed.x, placed.y, z, placed.yaw),
    )

"""Which of a bag's topics tell where the robots were."""

from __future__ import annotations

import math
from collections import defaultdict
from contextlib import suppress
from typing import Any

import numpy as np

from ....formats.plan_file import PlanDocument
from ....model.errors import SdppmError
from ....model.scenario import Scenario
from ....model.values import moved
from ..logs.row_places import from_degrees
from .recording import TimedTrack, track_of

PLACE_TYPES = {
    "sensor_msgs/msg/NavSatFix",
    "nav_msgs/msg/Odometry",
    "geometry_msgs/msg/PoseStamped",
    "geometry_msgs/msg/PoseWithCovarianceStamped",
    "tf2_msgs/msg/TFMessage",
}
_USUAL_NAMES = ("fix", "global", "odom", "pose")  # the node's and MAVROS's, the best first
_NOT_PLACES = ("goal", "setpoint", "initial", "home", "origin")
_MOST_FRAMES = 20  # in a chain of transforms


def stamp_of(message: Any) -> float:
    """A message's stamp in seconds; 0 if it has none."""
    stamp = message.header.stamp if hasattr(message, "header") else None
    return float(stamp.sec + stamp.nanosec * 1e-9) if stamp else 0.0


class BagTracks:
    """Collects every topic of poses or fixes, and puts poses in the scenario's frame by /tf."""

    def __init__(self, scenario: Scenario) -> None:
        self._scenario = scenario
        self._parents: dict[str, tuple[str, tuple[float, float], float]] = {}
        self._fixes: dict[str, list[tuple[float, float, float]]] = defaultdict(list)
        self._placed: dict[str, list[tuple[float, float, float]]] = defaultdict(list)
        self._unplaced: dict[str, list[tuple[float, float, float]]] = defaultdict(list)

    def add(self, topic: str, time: float, message: Any) -> None:
        """Take a message of one of PLACE_TYPES."""
        if hasattr(message, "transforms"):
            for each in message.transforms:
                q, shift = each.transform.rotation, each.transform.translation
                yaw = math.atan2(2 * (q.w * q.z + q.x * q.y), q.w**2 + q.x**2 - q.y**2 - q.z**2)
                parent = each.header.frame_id.lstrip("/")
                self._parents[each.child_frame_id.lstrip("/")] = parent, (shift.x, shift.y), yaw
        elif hasattr(message, "latitude"):
            if message.status.status >= 0:
                self._fixes[topic].append((time, message.latitude, message.longitude))
        else:
            self._add_pose(topic, time, message)

    def best(self, plan: str, notes: list[str]) -> list[TimedTrack]:
        """A track for each robot. `plan` is the bag's own, which is in the odometry's frame."""
        origin, tracks = self._scenario.origin, []
        sources = [self._fixes if origin else {}, self._placed, self._unplaced]
        source = next((each for each in sources if _chosen(each)), self._fixes)
        for topic in _chosen(source):
            times, *columns = np.transpose(source[topic])
            points = np.column_stack(columns)
            if source is self._fixes:
                points = from_degrees(origin, *columns)
            elif origin and (shift := self._odometry_frame(plan)):
                points = moved(points, *shift)
            elif origin or source is self._unplaced:
                notes.append(
                    f"nothing places {topic} in the frame {self._scenario.frame_id!r}, so it is "
                    f"taken as it is. Record {'the fixes' if origin else '/tf'} too"
                )
            tracks += track_of(times, points)
        return tracks

    def _add_pose(self, topic: str, time: float, message: Any) -> None:
        position = getattr(message.pose, "pose", message.pose).position
        frame, xy = message.header.frame_id.lstrip("/"), np.array([position.x, position.y])
        for _ in range(_MOST_FRAMES):
            if frame in ("", self._scenario.frame_id):
                self._placed[topic].append((time, xy[0], xy[1]))
                return
            if frame not in self._parents:
                break
            frame, shift, yaw = self._parents[frame]
            xy = moved(xy, shift, yaw)
        self._unplaced[topic].append((time, position.x, position.y))

    def _odometry_frame(self, plan: str) -> tuple[Any, float] | None:
        """Where the frame of the node's own `plan` lies in the scenario's."""
        with suppress(SdppmError):
            ours = self._scenario.origin
            theirs = PlanDocument(plan).scenario(without=("targets", "defaults", "map")).origin
            if ours and theirs:
                return ours.to_local(theirs.lat, theirs.lon), theirs.yaw - ours.yaw
        return None


def _chosen(source: dict[str, Any]) -> list[str]:
    """The likeliest topic, and those of the same name in other robots' namespaces."""
    names = {
        topic: topic.rpartition("/")[2]
        for topic, rows in source.items()
        if len(rows) > 1 and not any(word in topic for word in _NOT_PLACES)
    }
    ranked = sorted(names, key=lambda t: (-len(source[t]), t))
    best = next((name for name in _USUAL_NAMES if name in names.values()), None)
    return [topic for topic in ranked if names[topic] == (best or names[ranked[0]])]

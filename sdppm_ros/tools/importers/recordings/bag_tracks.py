"""The places in a bag's topics, in the scenario's frame and on one clock."""

from __future__ import annotations

import math
import re
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from ....formats.plan_file import PlanDocument
from ....model.errors import InputError, SdppmError
from ....model.scenario import Scenario
from ....model.values import Array, moved
from ..logs.row_places import from_degrees
from ..sites.coordinates import NOT_THE_ROBOT
from .recording import track_of
from .track_choice import TrackSource

PLACE_TYPES = {
    "sensor_msgs/msg/NavSatFix",
    "nav_msgs/msg/Odometry",
    "geometry_msgs/msg/PoseStamped",
    "geometry_msgs/msg/PoseWithCovarianceStamped",
    "tf2_msgs/msg/TFMessage",
}
When = tuple[float, float]  # a message's stamp, 0 if it has none, and when it was recorded
Clock = Callable[[Array], Array]  # from rows (n, 2) of When to times (n,)
_FIX, _PLACED, _UNPLACED = 0, 10, 20  # ranks, to which a source's place in _SOURCES is added
_SOURCES = (
    r"/tf ",
    r"filter|[eu]kf|fus(ed|ion)|global_position/global$|local_position",
    r"amcl|slam|locali[sz]|/pose$",
    r"^(?!.*(wheel|raw|encoder))",
    r"",
)
_BASE = re.compile(r"(.*[/_])?base(_link|_footprint)?")
_NO_FIX = -1  # a NavSatStatus; -2 is the default, which a driver may never set
_MOST_FRAMES = 20  # in a chain of transforms
_SAME_CLOCK = 60.0  # seconds by which a stamp may lie outside the bag's own span


def stamp_of(message: Any) -> float:
    """A message's stamp in seconds; 0 if it has none."""
    stamp = message.header.stamp if hasattr(message, "header") else None
    return float(stamp.sec + stamp.nanosec * 1e-9) if stamp else 0.0


class BagTracks:
    """Collects every topic of poses or fixes, and each robot's base in /tf.

    Each namespace's `tf` is a tree of its own, since robots often use the same names for frames.
    `counts` are the places that each source gave, whether or not they could be used.
    """

    def __init__(self, scenario: Scenario, asked: Sequence[str]) -> None:
        self._scenario, self._asked = scenario, {name.split()[-1] for name in asked if name.strip()}
        self._links: dict[tuple[str, str], tuple[str, float, float, float]] = {}
        self._rows: dict[tuple[str, int], list[tuple[float, ...]]] = defaultdict(list)
        self.counts = Counter[str]()

    def add(self, topic: str, when: When, message: Any) -> None:
        """Take a message of one of PLACE_TYPES."""
        if hasattr(message, "transforms"):
            self._add_transforms(topic, when[1], message.transforms)
        elif hasattr(message, "latitude"):
            self.counts[topic] += 1
            if message.status.status != _NO_FIX:
                self._rows[topic, _FIX].append((*when, message.latitude, message.longitude))
        else:
            position = getattr(message.pose, "pose", message.pose).position
            self._add_pose(topic, when, message.header.frame_id, position.x, position.y)

    def clock(self) -> Clock:
        """Times on the clock that stamped the busiest source of places, which may be simulated.

        A message with no stamp, or with another clock's, is timed by when it was recorded.
        """
        stamped = (np.array([r[:2] for r in rows if r[0]]) for rows in self._rows.values())
        running = (own for own in stamped if len(own) and np.ptp(own[:, 0]))
        known = max(running, key=len, default=None)

        def times(whens: Array) -> Array:
            stamps, recorded = whens.T
            if known is None:
                return np.asarray(recorded if self._rows else np.where(stamps, stamps, recorded))
            ahead = known[:, 0] - known[:, 1]
            if np.median(np.abs(ahead)) > 1:
                order = known[:, 1].argsort()
                recorded = recorded + np.interp(recorded, known[order, 1], ahead[order])
            first, last = known[:, 0].min() - _SAME_CLOCK, known[:, 0].max() + _SAME_CLOCK
            is_own = (np.abs(stamps - recorded) < _SAME_CLOCK) | (first < stamps) & (stamps < last)
            return np.asarray(np.where(is_own & (stamps > 0), stamps, recorded))

        return times

    def candidates(self, plan: str, clock: Clock) -> Iterator[TrackSource]:
        """Each source that could be a robot's. `plan` is the bag's own, in the odometry's frame."""
        origin, frame, errors = self._scenario.origin, self._scenario.frame_id, []
        shift, is_any = self._odometry_frame(plan), False
        for (name, kind), rows in self._rows.items():
            is_early = kind == _UNPLACED and len(self._rows.get((name, _PLACED), ())) > 1
            if is_early or (NOT_THE_ROBOT.search(name) and not {name, name[1:]} & self._asked):
                continue
            table, caveat = np.array(rows), ""
            points = table[:, 2:]
            if kind == _FIX:
                try:
                    points = from_degrees(origin, *points.T)
                except InputError as error:
                    errors.append(InputError(f"{name}: {error}"))
                    continue
            elif shift:
                points = moved(points, *shift)
            elif origin or kind == _UNPLACED:
                caveat = (
                    f"nothing places {name} in the frame {frame!r}, so it is taken as it is. "
                    f"Record {'the fixes' if origin else '/tf'} too"
                )
            rank = kind + next(k for k, form in enumerate(_SOURCES) if re.search(form, name))
            owner, is_any = namespace(name), True
            vehicle = owner if self._scenario.robot.count > 1 else ""
            tracks = track_of(clock(table[:, :2]), points)
            yield TrackSource(name, tracks, rank, vehicle, (*name.split(), owner), caveat)
        if errors and not is_any:
            raise errors[0]

    def _add_transforms(self, topic: str, recorded: float, transforms: Any) -> None:
        space, bases = topic.rpartition("/")[0], []
        for each in transforms:
            q, shift = each.transform.rotation, each.transform.translation
            yaw = math.atan2(2 * (q.w * q.z + q.x * q.y), q.w**2 + q.x**2 - q.y**2 - q.z**2)
            parent, child = each.header.frame_id.lstrip("/"), each.child_frame_id.lstrip("/")
            self._links[space, child] = parent, shift.x, shift.y, yaw
            is_base = _BASE.fullmatch(child) or parent.endswith("odom") or child in self._asked
            if is_base and not topic.endswith("_static"):
                when = stamp_of(each), recorded
                bases.append((f"{topic} {child}", when, parent, shift.x, shift.y))
        for base in bases:
            self._add_pose(*base)

    def _add_pose(self, name: str, when: When, frame: str, x: float, y: float) -> None:
        self.counts[name] += 1
        frame, place = frame.lstrip("/"), complex(x, y)
        parts = name.split()[0].split("/")
        spaces = ["/".join(parts[:count]) for count in range(len(parts) - 1, 0, -1)]
        for _ in range(_MOST_FRAMES):
            link = next(filter(None, (self._links.get((space, frame)) for space in spaces)), None)
            if frame in ("", self._scenario.frame_id) or link is None:
                break
            frame, x, y, yaw = link
            place = complex(x, y) + place * complex(math.cos(yaw), math.sin(yaw))
        kind = _PLACED if frame in ("", self._scenario.frame_id) else _UNPLACED
        self._rows[name, kind].append((*when, place.real, place.imag))

    def _odometry_frame(self, plan: str) -> tuple[Any, float] | None:
        """Where the frame of the node's own `plan` lies in the scenario's."""
        with suppress(SdppmError):
            ours = self._scenario.origin
            theirs = PlanDocument(plan).scenario(without=("targets", "defaults", "map")).origin
            if ours and theirs:
                return ours.to_local(theirs.lat, theirs.lon), theirs.yaw - ours.yaw
        return None


def namespace(name: str) -> str:
    """The first part of a topic that has several, or else of the frame that follows it."""
    return next((part.split("/")[0] for part in name.lstrip("/").split() if "/" in part), "")

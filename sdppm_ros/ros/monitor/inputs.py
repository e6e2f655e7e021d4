"""What the main node hears. Each handler converts a message and makes one call to the Monitor."""

from __future__ import annotations

import time
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, cast

import numpy as np
import sensor_msgs.msg
import std_msgs.msg
from geometry_msgs.msg import PointStamped, PoseArray
from nav_msgs.msg import OccupancyGrid
from rclpy.node import Node
from sensor_msgs.msg import JointState, NavSatFix, NavSatStatus
from std_msgs.msg import String
from std_srvs.srv import Trigger

from ...formats.maps.occupancy import check_map_size
from ...formats.plain_readings import PLAIN_FIELDS, is_in_range
from ...model.errors import SdppmError
from ...runtime.drops import Dropped
from ...runtime.monitor.monitor import Monitor
from ...runtime.monitor.searched_plans import SearchedPlans
from ...runtime.monitor.target_set import check_room
from ...runtime.monitor.team_link import GroundLink, RobotLink
from ..common.conversions import position_of, se2_of, seconds
from ..common.guard import Handler, MessageGuard
from ..common.losses import LossCounter
from ..common.parameters import check_topic_name
from ..common.pose_input import HeardPose, PoseInput
from ..common.qos import LATCHED, published_types, subscribe_to_any, subscribe_to_each
from .outputs import Outputs

_PACKAGES = {"std_msgs": std_msgs.msg, "sensor_msgs": sensor_msgs.msg}
_MAP_TYPE = "nav_msgs/msg/OccupancyGrid"
_DISCOVERY = 2.0  # seconds in which DDS finds the publishers that are already there
_NO_YAW = 1e-6  # radians


class Inputs:
    """A group of subscriptions."""

    def __init__(self, node: Node, monitor: Monitor, guard: MessageGuard, outputs: Outputs) -> None:
        self._node, self._monitor, self._guard, self._outputs = node, monitor, guard, outputs
        self._robots_heard = 0
        self._subscribe()
        self.discover()

    @property
    def unheard(self) -> list[str]:
        """The topics that cannot be subscribed to until they have a publisher."""
        return []

    def discover(self) -> None:
        """Subscribe to what is new since the last call, and count what was lost."""
        prefixes = self._outputs.prefixes
        for robot in range(self._robots_heard, len(prefixes)):
            self._subscribe_to_robot(robot, prefixes[robot])
        self._robots_heard = len(prefixes)

    def _subscribe(self) -> None:
        """Make the subscriptions that the node has one of."""

    def _subscribe_to_robot(self, robot: int, prefix: str) -> None:
        """Make the subscriptions that the node has for each robot."""

    def _each(self, kind: Any, topic: str, handle: Handler) -> LossCounter:
        return subscribe_to_each(self._node, kind, topic, self._guard.wrap(topic, handle))

    def _newest(self, kind: Any, topic: str, handle: Handler) -> None:
        subscribe_to_any(self._node, kind, topic, self._guard.wrap(topic, handle, hold=True))


def inputs_of(node: Node, monitor: Monitor, guard: MessageGuard, outputs: Outputs) -> list[Inputs]:
    """The groups that the node has in its role."""
    groups = {
        "all": (PoseInputs, ReadingInputs, PlanningInputs),
        "planner": (PoseInputs, TeamInputs, PlanningInputs),
        "filter": (PoseInputs, ReadingInputs, FilterInputs),
    }
    return [group(node, monitor, guard, outputs) for group in groups[monitor.settings.role]]


class PoseInputs(Inputs):
    """Each robot's `odom` or `pose`, and its `fix`."""

    def discover(self) -> None:
        super().discover()
        for poses in self._poses:
            poses.discover()

    def _subscribe(self) -> None:
        self._poses: list[PoseInput] = []

    def _subscribe_to_robot(self, robot: int, prefix: str) -> None:
        self._poses.append(
            PoseInput(self._node, self._guard, partial(self._on_pose, robot), prefix)
        )
        if self._monitor.needs_fixes:
            self._guard.subscribe(NavSatFix, f"{prefix}fix", partial(self._on_fix, robot))

    def _on_pose(self, robot: int, heard: HeardPose) -> None:
        position = np.array(heard.pose[:2])
        self._monitor.add_pose(robot, heard.stamp, position, heard.frame_id, heard.covariance)

    def _on_fix(self, robot: int, fix: NavSatFix) -> None:
        if fix.status.status < NavSatStatus.STATUS_FIX:
            raise Dropped("no_fix", "the receiver reports that it has no fix")
        self._monitor.add_fix(robot, seconds(fix.header.stamp), fix.latitude, fix.longitude)


class ReadingInputs(Inputs):
    """`observations`, and the topics in `reading_topics`."""

    @property
    def unheard(self) -> list[str]:
        return self._sensors.unheard

    def discover(self) -> None:
        self._sensors.discover()
        for topic, losses in [("observations", self._losses), *self._sensors.losses.items()]:
            for drop in losses.take():
                self._guard.note(topic, drop)

    def _subscribe(self) -> None:
        topics = self._monitor.settings.reading_topics
        self._sensors = PlainSensors(self._node, topics, self._guard, self._on_sample)
        self._losses = self._each(JointState, "observations", self._on_observations)

    def _on_observations(self, message: JointState) -> None:
        self._monitor.observe(seconds(message.header.stamp), message.name, message.position)
        self._outputs.estimates.publish()

    def _on_sample(self, sensor: int, message: Any, numbers: list[float]) -> None:
        stamp = seconds(message.header.stamp) if hasattr(message, "header") else None
        self._monitor.sample(sensor, stamp, numbers)


class PlanningInputs(Inputs):
    """`targets`, `edit_targets`, `map`, `clicked_point`, and the services `replan` and `reload`."""

    _quiet_until: float | None = None  # while it looks for a publisher of `map`

    def discover(self) -> None:
        """By default the first Path waits for a map if anything says that it will publish one."""
        if self._quiet_until is None:
            return
        if _MAP_TYPE in published_types(self._node, "map"):
            self._plans.await_map(
                "for the map that is advertised on `map`; use_map: false ignores it"
            )
        elif time.monotonic() < self._quiet_until:
            self._plans.await_map("to see whether a map is published")
        else:
            self._plans.await_map("")
            if self._plans.revision:
                self._quiet_until = None

    def _subscribe(self) -> None:
        self._plans = cast(SearchedPlans, self._monitor.plans)
        self._newest(PoseArray, "targets", self._on_targets)
        self._each(String, "edit_targets", self._on_edit)
        if self._monitor.settings.use_map is None:
            self._quiet_until = time.monotonic() + _DISCOVERY
        if self._monitor.settings.use_map is not False:
            self._newest(OccupancyGrid, "map", self._on_map)
        if self._monitor.settings.edit_by_click:
            self._each(PointStamped, "clicked_point", self._on_click)
        self._node.create_service(Trigger, "replan", self._on_replan)
        self._node.create_service(Trigger, "reload", self._on_reload)

    def _on_targets(self, message: PoseArray) -> None:
        check_room(len(message.poses))
        positions = np.array([position_of(pose.position) for pose in message.poses]).reshape(-1, 2)
        frame_id = message.header.frame_id
        if len(positions) and frame_id not in ("", self._plans.scenario.frame_id):
            positions = self._monitor.to_scenario(frame_id).apply(positions)
        self._plans.set_positions(positions)

    def _on_edit(self, message: String) -> None:
        try:
            self._plans.edit(message.data)
        except SdppmError as error:
            self._node.get_logger().warning(f"edit_targets: nothing has changed: {error}")
            raise Dropped("refused", str(error)) from None
        self._outputs.publish_plans_if_due()

    def _on_click(self, message: PointStamped) -> None:
        place = position_of(message.point)
        self._plans.click(self._monitor.to_scenario(message.header.frame_id).apply(place))

    def _on_map(self, message: OccupancyGrid) -> None:
        info = message.info
        check_map_size(info.width, info.height)
        if len(message.data) != info.width * info.height:
            raise Dropped(
                "malformed",
                f"its data's length is {len(message.data)}, not {info.width} by {info.height}",
            )
        cells = np.frombuffer(message.data, dtype=np.int8).reshape(info.height, info.width)
        corner = se2_of(info.origin.position, info.origin.orientation)
        if abs(corner.yaw) > _NO_YAW:
            self._node.get_logger().warning(
                f"The map's origin has a yaw of {corner.yaw:.3g} rad. It is ignored, as AMCL and "
                "Nav2's costmaps ignore it. RViz applies it, so it shows the walls elsewhere.",
                once=True,
            )
        to_scenario = self._monitor.to_scenario(message.header.frame_id)
        self._plans.set_map(cells, info.resolution, to_scenario.compose(corner._replace(yaw=0.0)))
        self._outputs.publish_plans_if_due()

    def _on_replan(self, _: Any, response: Trigger.Response) -> Trigger.Response:
        response.success = self._plans.manager.replan()
        response.message = "planning" if response.success else "there are no targets to plan for"
        return response

    def _on_reload(self, _: Any, response: Trigger.Response) -> Trigger.Response:
        try:
            response.message, response.success = self._plans.reload(), True
        except SdppmError as error:
            response.message, response.success = f"nothing has changed: {error}", False
        except Exception as error:  # a fault of ours, but the robot still needs its node
            response.message, response.success = f"internal error: {error!r}", False
        self._node.get_logger().info(f"reload: {response.message}")
        self._guard.run("reload", self._outputs.publish_plans_if_due)
        return response


class TeamInputs(Inputs):
    """Each robot's `estimates`, `state` and `progress`."""

    def _subscribe_to_robot(self, robot: int, prefix: str) -> None:
        link = cast(GroundLink, self._outputs.link)

        def on_estimates(message: JointState) -> None:
            link.hear_estimates(
                robot, seconds(message.header.stamp), message.name, message.position
            )

        def on_progress(message: String) -> None:
            link.hear_progress(robot, message.data)

        self._guard.subscribe(JointState, f"{prefix}estimates", on_estimates)
        self._guard.subscribe(String, f"{prefix}progress", on_progress, 10)
        self._guard.subscribe(
            String, f"{prefix}state", lambda m: link.hear_state(robot, m.data), LATCHED
        )


class FilterInputs(Inputs):
    """The `plan` and the `handover` that a team's planner sends to this robot."""

    def _subscribe(self) -> None:
        link = cast(RobotLink, self._outputs.link)
        self._newest(String, "plan", lambda message: link.hear_plan(message.data))
        self._guard.subscribe(String, "handover", lambda m: link.hear_handover(m.data), LATCHED)


class PlainSensors:
    """Calls `take(index of the topic, message, its numbers)` for each sample."""

    def __init__(
        self,
        node: Node,
        topics: Sequence[str],
        guard: MessageGuard,
        take: Callable[[int, Any, list[float]], None],
    ) -> None:
        self._node, self._guard, self._take = node, guard, take
        self._unheard = dict(enumerate(topics))
        self.losses: dict[str, LossCounter] = {}
        for topic in topics:
            check_topic_name("reading_topics", topic)

    @property
    def unheard(self) -> list[str]:
        """The topics that have had no publisher of a known type yet."""
        return list(self._unheard.values())

    def discover(self) -> None:
        """Subscribe to each topic that now has a publisher."""
        for sensor, topic in list(self._unheard.items()):
            for kind in published_types(self._node, topic):
                if kind not in PLAIN_FIELDS:
                    self._guard.note(topic, Dropped("wrong_type", f"{kind} is not a plain reading"))
                elif self._unheard.pop(sensor, None):
                    package, _, name = kind.split("/")
                    take = partial(self._on_message, sensor, PLAIN_FIELDS[kind])
                    handle = self._guard.wrap(topic, take)
                    self.losses[topic] = subscribe_to_each(
                        self._node, getattr(_PACKAGES[package], name), topic, handle, reliably=False
                    )

    def _on_message(self, sensor: int, field: str, message: Any) -> None:
        if not is_in_range(message):
            limits = f"{message.min_range:g} to {message.max_range:g}"
            raise Dropped("out_of_range", f"{message.range:g} is outside the sensor's own {limits}")
        self._take(sensor, message, np.array(getattr(message, field), dtype=float).ravel().tolist())

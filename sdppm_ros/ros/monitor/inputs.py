"""What the main node hears. Each handler converts a message and makes one call to the Monitor."""

from __future__ import annotations

import hashlib
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from geometry_msgs.msg import PointStamped, PoseArray
from nav_msgs.msg import OccupancyGrid, Odometry, Path
from rclpy.node import Node
from sensor_msgs.msg import JointState, NavSatFix, NavSatStatus
from std_msgs.msg import String

from ...formats.maps.occupancy import blocked_cells, check_map_size, grid_obstacles
from ...formats.plan_file import plan_from_json
from ...runtime.drops import Dropped
from ...runtime.monitor.monitor import FilterMonitor, Monitor, PlanningMonitor
from ...runtime.monitor.target_set import check_room
from ...runtime.monitor.team import merge_estimates, namespace_of
from ...runtime.placement import Placement
from ..common.conversions import placement_of, position_of, seconds, waypoints_of
from ..common.frames import Frames
from ..common.inbox import Handler, Inbox
from ..common.qos import SENSOR, subscribe_to_any, subscribe_to_each
from .plain_sensors import PlainSensors


class Inputs:
    """The subscriptions of one role.

    `answer` is called after each observation, and `withdraw` after each new map.
    """

    def __init__(
        self,
        node: Node,
        monitor: Monitor,
        inbox: Inbox,
        answer: Callable[[], None],
        withdraw: Callable[[], None],
    ) -> None:
        self._node, self._monitor, self._inbox = node, monitor, inbox
        self._answer, self._withdraw = answer, withdraw
        self.frames = Frames(node, monitor.settings.odom_offset)
        self._robots_heard = 0
        self._last_map: object = None
        self.sensors = PlainSensors(node, monitor.settings.reading_topics, inbox, self._on_sample)
        self.discover()
        if monitor.settings.role != "planner":
            self._each(JointState, "observations", self._on_observations)
        if isinstance(monitor, FilterMonitor):
            self._whole(String, "plan", partial(self._on_plan, monitor))
            self._whole(Path, "path", lambda message: monitor.set_path(waypoints_of(message)))
        if isinstance(monitor, PlanningMonitor):
            self._whole(PoseArray, "targets", partial(self._on_targets, monitor))
            if monitor.settings.use_map:
                self._whole(OccupancyGrid, "map", partial(self._on_map, monitor))
            if monitor.settings.edit_by_click:
                self._each(PointStamped, "clicked_point", partial(self._on_click, monitor))

    def discover(self) -> None:
        """Subscribe to the robots and the plain sensors that are new since the last call."""
        monitor, team = self._monitor, self._monitor.settings.role == "planner"
        for robot in range(self._robots_heard, len(monitor.locators)):
            prefix = f"{namespace_of(robot)}/" if team else ""
            self._stream(Odometry, f"{prefix}odom", partial(self._on_odometry, robot))
            if monitor.scenario and monitor.scenario.origin:
                self._stream(NavSatFix, f"{prefix}fix", partial(self._on_fix, robot))
            if team and isinstance(monitor, PlanningMonitor):
                self._stream(
                    JointState, f"{prefix}estimates", partial(self._on_estimates, monitor, robot)
                )
        self._robots_heard = len(monitor.locators)
        if not team:
            self.sensors.discover()

    def _stream(self, kind: Any, topic: str, handle: Handler) -> None:
        self._node.create_subscription(kind, topic, self._inbox.guard(topic, handle), SENSOR)

    def _each(self, kind: Any, topic: str, handle: Handler) -> None:
        subscribe_to_each(self._node, kind, topic, self._inbox.guard(topic, handle))

    def _whole(self, kind: Any, topic: str, handle: Handler) -> None:
        subscribe_to_any(self._node, kind, topic, self._inbox.guard(topic, handle, hold=True))

    def _on_odometry(self, robot: int, message: Odometry) -> None:
        scenario = self._monitor.scenario
        pose, frame_id = message.pose.pose, message.header.frame_id
        position = np.array(placement_of(pose.position, pose.orientation)[:2])
        if scenario is None:
            return  # a team's filter learns its frame from the plan
        if not scenario.origin:
            position = self.frames.of_odometry(frame_id, scenario.frame_id).apply(position)
        self._monitor.add_pose(robot, self._stamp("odom", message), position, frame_id)

    def _on_fix(self, robot: int, message: NavSatFix) -> None:
        if message.status.status < NavSatStatus.STATUS_FIX:
            raise Dropped("no_fix", "the receiver reports that it has no fix")
        stamp = self._stamp("fix", message)
        self._monitor.estimator.check_stamp(stamp)
        self._monitor.locators[robot].add_fix(stamp, message.latitude, message.longitude)

    def _on_observations(self, message: JointState) -> None:
        stamp = self._stamp("observations", message)
        for drop in self._monitor.observe(stamp, message.name, message.position):
            self._inbox.note("observations", drop)
        self._answer()

    def _on_sample(self, sensor: int, message: Any, numbers: list[float]) -> None:
        estimator, topic = self._monitor.estimator, self._monitor.settings.reading_topics[sensor]
        stamp = self._stamp(topic, message) if hasattr(message, "header") else estimator.now
        estimator.sample(sensor, stamp, numbers, self._monitor.locators[0])

    def _on_estimates(self, monitor: PlanningMonitor, robot: int, message: JointState) -> None:
        monitor.team.hear(robot, monitor.estimator.now)
        merge_estimates(
            monitor.estimator, seconds(message.header.stamp), message.name, message.position
        )

    def _on_plan(self, monitor: FilterMonitor, message: String) -> None:
        monitor.set_plan(plan_from_json(message.data) if message.data else None)

    def _on_targets(self, monitor: PlanningMonitor, message: PoseArray) -> None:
        check_room(len(message.poses))
        positions = np.array([position_of(pose.position) for pose in message.poses]).reshape(-1, 2)
        own = message.header.frame_id in ("", monitor.scenario.frame_id) or not len(positions)
        monitor.set_positions(
            positions if own else self._placement(monitor, message).apply(positions)
        )

    def _on_click(self, monitor: PlanningMonitor, message: PointStamped) -> None:
        monitor.click(self._placement(monitor, message).apply(position_of(message.point)))

    def _on_map(self, monitor: PlanningMonitor, message: OccupancyGrid) -> None:
        info = message.info
        check_map_size(info.width, info.height)
        if len(message.data) != info.width * info.height:
            raise Dropped(
                "malformed", f"{len(message.data)} cells do not make {info.width} by {info.height}"
            )
        corner = self._placement(monitor, message).after(
            placement_of(info.origin.position, info.origin.orientation)
        )
        cells = np.frombuffer(message.data, dtype=np.int8).reshape(info.height, info.width)
        this_map = hashlib.sha256(message.data).digest(), cells.shape, info.resolution, corner
        if this_map != self._last_map:
            monitor.keeper.set_map(grid_obstacles(blocked_cells(cells), info.resolution, corner))
            self._last_map = this_map
            self._withdraw()

    def _placement(self, monitor: PlanningMonitor, message: Any) -> Placement:
        """From a message's frame to the scenario's, by way of the robot's if there is an origin."""
        frame_id, locator = message.header.frame_id, monitor.locators[0]
        if not frame_id or not monitor.scenario.origin or monitor.settings.role == "planner":
            return self.frames.between(frame_id, monitor.scenario.frame_id)
        return locator.to_scenario().after(self.frames.between(frame_id, locator.frame_id))

    def _stamp(self, topic: str, message: Any) -> float:
        """A message's stamp. One that was never set is counted, and taken to mean now."""
        stamp, now = seconds(message.header.stamp), self._monitor.estimator.now
        if stamp or now <= self._monitor.settings.late_window:
            return stamp
        self._inbox.note(
            topic, Dropped("unstamped", "the stamp is 0, so the time of arrival is used")
        )
        return now

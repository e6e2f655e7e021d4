"""What the main node publishes."""

from __future__ import annotations

import array
import time
from collections.abc import Callable, Mapping
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import replace
from typing import Any

import numpy as np
from nav_msgs.msg import Path
from rclpy.node import Node
from sensor_msgs.msg import JointState
from std_msgs.msg import String
from trajectory_msgs.msg import MultiDOFJointTrajectory
from visualization_msgs.msg import MarkerArray

from ...formats.plan_file import plan_to_json
from ...model.plan import Plan
from ...model.target import Target
from ...runtime.monitor.monitor import Monitor, PlanningMonitor
from ...runtime.monitor.readings import estimate_names
from ...runtime.placement import Placement
from ..common.conversions import header, path_message, trajectory_message
from ..common.qos import LATCHED
from .markers import MarkerScene

_DRAWING_SHARE = 0.05  # of the time, at most


class Background:
    """A thread that builds and sends large messages, while the executor answers readings."""

    def __init__(self, node: Node) -> None:
        self._logger = node.get_logger()
        self._pool = ThreadPoolExecutor(max_workers=1)

    def run(self, work: Callable[..., None], *arguments: Any) -> Future[None]:
        """Do this after whatever came before."""
        future = self._pool.submit(work, *arguments)
        future.add_done_callback(self._check)
        return future

    def close(self) -> None:
        """Finish what is under way, and drop the rest."""
        self._pool.shutdown(cancel_futures=True)

    def _check(self, future: Future[None]) -> None:
        if not future.cancelled() and future.exception():
            self._logger.error(f"internal error while publishing: {future.exception()!r}")


class EstimatesOutput:
    """`estimates`. The names are listed again only when the targets change."""

    def __init__(self, node: Node, monitor: Monitor) -> None:
        self._monitor = monitor
        self._publisher = node.create_publisher(JointState, "estimates", 100)
        self._message = JointState()
        self._targets: Mapping[str, Target] | None = None
        self._step: int | None = None

    def publish_if_due(self) -> None:
        """Publish, if a step has begun or the targets have changed."""
        bank = self._monitor.estimator.bank
        if bank.step != self._step or bank.targets is not self._targets:
            self.publish()

    def publish(self) -> None:
        """Publish every target's estimate."""
        estimator = self._monitor.estimator
        if estimator.bank.targets is not self._targets:
            self._targets = estimator.bank.targets
            self._message.name = [
                name for t in self._targets.values() for name in estimate_names(t)
            ]
        self._step = estimator.bank.step
        self._message.header = header(estimator.now, self._monitor.locators[0].frame_id)
        self._message.position = array.array("d", estimator.bank.flatten(estimator.now).tobytes())
        self._publisher.publish(self._message)


class RouteOutput:
    """One robot's `plan`, `path` and `trajectory`, in that robot's own frame."""

    def __init__(
        self, node: Node, monitor: PlanningMonitor, robot: int, prefix: str, background: Background
    ) -> None:
        self._monitor, self._robot, self._background = monitor, robot, background
        self._plan = node.create_publisher(String, f"{prefix}plan", LATCHED)
        self._path = node.create_publisher(Path, f"{prefix}path", LATCHED)
        self._trajectory = node.create_publisher(
            MultiDOFJointTrajectory, f"{prefix}trajectory", LATCHED
        )
        self._sent_plan: Plan | None = None
        self._sent_course: tuple[int, Placement | None] = (0, None)

    def publish_if_due(self) -> None:
        """Publish what has changed. A new map that leaves the Path clear changes only `plan`."""
        keeper, locator = self._monitor.keeper, self._monitor.locators[self._robot]
        if not keeper.course or (locator.tie is None and self._sent_course[1] is None):
            return
        plan, course = keeper.plan if locator.tie else None, (keeper.course, locator.tie)
        if plan is not self._sent_plan or course != self._sent_course:
            head = header(self._monitor.estimator.now, locator.frame_id)
            index = keeper.roster.index(self._robot) if self._robot in keeper.roster else None
            self._background.run(
                self._send, head, plan, locator.tie, index, course != self._sent_course
            )
            self._sent_plan, self._sent_course = plan, course

    def _send(
        self, head: Any, plan: Plan | None, tie: Placement, index: int | None, new_course: bool
    ) -> None:
        plan = plan and in_frame(plan, tie, head.frame_id)
        self._plan.publish(String(data=plan_to_json(plan) if plan else ""))
        if new_course:
            waypoints, altitude = np.zeros((0, 2)), 0.0
            if plan and index is not None:
                waypoints, altitude = plan.paths[index], plan.scenario.robot.altitude_of(index)
            step_time = self._monitor.scenario.step_time
            self._path.publish(path_message(head, waypoints, step_time, altitude))
            self._trajectory.publish(trajectory_message(head, waypoints, step_time, altitude))


class TeamPlanOutput:
    """A team planner's own `plan`, in the scenario's frame."""

    def __init__(self, node: Node, monitor: PlanningMonitor, background: Background) -> None:
        self._monitor, self._background = monitor, background
        self._publisher = node.create_publisher(String, "plan", LATCHED)
        self._sent: Plan | None = None

    def publish_if_due(self) -> None:
        """Publish the plan, if it has changed."""
        if (plan := self._monitor.plan) is not self._sent:
            self._sent = plan
            self._background.run(
                lambda: self._publisher.publish(String(data=plan_to_json(plan) if plan else ""))
            )


class MarkersOutput:
    """`markers`, drawn only while someone listens, and less often when drawing takes long."""

    def __init__(self, node: Node, monitor: Monitor) -> None:
        self._monitor, self._scene = monitor, MarkerScene()
        self._publisher = node.create_publisher(MarkerArray, "markers", LATCHED)
        self.background = Background(node)
        self._due = 0.0
        self._source: tuple[Any, ...] = (None, None, None)
        self._placed: tuple[list[Target], Plan | None] = [], None

    def publish_if_due(self) -> None:
        """Draw the present estimates: in the robot's frame, or for a team in the scenario's."""
        monitor, bank = self._monitor, self._monitor.estimator.bank
        if time.monotonic() < self._due or not self._publisher.get_subscription_count():
            return
        tie, frame_id = monitor.locators[0].tie, monitor.locators[0].frame_id
        if monitor.scenario and (tie is None or monitor.settings.role == "planner"):
            tie, frame_id = Placement(), monitor.scenario.frame_id
        if tie and frame_id:
            places = enumerate(locator.position for locator in monitor.locators)
            robots = {robot: tie.apply(place) for robot, place in places if place is not None}
            estimates = [bank.estimate(name) for name in bank.targets]
            self._due = np.inf
            self.background.run(
                self._draw, frame_id, (bank.targets, monitor.plan, tie), estimates, robots
            )

    def _draw(
        self, frame_id: str, source: tuple[Any, ...], estimates: list[Any], robots: dict[int, Any]
    ) -> None:
        began, (targets, plan, tie) = time.thread_time(), source
        try:
            if targets is not self._source[0] or source[1:] != self._source[1:]:
                placed = [t.placed(t.name, tie.apply(t.position)) for t in targets.values()]
                self._placed = placed, plan and in_frame(plan, tie, frame_id)
                self._source = source
            targets, plan = self._placed
            means, covariances = [mean for mean, _ in estimates], [cov for _, cov in estimates]
            markers = self._scene.draw(frame_id, targets, means, covariances, plan, robots)
            self._publisher.publish(markers)
        finally:
            self._due = time.monotonic() + (time.thread_time() - began) / _DRAWING_SHARE


def in_frame(plan: Plan, tie: Placement, frame_id: str) -> Plan:
    """The plan as a robot with this tie and this frame sees it."""
    moved = plan.moved(tie[:2], tie.yaw) if any(tie) else plan
    return replace(moved, scenario=replace(moved.scenario, frame_id=frame_id))

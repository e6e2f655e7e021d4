"""What the main node publishes."""

from __future__ import annotations

import array
import math
import time
from collections.abc import Mapping

from nav_msgs.msg import Path
from rclpy.node import Node
from sensor_msgs.msg import JointState
from std_msgs.msg import String
from trajectory_msgs.msg import MultiDOFJointTrajectory
from visualization_msgs.msg import MarkerArray

from ...formats.plan_file import plan_to_json, plan_to_json_for_robot
from ...model.plan import Plan
from ...model.target import Target
from ...runtime.monitor.assignment import Assignment
from ...runtime.monitor.monitor import Monitor
from ...runtime.monitor.planning_monitor import PlanningMonitor
from ...runtime.monitor.readings import estimate_names
from ...runtime.monitor.scene import Scene, scene_of
from ..common.conversions import header, path_message, trajectory_message
from ..common.publisher_thread import PublisherThread
from ..common.qos import LATCHED
from .alarms_output import AlarmsOutput
from .markers import SceneMarkers

_DRAWING_SHARE = 0.05  # of the time, at most


class MonitorOutputs:
    """What every role publishes."""

    def __init__(self, node: Node, monitor: Monitor) -> None:
        self.estimates, self.markers = EstimatesOutput(node, monitor), MarkersOutput(node, monitor)
        self.alarms = AlarmsOutput(node, monitor)

    def publish_plans_if_due(self) -> None:
        """Publish each plan and Path that has changed."""

    def close(self) -> None:
        """End the threads."""
        self.markers.thread.close()


class PlanningOutputs(MonitorOutputs):
    """Also each robot's `plan`, `path` and `trajectory`."""

    def __init__(self, node: Node, monitor: PlanningMonitor) -> None:
        super().__init__(node, monitor)
        self._node, self._monitor, self._thread = node, monitor, PublisherThread(node)
        self._robots: list[AssignmentOutput] = []

    def publish_plans_if_due(self) -> None:
        for prefix in self._monitor.prefixes[len(self._robots) :]:
            self._robots.append(AssignmentOutput(self._node, prefix, self._thread))
        for robot, output in enumerate(self._robots):
            if assignment := self._monitor.assignment(robot):
                output.publish_if_new(assignment, self._monitor.now)

    def close(self) -> None:
        self._thread.close()
        super().close()


class TeamOutputs(PlanningOutputs):
    """Also the planner's own `plan`, in the scenario's frame."""

    def __init__(self, node: Node, monitor: PlanningMonitor) -> None:
        super().__init__(node, monitor)
        self._plan = node.create_publisher(String, "plan", LATCHED)
        self._sent: Plan | None = None

    def publish_plans_if_due(self) -> None:
        if (plan := self._monitor.plan) is not self._sent:
            self._sent = plan
            self._thread.run(
                lambda: self._plan.publish(String(data=plan_to_json(plan) if plan else ""))
            )
        super().publish_plans_if_due()


class EstimatesOutput:
    """`estimates`. The names are listed again only when the targets change."""

    def __init__(self, node: Node, monitor: Monitor) -> None:
        self._monitor = monitor
        self._publisher = node.create_publisher(JointState, "estimates", 100)
        self._message = JointState()
        self._targets: Mapping[str, Target] | None = None
        self._step: int | None = None
        self._sent_at = -math.inf

    def publish_if_due(self) -> None:
        """Publish, if a step has begun, the targets have changed, or a message was held back."""
        if (
            self._monitor.estimator.bank.step != self._step
            or self._monitor.tracked is not self._targets
        ):
            self.publish()

    def publish(self) -> None:
        """Publish every target's estimate, unless `estimates_rate` holds it back."""
        monitor, rate = self._monitor, self._monitor.settings.estimates_rate
        if rate and time.monotonic() - self._sent_at < 1 / rate:
            self._step = None
            return
        self._sent_at, self._step = time.monotonic(), monitor.estimator.bank.step
        if (targets := monitor.tracked) is not self._targets:
            self._targets = targets
            self._message.name = [name for t in targets.values() for name in estimate_names(t)]
        self._message.header = header(monitor.now, monitor.locators[0].frame_id)
        values = monitor.estimator.bank.flatten(monitor.now)
        self._message.position = array.array("d", values.tobytes())
        self._publisher.publish(self._message)


class AssignmentOutput:
    """One robot's `plan`, `path` and `trajectory`, in that robot's own frame."""

    def __init__(self, node: Node, prefix: str, thread: PublisherThread) -> None:
        self._thread, self._is_in_team = thread, bool(prefix)
        self._plan = node.create_publisher(String, f"{prefix}plan", LATCHED)
        self._path = node.create_publisher(Path, f"{prefix}path", LATCHED)
        self._trajectory = node.create_publisher(
            MultiDOFJointTrajectory, f"{prefix}trajectory", LATCHED
        )
        self._sent: Assignment | None = None

    def publish_if_new(self, assignment: Assignment, now: float) -> None:
        """Publish what has changed. A new map that leaves the Path clear changes only `plan`."""
        same_path = assignment.has_path_of(self._sent)
        if not (same_path and self._sent and assignment.plan is self._sent.plan):
            self._thread.run(self._send, assignment, now, not same_path)
            self._sent = assignment

    def _send(self, assignment: Assignment, now: float, with_path: bool) -> None:
        plan, head = assignment.local_plan(), header(now, assignment.frame_id)
        text = ""
        if plan and self._is_in_team:
            text = plan_to_json_for_robot(plan, assignment.number)
        elif plan:
            text = plan_to_json(plan)
        self._plan.publish(String(data=text))
        if with_path:
            self._path.publish(path_message(head, *assignment.own_path(plan)))
            self._trajectory.publish(trajectory_message(head, *assignment.own_path(plan)))


class MarkersOutput:
    """`markers`, drawn only while someone listens, and less often when drawing takes long."""

    def __init__(self, node: Node, monitor: Monitor) -> None:
        self._monitor, self._markers = monitor, SceneMarkers()
        self._publisher = node.create_publisher(MarkerArray, "markers", LATCHED)
        self.thread = PublisherThread(node)
        self._due = 0.0

    def publish_if_due(self) -> None:
        """Draw the present estimates."""
        due = time.monotonic() >= self._due and self._publisher.get_subscription_count()
        if due and (scene := scene_of(self._monitor)):
            self._due = math.inf
            self.thread.run(self._draw, scene)

    def _draw(self, scene: Scene) -> None:
        began = time.thread_time()
        try:
            self._publisher.publish(self._markers.draw(scene))
        finally:
            self._due = time.monotonic() + (time.thread_time() - began) / _DRAWING_SHARE

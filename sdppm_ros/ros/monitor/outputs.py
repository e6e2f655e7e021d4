"""What the main node publishes."""

from __future__ import annotations

import array
import math
import time
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any

from diagnostic_msgs.msg import DiagnosticArray
from nav_msgs.msg import Path
from rclpy.node import Node
from sensor_msgs.msg import JointState
from std_msgs.msg import String
from trajectory_msgs.msg import MultiDOFJointTrajectory
from visualization_msgs.msg import MarkerArray

from ...formats.plan_file import plan_to_json
from ...model.plan import Plan
from ...runtime.monitor.field_estimator import FieldEstimator
from ...runtime.monitor.monitor import Events, Monitor
from ...runtime.monitor.plans import Assignment, Obstacles
from ...runtime.monitor.scene import Scene, scene_of
from ...runtime.monitor.team import topic_prefixes
from ...runtime.monitor.team_link import GroundLink, RobotLink
from ...runtime.status import Level, Status
from ..common.conversions import header, path_message, trajectory_message
from ..common.diagnostics import diagnostic_array
from ..common.qos import LATCHED
from .field_output import FieldOutput
from .markers import SceneMarkers

_REFRESH = 1.0  # seconds between `alarms` in which only the figures have changed
_SHARE = 0.05  # of the time, at most, for `markers` and for large `estimates`
_FEW_VALUES = 1500  # `estimates` of no more are never held back for their size


class Outputs:
    """All that the node publishes, but for its diagnostics."""

    def __init__(self, node: Node, monitor: Monitor) -> None:
        self._node, self._monitor, self._thread = node, monitor, PublisherThread(node)
        self.estimates, self.markers = EstimatesOutput(node, monitor), MarkersOutput(node, monitor)
        self.alarms = AlarmsOutput(node, monitor)
        self._robots: list[AssignmentOutput] = []
        estimator, is_onboard = monitor.estimator, monitor.settings.is_onboard
        is_field = isinstance(estimator, FieldEstimator)
        self._field = FieldOutput(node, monitor) if is_field else None
        self._teams_plan = None if is_onboard else node.create_publisher(String, "plan", LATCHED)
        self._sent: Plan | None = None
        self.link: GroundLink | RobotLink | None = None if is_onboard else GroundLink(monitor)
        if monitor.settings.role == "filter":
            self.link = RobotLink(monitor)
        self._to_team: dict[str, Any] = {}

    @property
    def prefixes(self) -> list[str]:
        """What each robot's topics begin with."""
        return topic_prefixes(len(self._monitor.locators), not self._monitor.settings.is_onboard)

    def publish_plans_if_due(self) -> None:
        """Publish each plan, Path and map that has changed."""
        monitor = self._monitor
        if isinstance(self.link, RobotLink):
            if state := self.link.state_if_due():
                self._tell("state", state)
            return
        publisher, plan = self._teams_plan, monitor.plan
        if publisher and not monitor.plans.is_held and plan is not self._sent:
            self._sent = plan
            self._thread.run(
                lambda: publisher.publish(String(data=plan_to_json(plan) if plan else ""))
            )
        for prefix in self.prefixes[len(self._robots) :]:
            self._robots.append(AssignmentOutput(self._node, prefix, self._thread))
        for robot, output in enumerate(self._robots):
            if obstacles := monitor.obstacles(robot):
                output.publish_obstacles_if_new(obstacles)
            if assignment := monitor.assignment(robot):
                output.publish_if_new(assignment, monitor.now)
        if self._field:
            self._field.publish_if_due()
        for robot, topic, text in self.link.step() if self.link else ():
            self._tell(self.prefixes[robot] + topic, text)

    def close(self) -> None:
        """End the threads."""
        self._thread.close()
        self.markers.thread.close()

    def _tell(self, topic: str, text: str) -> None:
        if topic not in self._to_team:
            self._to_team[topic] = self._node.create_publisher(String, topic, LATCHED)
        self._to_team[topic].publish(String(data=text))


class EstimatesOutput:
    """`estimates`. The names are listed again only when the targets change."""

    def __init__(self, node: Node, monitor: Monitor) -> None:
        self._monitor = monitor
        self._publisher = node.create_publisher(JointState, "estimates", 100)
        self._message = JointState()
        self._names: object = None
        self._step: int | None = None
        self._due = 0.0

    def publish_if_due(self) -> None:
        """Publish, if a step has begun, the targets have changed, or a message was held back."""
        estimator = self._monitor.estimator
        if estimator.step != self._step or estimator.value_names is not self._names:
            self.publish()

    def publish(self) -> None:
        """Publish every estimate, unless `estimates_rate` or the size of the last holds it back."""
        monitor, rate = self._monitor, self._monitor.settings.estimates_rate
        if (now := time.monotonic()) < self._due:
            self._step = None
            return
        began, self._step = time.thread_time(), monitor.estimator.step
        names, values = monitor.estimator.value_names, monitor.estimator.values()
        if names is not self._names:
            self._names = self._message.name = names
        self._message.header = header(monitor.now, monitor.locators[0].frame_id)
        self._message.position = array.array("d", values.tobytes())
        self._publisher.publish(self._message)
        pause = (time.thread_time() - began) / _SHARE if len(names) > _FEW_VALUES else 0.0
        self._due = now + max(pause, 1 / rate if rate else 0.0)


class AssignmentOutput:
    """One robot's `obstacles`, `plan`, `path` and `trajectory`, in that robot's own frame."""

    def __init__(self, node: Node, prefix: str, thread: PublisherThread) -> None:
        self._thread, self._is_in_team = thread, bool(prefix)
        self._plan = node.create_publisher(String, f"{prefix}plan", LATCHED)
        self._path = node.create_publisher(Path, f"{prefix}path", LATCHED)
        self._trajectory = node.create_publisher(
            MultiDOFJointTrajectory, f"{prefix}trajectory", LATCHED
        )
        self._obstacles = node.create_publisher(String, f"{prefix}obstacles", LATCHED)
        self._sent: Assignment | None = None
        self._sent_obstacles: Obstacles | None = None

    def publish_obstacles_if_new(self, obstacles: Obstacles) -> None:
        """They go out ahead of any plan that they withdraw."""
        if not obstacles.is_same(self._sent_obstacles):
            self._sent_obstacles = obstacles
            self._thread.run(lambda: self._obstacles.publish(String(data=obstacles.to_json())))

    def publish_if_new(self, assignment: Assignment, now: float) -> None:
        """Publish what has changed. A new map that leaves the Path clear changes only `plan`."""
        same_path = assignment.has_path_of(self._sent)
        if not (same_path and self._sent and assignment.plan is self._sent.plan):
            self._thread.run(self._send, assignment, now, not same_path)
            self._sent = assignment

    def _send(self, assignment: Assignment, now: float, with_path: bool) -> None:
        plan, head = assignment.local_plan(), header(now, assignment.frame_id)
        self._plan.publish(String(data=assignment.to_json(plan, self._is_in_team)))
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
            self._due = time.monotonic() + (time.thread_time() - began) / _SHARE


class AlarmsOutput:
    """Publishes, and logs, as soon as an alarm is raised or cleared.

    A request on `inspect` that follows one on `doubted` keeps the follower to its lap.
    """

    def __init__(self, node: Node, monitor: Monitor) -> None:
        self._node, self._monitor = node, monitor
        self._alarms = node.create_publisher(DiagnosticArray, "alarms", LATCHED)
        topics = ("doubted", "inspect") if monitor.settings.is_onboard else ()
        self._requests = [node.create_publisher(String, topic, 10) for topic in topics]
        self._sent: list[Status] | None = None
        self._sent_at = -math.inf

    def publish(self, events: Events) -> None:
        """Send what has changed."""
        changed, raised = events.alarms, list(self._monitor.alarms.raised.values())
        if changed or (raised != self._sent and time.monotonic() - self._sent_at > _REFRESH):
            self._alarms.publish(diagnostic_array(self._node, raised))
            self._sent, self._sent_at = raised, time.monotonic()
        for name in events.inspections:
            is_asked_for = bool(self._monitor.settings.inspect_surprises)
            for publisher in self._requests[is_asked_for:]:
                publisher.publish(String(data=name))
        for status in changed:
            self._log(status)

    def _log(self, status: Status) -> None:
        """rclpy ties each severity to the line that logs it."""
        logger, line = self._node.get_logger(), f"alarm {status.name}: {status.message}"
        if status.level is Level.ERROR:
            logger.error(line)
        elif status.level is Level.WARN:
            logger.warning(line)
        else:
            logger.info(line)


class PublisherThread:
    """Does its work in the order given, and logs what fails."""

    def __init__(self, node: Node) -> None:
        self._logger = node.get_logger()
        self._pool = ThreadPoolExecutor(max_workers=1)

    def run(self, work: Callable[..., None], *arguments: Any) -> None:
        """Do this after whatever came before."""
        self._pool.submit(work, *arguments).add_done_callback(self._check)

    def close(self) -> None:
        """Finish what is under way, and drop the rest."""
        self._pool.shutdown(cancel_futures=True)

    def _check(self, future: Future[None]) -> None:
        if not future.cancelled() and future.exception():
            self._logger.error(f"internal error while publishing: {future.exception()!r}")

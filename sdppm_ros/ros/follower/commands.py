"""The follower's commands as messages."""

from __future__ import annotations

from geometry_msgs.msg import PoseStamped, Twist, TwistStamped
from rclpy.duration import Duration
from rclpy.node import Node
from trajectory_msgs.msg import MultiDOFJointTrajectory

from ...control.vehicle import Velocity
from ...runtime.follower.messages import Command, Goal, Setpoint
from ...runtime.follower.outputs.goals import GoalOutput
from ...runtime.follower.supervisor import Supervisor
from ..common.conversions import header, pose, vector
from ..common.trajectory_setpoint import setpoint_message
from .nav2 import Navigator

try:
    from nav2_msgs.action import NavigateToPose
except ImportError:
    NavigateToPose = None

_TOPICS = {
    "twist": (Twist, "cmd_vel"),
    "twist_stamped": (TwistStamped, "cmd_vel"),
    "trajectory": (MultiDOFJointTrajectory, "trajectory_setpoint"),
    "setpoint": (PoseStamped, "setpoint"),
    "nav2": (PoseStamped, "goal_pose"),
}
_DELIVERY = Duration(seconds=1)  # the longest wait, at shutdown, for the last command to arrive


class CommandPublisher:
    """Publishes commands in the form that the `output` parameter asks for."""

    def __init__(self, node: Node, core: Supervisor) -> None:
        self._node, self._core, output = node, core, core.follower.output
        self._navigator: Navigator | None = None
        self._kind, topic = _TOPICS[output.settings.output]
        if isinstance(output, GoalOutput) and NavigateToPose is not None:
            self._navigator = Navigator(node, NavigateToPose, output.ended)
        else:
            self._publisher = node.create_publisher(self._kind, topic, 10)

    @property
    def is_ready(self) -> bool:
        """Whether a command could be sent now."""
        return self._navigator is None or self._navigator.is_ready

    def mismatch(self) -> str:
        """What the subscribers show to be wrong with `cmd_vel`, and how to mend it; else ""."""
        if self._kind not in (Twist, TwistStamped):
            return ""
        node, topic = self._node, self._publisher.topic_name
        taken = {each.topic_type for each in node.get_subscriptions_info_by_topic(topic)}
        other, output = (TwistStamped, "twist_stamped") if self._kind is Twist else (Twist, "twist")
        if f"geometry_msgs/msg/{other.__name__}" in taken:
            return f"{topic} is taken as {other.__name__}, so set output to {output}"
        smoothed = f"{topic}_nav"
        if topic.endswith("/cmd_vel") and node.count_subscribers(smoothed):
            return (
                f"{topic} bypasses Nav2's velocity smoother and collision monitor, "
                f"so set cmd_vel_topic to {smoothed}"
            )
        return ""

    def send(self, command: Command, now: float) -> None:
        """Publish one command."""
        if isinstance(command, Velocity):
            message = Twist(
                linear=vector(command.forward, command.left), angular=vector(z=command.turn)
            )
            if self._kind is TwistStamped:
                message = TwistStamped(header=header(now, self._core.body_frame), twist=message)
            self._publisher.publish(message)
            return
        at, frame = command.pose, self._core.frame_of(command)
        if isinstance(command, Setpoint) and self._kind is MultiDOFJointTrajectory:
            rate = self._core.follower.output.settings.rate
            self._publisher.publish(setpoint_message(header(now, frame), command, rate))
            return
        # Nav2 transforms a goal again at its stamp on each replan, and 0 asks for the newest.
        stamp = 0.0 if isinstance(command, Goal) else now
        message = PoseStamped(header=header(stamp, frame), pose=pose(at.x, at.y, at.z, at.yaw))
        if self._navigator is None:
            self._publisher.publish(message)
        elif isinstance(command, Goal) and command.halt:
            self._navigator.cancel()
        else:
            self._navigator.go_to(message)

    def close(self) -> None:
        """Wait for the last command to arrive."""
        if self._navigator is None:
            self._publisher.wait_for_all_acked(_DELIVERY)
        else:
            self._navigator.close()

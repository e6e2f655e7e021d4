"""The follower under test, with a stand-in vehicle, on a clock that waits for it."""

import math
import signal
from dataclasses import replace

from action_msgs.msg import GoalStatus
from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import PoseStamped, Twist, TwistStamped
from nav_msgs.msg import Odometry
from rcl_interfaces.srv import GetParameters
from rclpy.action import ActionServer, CancelResponse
from std_msgs.msg import String
from std_srvs.srv import SetBool
from trajectory_msgs.msg import MultiDOFJointTrajectory

from sdppm_ros.control.vehicle import Pose, Velocity
from sdppm_ros.estimation.periodic import evaluate
from sdppm_ros.formats.files import shipped
from sdppm_ros.formats.plan_file import plan_to_json
from sdppm_ros.formats.scenario_file import load_scenario
from sdppm_ros.model.site import Site
from sdppm_ros.ros.common.conversions import header, odometry, path_message, pose, seconds, yaw_of
from sdppm_ros.ros.common.qos import LATCHED, SENSOR
from sdppm_ros.ros.common.trajectory_setpoint import setpoint_of
from sdppm_ros.ros.follower.commands import NavigateToPose
from sdppm_ros.runtime.follower.messages import Goal, Setpoint
from support.vehicles import ROBOT, TICK, Vehicle, lap

TOPICS = {
    "twist": (Twist, "cmd_vel"),
    "twist_stamped": (TwistStamped, "cmd_vel"),
    "setpoint": (PoseStamped, "setpoint"),
    "trajectory": (MultiDOFJointTrajectory, "trajectory_setpoint"),
    "nav2": (PoseStamped, "goal_pose"),
}


def path(waypoints=None, altitude=2.0):
    return path_message(
        header(0.0, "map"), lap() if waypoints is None else waypoints, 1.0, altitude
    )


def plan(robot, site=None, waypoints=None):
    yard = load_scenario(shipped("config/scenarios/yard4.yaml"))
    scenario = replace(yard, robot=robot, site=site or Site())
    return String(
        data=plan_to_json(
            evaluate(scenario, [lap() if waypoints is None else waypoints] * robot.count, [0] * 4)
        )
    )


class Navigator:
    """Where nav2_msgs is installed, goals come by its action. As in Nav2, each aborts the last."""

    def __init__(self, rig):
        self.rig, self.goal = rig, None
        ActionServer(
            rig.wire.node,
            NavigateToPose,
            "navigate_to_pose",
            self.end,
            handle_accepted_callback=self.take,
            cancel_callback=self.halt,
        )

    def take(self, goal):
        if self.goal and self.goal.status == GoalStatus.STATUS_ACCEPTED:
            self.goal.execute()
        self.goal = goal
        self.rig.heard.append(goal.request.pose)

    def halt(self, goal):
        self.rig.heard.append(PoseStamped(pose=self.rig.last_odometry.pose.pose))
        self.rig.wire.node.executor.create_task(goal.execute)
        return CancelResponse.ACCEPT

    def end(self, goal):
        goal.canceled() if goal.is_cancel_requested else goal.abort()
        return NavigateToPose.Result()


class Rig:
    """A follower, its latched inputs, and a vehicle that obeys its output."""

    def __init__(
        self, wire, output, robot=ROBOT, site=None, namespace="", z=2.0, frame="map", **parameters
    ):
        self.wire, self.output, self.prefix = wire, output, f"{namespace}/".lstrip("/")
        self.vehicle, self.trail, self.ticks, self.frame = Vehicle(-2.0, -1.0), [], 0, frame
        self.latched, is_planned = {}, parameters.pop("is_planned", True)
        for topic, message in (("plan", plan(robot, site)), ("path", path(altitude=z))):
            publisher = wire.node.create_publisher(type(message), self.prefix + topic, LATCHED)
            if is_planned or topic == "path":
                publisher.publish(message)
            self.latched[topic] = publisher
        parameters = {"use_sim_time": True, "output": output, "rate": 10} | parameters
        self.by_pose = parameters.pop("pose_topic", False)
        self._start = lambda: wire.start("follower_node", namespace, **parameters)
        self.child = self._start()
        kind, topic = TOPICS[output]
        self.heard = wire.listen(kind, self.prefix + topic)
        if output == "nav2" and NavigateToPose is not None:
            self.navigator = Navigator(self)
        self.statuses = wire.listen(String, self.prefix + "status", latched=True)
        self.reports = wire.listen(DiagnosticArray, "diagnostics")
        kind, topic = (PoseStamped, "pose") if self.by_pose else (Odometry, "odom")
        self.odom = wire.publisher(kind, self.prefix + topic, SENSOR)
        self._meet()
        wire.until(lambda: self.tick() or self.knows_the_time(), "the clock to be heard")

    def restart(self):
        """Kill the follower, and start another that goes on with its task.

        The vehicle stops meanwhile. DDS may take seconds to connect the new one, and only a tick
        shows that it has, so the clock creeps until then.
        """
        self.child.stop(signal.SIGKILL)
        self.wire.node.destroy_client(self.echo)
        for heard in (self.statuses, self.reports, self.heard):
            heard.clear()
        self.vehicle.move(Velocity())
        self.child = self._start()
        self.wire.until(lambda: self.statuses and self.status == "disabled", "the new follower")
        self._meet()
        self.wire.until(
            lambda: self.status not in ("disabled", "waiting"), "its task", self.tick, every=0.3
        )

    def _meet(self):
        wire = self.wire
        self.echo = wire.node.create_client(GetParameters, self.prefix + "follower/get_parameters")
        wire.until(lambda: self.statuses and self.echo.service_is_ready(), "the follower")

    def knows_the_time(self):
        return self.reports and seconds(self.reports[-1].header.stamp) > 0

    @property
    def now(self):
        return self.ticks * TICK

    @property
    def status(self):
        return self.statuses[-1].data

    @property
    def command(self):
        """The last message, as the vehicle takes it."""
        message = self.heard[-1]
        if isinstance(message, MultiDOFJointTrajectory):
            return setpoint_of(message)
        if isinstance(message, PoseStamped):
            at = message.pose.position
            where = Pose(at.x, at.y, at.z, yaw_of(message.pose.orientation))
            return (Goal if self.output == "nav2" else Setpoint)(where)
        twist = getattr(message, "twist", message)
        return Velocity(twist.linear.x, twist.linear.y, twist.angular.z)

    def odometry(self):
        at = self.vehicle.pose
        self.last_odometry = odometry(header(self.now, self.frame), pose(at.x, at.y, at.z, at.yaw))
        if self.by_pose:
            return PoseStamped(header=self.last_odometry.header, pose=self.last_odometry.pose.pose)
        return self.last_odometry

    def tick(self, with_odometry=True):
        """Move the clock on, and wait until the follower has been round its loop."""
        self.ticks += 1
        if with_odometry:
            self.odom.publish(self.odometry())
        before = len(self.heard)
        self.wire.set_clock(self.now)
        for _ in range(3):
            self.wire.until(self.echo.call_async(GetParameters.Request()).done, "an echo")
            if len(self.heard) > before:
                break
        self.vehicle.move(self.command if self.heard else None)
        self.trail.append(self.vehicle.position.copy())

    def run(self, duration, **how):
        for _ in range(round(duration / TICK)):
            self.tick(**how)

    def until(self, condition, what="a condition"):
        """Wait with the clock standing still, so the condition holds by this simulated time."""
        self.wire.until(condition, what, repeat=lambda: self.wire.set_clock(self.now))

    def run_until(self, condition, at_most=60.0):
        end = self.now + at_most
        while not condition():
            assert self.now < end, self.status
            self.tick()

    def ask(self, enable=True):
        return self.wire.call(SetBool, self.prefix + "enable", SetBool.Request(data=enable))

    def enable(self):
        self.wire.until(lambda: self.tick() or self.ask().success, "leave to move")
        self.until(lambda: self.status in ("joining", "tracking"))

    def set_off(self):
        self.enable()
        self.run_until(lambda: len(self.trail) > 1 and self.speed > 0.3)

    @property
    def speed(self):
        return math.dist(self.trail[-1][:2], self.trail[-2][:2]) / TICK

    def is_stopped(self, there):
        """Whether the last command is the one that stops a vehicle which was at `there`."""
        if isinstance(self.command, Velocity):
            return self.command == Velocity()
        return math.dist(self.command.pose.xy, there) < 0.06

    def figures(self):
        return {
            entry.key: entry.value for status in self.reports[-1].status for entry in status.values
        }

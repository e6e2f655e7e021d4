"""The simulator's parameters, and one simulated robot's topics."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from geometry_msgs.msg import PoseStamped, Twist, TwistStamped
from nav_msgs.msg import Odometry, Path
from rclpy.node import Node
from sensor_msgs.msg import BatteryState, JointState, NavSatFix
from std_msgs.msg import String

from ..estimation.kalman import OBSERVATION_MODELS
from ..estimation.target_filter import step_of
from ..model import values
from ..model.errors import InputError, within
from ..model.limits import MAX_ROBOTS
from ..model.values import Array
from ..runtime.monitor.readings import check_finite
from ..runtime.setting import setting
from ..simulation.robots import Battery, IdealRobot, KinematicRobot, Localiser, start_of
from ..simulation.world import SimulatedWorld
from .common.conversions import header, odometry, pose, position_of, seconds, vector, waypoints_of
from .common.guard import MessageGuard
from .common.qos import LATCHED, SENSOR_QUEUE

MOTIONS = ("path", "cmd_vel", "cmd_vel_stamped", "off")
_COMMAND_LASTS = 0.5  # seconds, as in most motor drivers


@dataclass(frozen=True)
class SimulatorSettings:
    """The parameters of `simulator`."""

    scenario: str = setting("", "The scenario file")
    count: int = setting(0, "The number of robots; 0 takes the scenario's")
    team: bool = setting(False, "Put even a single robot in robot_0")
    motion: str = setting("path", f"What moves the robots: {', '.join(MOTIONS)}")
    rate: float = setting(10.0, "Odometry and clock ticks in a simulated second")
    publish_clock: bool = setting(True, "Publish /clock; else run on the node's own")
    speed: float = setting(10.0, "Simulated seconds to a real one, at most", changeable=True)
    publish_targets: bool = setting(True, "Publish the scenario's targets")
    observation_model: str = setting("calibrated", "calibrated or attenuated")
    seed: int = setting(0, "Of the states, the readings and the localiser")
    battery: float = setting(
        0.0, "The share of the robot's endurance that its battery lasts; 0 for no battery"
    )
    position_noise: float = setting(0.0, "Metres of white noise on each coordinate of odom")
    position_jump: float = setting(0.0, "Metres by which odom is off, in a direction that jumps")

    def __post_init__(self) -> None:
        with within("parameters"):
            values.choice("motion", self.motion, MOTIONS)
            values.choice("observation_model", self.observation_model, OBSERVATION_MODELS)
            values.whole("count", self.count, 0, MAX_ROBOTS)
            values.whole("seed", self.seed, 0, 2**32 - 1)
            values.positive("rate", self.rate)
            values.positive("speed", self.speed)
            for key in ("battery", "position_noise", "position_jump"):
                values.not_negative(key, getattr(self, key))
            if not self.scenario:
                raise InputError("scenario is not set; give it the path of a scenario file")


class SimulatedRobot:
    """Flies `path`, obeys `cmd_vel`, or, with motion `off`, senses from someone else's `odom`.

    `on_answer` is called when the robot's filter or follower has dealt with a later time.
    """

    def __init__(
        self,
        node: Node,
        world: SimulatedWorld,
        guard: MessageGuard,
        on_answer: Callable[[], None],
        number: int,
        prefix: str,
        settings: SimulatorSettings,
    ) -> None:
        self._world, self._on_answer, self._number = world, on_answer, number
        motion, start = settings.motion, start_of(world.scenario, number)
        self._origin, self._frame_id = world.scenario.origin, world.scenario.frame_id
        self.body = IdealRobot(start) if motion == "path" else KinematicRobot(start)
        self._altitude, self._commanded_at = 0.0, -math.inf
        self._step: int | None = None
        seed = settings.seed + number + 1
        self._localiser = Localiser(settings.position_noise, settings.position_jump, seed)
        self._battery: Battery | None = None
        if settings.battery:
            self._battery = Battery(world.scenario.robot, start, settings.battery)
            self._charge = node.create_publisher(BatteryState, f"{prefix}battery", 10)
        self._is_under_way = False  # whether the last command was to move, and still holds
        self._is_idle = False  # whether its follower says that it is not driving
        self._observations = node.create_publisher(JointState, f"{prefix}observations", 100)
        self._fix = node.create_publisher(NavSatFix, f"{prefix}fix", 10) if self._origin else None
        if motion == "off":
            guard.subscribe(Odometry, f"{prefix}odom", self._on_odometry, SENSOR_QUEUE)
            return
        self._odometry = node.create_publisher(Odometry, f"{prefix}odom", 1000)
        self._true_pose = node.create_publisher(PoseStamped, f"{prefix}true_pose", 1000)
        guard.subscribe(JointState, f"{prefix}estimates", self._on_estimates)
        if motion == "path":
            guard.subscribe(Path, f"{prefix}path", self._on_path, LATCHED)
        else:
            kind = Twist if motion == "cmd_vel" else TwistStamped
            guard.subscribe(kind, f"{prefix}cmd_vel", self._on_command)
            guard.subscribe(String, f"{prefix}status", self._on_status, LATCHED)

    @property
    def is_resting(self) -> bool:
        """Whether it stands on its dock, and is not told to move."""
        is_docked = self._battery is not None and self._battery.is_docked
        return is_docked and not self._is_under_way

    @property
    def is_driven(self) -> bool:
        """Whether the clock must wait for its next command."""
        return self._is_under_way or not (self._is_idle or self.is_resting)

    def move(self, step: int, share: float, seconds: float, now: float) -> None:
        """Go on by `seconds`, to a `share` of the way through `step`, and publish the odometry."""
        body, battery, head = self.body, self._battery, header(now, self._frame_id)
        is_flat = battery is not None and battery.charge == 0
        if is_flat or now - self._commanded_at > max(_COMMAND_LASTS, 1.5 * self._world.tick_time):
            body.velocity, self._is_under_way = (0.0, 0.0, 0.0), False
        if not is_flat:
            body.advance(step, share, seconds)
        forward, left, turn = body.velocity
        x, y = body.position + self._localiser.error(seconds)
        twist = Twist(linear=vector(forward, left), angular=vector(z=turn))
        message = odometry(head, pose(x, y, self._altitude, body.yaw), twist)
        message.pose.covariance[[0, 7]] = self._localiser.noise**2
        self._odometry.publish(message)
        if self._true_pose.get_subscription_count():
            x, y = body.position
            true_pose = pose(x, y, self._altitude, body.yaw)
            self._true_pose.publish(PoseStamped(header=head, pose=true_pose))
        if battery is not None:
            battery.step(body.position, body.yaw, math.hypot(forward, left), seconds)
            self._charge.publish(BatteryState(header=head, percentage=battery.charge, present=True))

    def sense(self, now: float, position: Array) -> None:
        """Publish a reading of each target in range, and a fix if the scenario is on Earth."""
        head, (names, values) = header(now, self._frame_id), self._world.truth.readings(position)
        if names:
            self._observations.publish(JointState(header=head, name=names, position=values))
        if self._fix and self._origin:
            fix = NavSatFix(header=head)
            fix.latitude, fix.longitude = self._origin.to_geodetic(position)
            fix.status.status = 0
            self._fix.publish(fix)

    def _on_odometry(self, message: Odometry) -> None:
        stamp = seconds(message.header.stamp)
        step = step_of(stamp, self._world.scenario.step_time)
        if step != self._step:
            self._step = step
            self._world.enter_step(step)
            self.sense(stamp, position_of(message.pose.pose.position))

    def _on_path(self, message: Path) -> None:
        if isinstance(self.body, IdealRobot):
            self.body.follow(waypoints_of(message), self._world.scenario)
        if message.poses:
            self._altitude = message.poses[0].pose.position.z

    def _on_command(self, message: Any) -> None:
        twist = getattr(message, "twist", message)
        check_finite(velocity := (twist.linear.x, twist.linear.y, twist.angular.z))
        self.body.velocity, self._commanded_at = velocity, self._world.time
        self._is_under_way = any(velocity)
        reached = self._world.time if twist is message else seconds(message.header.stamp)
        self._world.pacer.hear(("cmd_vel", self._number), reached)
        self._on_answer()

    def _on_status(self, message: String) -> None:
        self._is_idle = message.data.startswith(("disabled", "fault", "waiting", "charging"))
        self._on_answer()

    def _on_estimates(self, message: JointState) -> None:
        self._world.pacer.hear(("estimates", self._number), seconds(message.header.stamp))
        self._on_answer()

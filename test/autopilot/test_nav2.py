"""The follower's goals on Nav2's own planner, controller and behaviour tree, in real time."""

import array
import re
import time

import numpy as np
import pytest
import shapely
from geometry_msgs.msg import TransformStamped, Twist
from lifecycle_msgs.msg import Transition
from lifecycle_msgs.srv import ChangeState
from nav_msgs.msg import OccupancyGrid, Odometry, Path
from sensor_msgs.msg import BatteryState
from std_msgs.msg import String
from std_srvs.srv import SetBool

from sdppm_ros import Robot, Scenario, Site, Target, evaluate, plan
from sdppm_ros.formats.plan_file import plan_to_json
from sdppm_ros.ros.common.conversions import header, odometry, path_message, pose, vector
from sdppm_ros.ros.common.qos import LATCHED
from support.ros_programs import prefix_of, start_program

pytestmark = pytest.mark.timeout(1800)
WALL, CRATE, HOME = shapely.box(2, -1, 2.4, 1.5), shapely.box(1, 3, 3, 5), (-1.5, -1.5)
ROBOT = Robot(
    0.5, max_acceleration=0.5, drive="differential", max_turn_rate=1.5, clearance=0.6, home=HOME
)
PLACES = {"a": (0, 0), "b": (4.5, 0), "c": (2, 4)}
PARAMETERS = {
    "bond_heartbeat_period": 0.0,
    "controller_frequency": 10.0,
    "robot_radius": 0.2,
    "plugins": ["static_layer", "inflation_layer"],
    "static_layer": {"plugin": "nav2_costmap_2d::StaticLayer", "map_topic": "/flight/map"},
    "inflation_layer": {"plugin": "nav2_costmap_2d::InflationLayer", "inflation_radius": 0.6},
    "controller_plugins": ["FollowPath"],
    "FollowPath": {
        "plugin": "nav2_regulated_pure_pursuit_controller::RegulatedPurePursuitController"
    },
    "navigators": ["navigate_to_pose"],
    "navigate_to_pose": {"plugin": "nav2_bt_navigator::NavigateToPoseNavigator"},
    "enable_stamped_cmd_vel": False,
    "default_server_timeout": 2000,  # ms, for a busy machine
    "wait_for_service_timeout": 30000,
    "transform_tolerance": 2.0,
}
SERVERS = {
    "planner_server": "nav2_planner",
    "controller_server": "nav2_controller",
    "bt_navigator": "nav2_bt_navigator",
}


class Rover:
    """Obeys `cmd_vel` exactly, and publishes odometry, its transform and a map."""

    def __init__(self, wire):
        self.wire, self.rows, self.command = wire, [], Twist()
        self.place, self.yaw, self.time = complex(*HOME), 0.0, time.time()
        self._transforms = pytest.importorskip("tf2_msgs.msg").TFMessage
        self._tf, self._odom = (
            wire.advertise(kind, topic, 10)
            for kind, topic in ((self._transforms, "/tf"), (Odometry, "odom"))
        )
        wire.node.create_subscription(Twist, "cmd_vel", lambda m: setattr(self, "command", m), 1)
        wire.node.create_timer(0.05, self._step)

    def publish_map(self, *obstacles):
        grid = OccupancyGrid(header=header(0.0, "map"))
        grid.info.resolution, grid.info.width, grid.info.height = 0.1, 100, 100
        grid.info.origin = pose(-3.0, -3.0, 0.0)
        x, y = np.meshgrid(*[np.arange(100) / 10 - 2.95] * 2)
        blocked = shapely.contains_xy(shapely.union_all(obstacles), x, y)
        grid.data = array.array("b", (100 * blocked.ravel()).tolist())
        self.wire.advertise(OccupancyGrid, "map", LATCHED).publish(grid)

    def distance_to(self, place):
        return abs(self.place - complex(*place))

    def _step(self):
        before, self.time = self.time, time.time()
        self.yaw += self.command.angular.z * (self.time - before)
        self.place += self.command.linear.x * (self.time - before) * np.exp(1j * self.yaw)
        x, y = self.place.real, self.place.imag
        self.rows.append((self.time, x, y))
        head, where = header(self.time, "map"), pose(x, y, 0.0, self.yaw)
        link = TransformStamped(header=head, child_frame_id="base_link")
        link.transform.translation, link.transform.rotation = vector(x, y), where.orientation
        self._tf.publish(self._transforms(transforms=[link]))
        self._odom.publish(odometry(head, where, self.command))


def start_nav2(wire, folder):
    trees = prefix_of("nav2_bt_navigator") / "share/nav2_bt_navigator/behavior_trees"
    tree = {"default_nav_to_pose_bt_xml": str(trees / "navigate_w_replanning_time.xml")}
    *_, navigator = (
        start_program(wire, package, name, folder, PARAMETERS | tree, "-r", "__ns:=/flight")
        for name, package in SERVERS.items()
    )
    for name in SERVERS:
        for step in (Transition.TRANSITION_CONFIGURE, Transition.TRANSITION_ACTIVATE):
            request = ChangeState.Request(transition=Transition(id=step))
            assert wire.call(ChangeState, f"{name}/change_state", request).success
    return navigator


def test_laps_a_replan_a_blocked_goal_and_the_way_home(wire, tmp_path):
    pytest.importorskip("nav2_msgs", reason="Nav2 is not installed")
    targets = [Target(name, xy, 0.8, A=0.999, Q=0.002, R=0.5) for name, xy in PLACES.items()]
    planned = plan(Scenario(1.0, ROBOT, targets, site=Site(walls=[WALL])), iterations=4)

    def publish(new):
        wire.advertise(String, "plan", LATCHED).publish(String(data=plan_to_json(new)))
        path = path_message(header(0.0, "map"), new.paths[0], 1.0, 0.0)
        wire.advertise(Path, "path", LATCHED).publish(path)

    rover = Rover(wire)
    rover.publish_map(WALL)
    navigator = start_nav2(wire, tmp_path)
    publish(planned)
    follower = wire.start("follower_node", output="nav2", odom_timeout=5.0)
    statuses = wire.listen(String, "status", latched=True)
    wire.until(lambda: wire.call(SetBool, "enable", SetBool.Request(data=True)).success, "enable")

    def visit(name):
        wire.until(lambda: rover.distance_to(PLACES[name]) > 1, f"leaving {name}", patience=200)
        wire.until(lambda: rover.distance_to(PLACES[name]) < 0.7, name, patience=200)
        return rover.time

    start, _, end = (visit("b") for _ in range(3))
    times, *places = np.transpose(rover.rows)
    steps = np.column_stack([np.interp(np.arange(start, end), times, x) for x in places])
    cost, lap = evaluate(planned.scenario, [steps]).cost, (end - start) / 2
    print(f"cost {cost / planned.cost - 1:+.1%}, lap {lap:.1f} s of {planned.lap_time():g} planned")
    assert cost < 1.15 * planned.cost and "skipped" not in follower.output
    log = re.findall(r"\[([\d.]+)\].*Begin navigating.* to \((.*), (.*)\)", navigator.output)
    goals = np.array(log, dtype=float)  # when Nav2 took each, and where it is
    is_new = np.diff(goals[:, 1:], axis=0).any(axis=1)
    for (_, *goal), (left, *_) in zip(goals[:-1][is_new], goals[1:][is_new], strict=True):
        lately = np.transpose(places)[(left - 2 < times) & (times < left)]
        assert np.linalg.norm(lately - goal, axis=1).min() < 0.31
    print(f"{is_new.sum()} goals reached; {(~is_new).sum()} sent again after a false success")
    assert is_new.sum() >= 8

    wire.until(lambda: rover.distance_to(PLACES["b"]) > 1.5, "the middle of a goal")
    publish(evaluate(planned.scenario, [planned.paths[0][::-1]]))
    visit("b")
    assert "skipped" not in follower.output

    rover.publish_map(WALL, CRATE)  # of which only Nav2 knows
    wire.until(lambda: "Nav2 aborted it" in follower.output, "a skip", patience=200)
    visit("a")

    battery, low = wire.advertise(BatteryState, "battery"), BatteryState(percentage=0.05)
    wire.until(
        lambda: statuses[-1].data == "disabled", "home", lambda: battery.publish(low), patience=200
    )
    print(f"{rover.distance_to(HOME):.2f} m from home")
    assert rover.distance_to(HOME) <= 0.3
    assert WALL.distance(shapely.LineString(np.array(rover.rows)[:, 1:])) > 0.2

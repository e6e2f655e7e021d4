"""The follower as a process, against a stand-in vehicle, on a clock that waits for it."""

import json
import math
import os
import pathlib
import signal
from dataclasses import replace

import numpy as np
import pytest
import shapely
from geometry_msgs.msg import Quaternion, Twist, TwistStamped
from nav_msgs.msg import Odometry, Path
from rcl_interfaces.srv import DescribeParameters, ListParameters
from std_msgs.msg import String
from std_srvs.srv import SetBool

from sdppm_ros.control.vehicle import Velocity
from sdppm_ros.formats.files import shipped
from sdppm_ros.formats.follower_state import Task, load_follower_state
from sdppm_ros.model.site import Site
from sdppm_ros.ros.common.conversions import header, now_of, odometry, pose, seconds
from sdppm_ros.ros.common.qos import LATCHED, SENSOR
from sdppm_ros.runtime.follower.settings import FollowerSettings
from support.ros import set_parameter
from support.ros_follower import Rig, path, plan
from support.vehicles import CORNERS, ROBOT, ROVER, TICK, lap


@pytest.mark.parametrize(
    ("output", "robot"),
    [("twist", ROBOT), ("twist_stamped", ROVER), ("setpoint", ROBOT), ("nav2", ROVER)],
    ids=["twist", "twist_stamped", "setpoint", "nav2"],
)
def test_each_output_flies_the_cycle_and_stops_in_each_way(wire, output, robot):
    rig = Rig(wire, output, robot)
    rig.run(1)
    assert rig.status == "disabled"
    assert rig.trail[-1] == pytest.approx([-2, -1, 0])
    assert bool(rig.heard) == (output == "setpoint")

    rig.enable()
    rig.run_until(lambda: math.dist(rig.trail[-1][:2], CORNERS[1]) < 0.3)
    assert [status.data for status in rig.statuses] == ["disabled", "joining", "tracking"]
    at_first_corner = np.linalg.norm(np.array(rig.trail)[:, :2], axis=1) < 0.3
    assert 5 < at_first_corner.sum() * TICK < 8
    assert rig.trail[-1][2] == pytest.approx(2.0 * (output == "setpoint"), abs=0.01)

    stops = {
        "disabled": lambda: rig.ask(False),
        "fault: the Path is empty": lambda: rig.latched["path"].publish(Path()),
    }
    for status, stop in stops.items():
        rig.set_off()
        rig.odom.publish(rig.odometry())
        stop()
        rig.until(lambda status=status: rig.status.startswith(status), status)
        rig.until(lambda: rig.is_stopped(rig.trail[-2][:2]), "a stop")
        rig.latched["path"].publish(path())
        rig.run(2.5)
        assert rig.status.startswith(status[:6]) and rig.speed < 0.05
        assert "empty" not in rig.status

    rig.set_off()
    there = rig.trail[-2][:2]
    rig.run(0.5, with_odometry=False)
    rig.until(lambda: rig.status.startswith("fault: stale odometry"), "a fault")
    if output == "setpoint":
        silent_from = rig.now
        rig.run(1)
        assert seconds(rig.heard[-1].header.stamp) < silent_from - TICK / 2
    else:
        rig.until(lambda: rig.is_stopped(there), "a stop")

    rig.set_off()
    assert rig.child.stop(signal.SIGTERM if output == "twist" else signal.SIGINT) == 0
    wire.until(lambda: rig.is_stopped(rig.trail[-2][:2]), "a stop")


def test_nonsense_is_dropped_and_counted_and_the_old_path_stands(wire):
    rig = Rig(wire, "twist")
    rig.set_off()
    not_finite, zero_quaternion, elsewhere = (rig.odometry() for _ in range(3))
    not_finite.pose.pose.position.x = math.nan
    zero_quaternion.pose.pose.orientation = Quaternion(w=0.0)
    elsewhere.header.frame_id = "moon"
    infinite, unclosed, untimed = path(), path(), path()
    infinite.poses[3].pose.position.y = math.inf
    unclosed.poses = unclosed.poses[:9]
    untimed.poses[4].header = untimed.poses[3].header
    for kind, message in {
        "odom/not_finite": not_finite,
        "odom/zero_quaternion": zero_quaternion,
        "odom/frame": elsewhere,
        "path/not_finite": infinite,
        "path/not_a_cycle": unclosed,
        "path/no_timing": untimed,
        "plan/not_a_plan": String(data='{"scenario": {"robot": 7}}'),
    }.items():
        rig.latched.get(kind.split("/")[0], rig.odom).publish(message)
        rig.tick(with_odometry=False)  # a newer pose would take its place in the queue
        rig.run_until(lambda kind=kind: rig.figures().get(f"dropped {kind}") == "1")
    rig.run_until(lambda: math.dist(rig.trail[-1][:2], CORNERS[1]) < 0.3)
    assert not any(status.data.startswith("fault") for status in rig.statuses)


def test_a_jump_of_the_clock_is_a_fault_and_a_pause_is_not(wire):
    rig = Rig(wire, "twist")
    for leap in (315_360_000, -315_360_000):  # a year
        rig.set_off()
        for _ in range(5):
            wire.set_clock(rig.now)
            assert rig.ask().message in ("joining", "tracking")
        rig.ticks += leap
        rig.run_until(lambda: rig.status.startswith("fault: the clock jumped"), at_most=0.5)
        rig.until(lambda: rig.command == Velocity(), "a stop")
        rig.run(1)
    rig.set_off()


def test_refusals_say_why(wire):
    rig = Rig(wire, "setpoint", z=0.0)
    wire.until(lambda: rig.tick() or "altitude" in rig.ask().message, "a refusal")
    rig.frame = "odom"
    rig.run(1)
    rig.until(lambda: "stale" in rig.ask().message)
    answer = rig.ask()
    assert not answer.success and "no transform from 'odom' to 'map'" in answer.message
    assert rig.status == "disabled"


def test_a_team_member_flies_its_own_altitude_and_outlives_the_planner(wire):
    team = replace(ROBOT, count=2, altitude=(2.0, 3.0))
    rig = Rig(wire, "setpoint", team, namespace="robot_1", z=3.0, odom_offset=[10, 0])
    rig.frame = "odom"
    rig.vehicle.position[0] -= 10
    rig.run(1)
    rig.set_off()
    for publisher in rig.latched.values():
        wire.node.destroy_publisher(publisher)
    rig.run_until(lambda: math.dist(rig.trail[-1], [3 - 10, 0, 3]) < 0.1)
    assert (rig.status, rig.heard[-1].header.frame_id) == ("tracking", "odom")


def test_the_plan_gives_the_obstacles_and_home(wire):
    wall = [[-1.1, -1.5], [-0.9, -1.5], [-0.9, 0.5], [-1.1, 0.5]]
    robot, site = replace(ROVER, clearance=0.3, home=(-2, -1), endurance=35), Site((wall,))
    rig = Rig(wire, "twist", robot, site)
    rig.enable()
    start = rig.now
    rig.run_until(lambda: rig.status == "disabled")
    assert [s.data for s in rig.statuses[1:]] == ["joining", "tracking", "returning", "disabled"]
    assert rig.now - start < 35 and math.dist(rig.trail[-1][:2], robot.home) < 0.3
    assert site.is_clear(np.array(rig.trail)[:, :2], 0.15)


@pytest.mark.parametrize("qos", [10, SENSOR], ids=["volatile", "best_effort"])
def test_a_path_is_heard_from_any_publisher(wire, qos):
    rig = Rig(wire, "nav2", goal_timeout=1)
    rig.vehicle.strength = 0.0
    rig.enable()
    publisher = wire.node.create_publisher(Path, "path", qos)
    moved = path(np.array([[7.0, 7.0]]))
    wire.until(
        lambda: rig.heard and rig.command.pose.x == 7,
        repeat=lambda: publisher.publish(moved) or rig.tick(),
    )
    rig.run_until(lambda: "goal (7.00, 7.00): not reached" in rig.reports[-1].status[1].message)
    assert int(rig.figures()["goals skipped"]) > 0
    assert "aborted" not in rig.child.output  # a goal that the next one replaced has not failed


def test_the_stock_parameter_file_works_in_a_namespace_and_a_typo_is_named(wire):
    stock = ["--params-file", str(shipped("config/follower.yaml"))]
    rig = Rig(wire, "twist_stamped", namespace="robot_0", ros_args=stock, max_leed=2)
    rig.set_off()
    assert "Did you mean 'max_lead'" in rig.child.output


def test_a_bad_parameter_ends_the_node_with_its_name(wire):
    child = wire.start("follower_node", output="twst")
    assert child.process.wait(90) == 2
    assert "Did you mean 'twist'" in child.output and "Traceback" not in child.output


def test_pose_does_for_odom_and_the_offset_holds_in_a_frame_of_our_name(wire):
    rig = Rig(wire, "trajectory", odom_offset=[10, 0], pose_topic=True)
    rig.vehicle.position[0] -= 10
    rig.enable()
    rig.run_until(lambda: math.dist(rig.trail[-1], [-10, 0, 2]) < 0.1)
    assert 0 < seconds(rig.heard[-1].points[0].time_from_start) <= TICK

    names = wire.call(ListParameters, "follower/list_parameters").result.names
    request = DescribeParameters.Request(names=[n for n in names if n in vars(FollowerSettings())])
    described = wire.call(DescribeParameters, "follower/describe_parameters", request).descriptors
    assert len(described) > 10 and all(each.description for each in described)
    for name, value, is_taken in (
        ("resume_charge", 95, False),
        ("output", "twist", False),
        ("auto_resume", True, True),
    ):
        assert set_parameter(wire, "follower", name, value).successful == is_taken
    rig.latched["path"].publish(Path())
    rig.until(lambda: rig.status == "waiting", "a wait")
    rig.latched["path"].publish(path())
    rig.run_until(lambda: rig.status == "tracking")


def test_a_killed_follower_keeps_its_battery_clock_and_goes_home_without_a_path(wire, tmp_path):
    robot, file = replace(ROBOT, home=(-2, -1), endurance=25), tmp_path / "follower.json"
    rig = Rig(wire, "twist", robot, state_file=file, auto_resume=True)
    rig.enable()
    start = rig.now
    rig.run(7)
    rig.until(lambda: load_follower_state(file).spent is not None, "the state file")
    rig.restart()
    rig.run_until(lambda: rig.status == "returning")
    rig.latched["path"].publish(Path())
    rig.run_until(lambda: rig.status == "disabled")
    assert rig.now - start < 25 and math.dist(rig.trail[-1][:2], robot.home) < 0.3


WALL = [[-1.1, -2.0], [-0.9, -2.0], [-0.9, 1.5], [-1.1, 1.5]]


def test_a_wall_that_comes_with_no_plan_is_gone_round_on_the_way_home(wire):
    rig = Rig(wire, "twist", replace(ROBOT, home=(-2, -1), endurance=30))
    obstacles = wire.publisher(String, "obstacles", LATCHED)
    rig.enable()
    rig.run_until(lambda: rig.status == "returning")
    since, wall = len(rig.trail), shapely.Polygon(WALL)
    site = {"obstacles": [wall.wkb_hex], "geofence": None}
    obstacles.publish(String(data=json.dumps({"frame_id": "map", "site": site, "clearance": 0.4})))
    rig.latched["plan"].publish(String())
    rig.latched["path"].publish(Path())
    rig.run_until(lambda: rig.status == "disabled")
    assert wall.distance(shapely.LineString(np.array(rig.trail)[since:, :2])) > 0.2
    assert math.dist(rig.trail[-1][:2], (-2, -1)) < 0.3
    obstacles.publish(String(data='{"site": {"obstacles": ["zz"]}}'))
    rig.run_until(lambda: rig.figures().get("dropped obstacles/not_obstacles") == "1")


def test_a_path_waits_for_its_plan(wire):
    rig = Rig(wire, "twist", is_planned=False)
    wire.until(lambda: rig.tick() or "plan has not come" in rig.ask().message, "a refusal")
    rig.latched["plan"].publish(plan(ROBOT))
    rig.enable()
    rig.run_until(lambda: rig.status == "tracking")
    since, beyond, site = len(rig.trail), lap() - (6, 0), Site((WALL,))
    rig.latched["path"].publish(path(beyond))
    rig.until(lambda: rig.tick() or rig.status == "waiting")
    rig.latched["plan"].publish(plan(replace(ROBOT, clearance=0.4), site, beyond))
    rig.run_until(lambda: rig.trail[-1][0] < -2.5)
    assert site.is_clear(np.array(rig.trail)[since:, :2], 0.2)


def test_a_silent_mismatch_reaches_the_status_with_its_parameter(wire):
    rig = Rig(wire, "twist")
    rig.vehicle.strength = 0.0
    wire.listen(Twist, "cmd_vel_nav")
    rig.run_until(lambda: "set cmd_vel_topic to" in rig.reports[-1].status[1].message, at_most=600)
    wire.node.destroy_subscription(next(s for s in wire.node.subscriptions if s.msg_type is Twist))
    wire.listen(TwistStamped, "cmd_vel")
    rig.run_until(lambda: "twist_stamped" in rig.reports[-1].status[1].message, at_most=600)
    rig.enable()
    rig.run(4.5)
    rig.until(lambda: "set output to twist_stamped" in rig.status)
    rig.ask(False)
    rig.frame = "odom"
    rig.run(4.5)
    rig.until(lambda: "no transform from 'odom'" in rig.status and "odom_offset" in rig.status)


def test_the_default_state_file_keeps_the_battery_clock_and_never_starts_the_robot(wire):
    robot, parameters = replace(ROBOT, home=(0, 0), endurance=600), {"auto_resume": True}
    wire.advertise(String, "plan", LATCHED).publish(plan(robot))
    wire.advertise(Path, "path", LATCHED).publish(path())
    odom, statuses = wire.advertise(Odometry, "odom"), wire.listen(String, "status", latched=True)

    def pose_comes():
        odom.publish(odometry(header(now_of(wire.node), "map"), pose(3.0, 0.0)))

    def stored():
        files = list(pathlib.Path(os.environ["ROS_HOME"]).rglob("*follower*.state"))
        return load_follower_state(files[0]) if files else None

    first = wire.start("follower_node", odom_timeout=30, **parameters)
    request = SetBool.Request(data=True)
    wire.until(lambda: wire.call(SetBool, "enable", request).success, "enable", pose_comes)
    before = wire.until(lambda: (state := stored()) and state.spent is not None and state)
    first.stop(signal.SIGKILL)
    statuses.clear()
    wire.start("follower_node", odom_timeout=30, **parameters)
    after = wire.until(lambda: (state := stored()).task is Task.NONE and state, repeat=pose_comes)
    assert after.spent == pytest.approx(before.spent + after.time - before.time, abs=0.5)
    assert {status.data for status in statuses[-1:]} <= {"disabled"}

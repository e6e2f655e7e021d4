"""The main node's job, seen from another process through its topics."""

import json
import math
import signal

import numpy as np
import pytest
from geometry_msgs.msg import Point, PointStamped, PoseArray
from nav_msgs.msg import Path
from sensor_msgs.msg import JointState, Range, Temperature
from std_msgs.msg import Float32, String
from std_srvs.srv import Trigger
from trajectory_msgs.msg import MultiDOFJointTrajectory
from visualization_msgs.msg import MarkerArray

from sdppm_ros.ros.common.conversions import header, pose_array, seconds, waypoints_of, yaw_of
from sdppm_ros.ros.common.qos import LATCHED, SENSOR
from support.ros_monitor import MODEL, PUMP, TANK, YARD, posterior

CART = {
    "A": [[1, 0.5], [0, 0.9]],
    "Q": [0.1, 0.2],
    "H": [[1, 0], [1, 1]],
    "R": [[2, 0.5], [0.5, 1]],
}


def test_from_targets_to_estimates_by_topics_alone(rig):
    cart = {"name": "cart", "position": [0, 0], "mean": [10, -1], **CART}
    rig.start(
        YARD | {"targets": [cart], "robot": {"max_speed": 1.0, "altitude": 12}},
        wait_for_targets=True,
    )
    assert rig.status("planner")["message"] == "waiting for targets"
    assert not rig.paths
    rig.send_targets((0.1, -0.1), (5, 0), (5, 4))
    plan = rig.final_plan()
    assert [target["name"] for target in plan["targets"]] == rig.names == ["cart", "t1", "t2"]

    late = [
        rig.wire.listen(kind, topic, latched=True)
        for kind, topic in [
            (Path, "path"),
            (MultiDOFJointTrajectory, "trajectory"),
            (String, "plan"),
        ]
    ]
    waypoints = np.array(plan["paths"][0]["waypoints"])
    rig.until(
        lambda: all(late) and np.array_equal(waypoints_of(late[0][-1]), waypoints),
        "the latched topics",
    )
    assert json.loads(late[2][-1].data) == plan
    poses = late[0][-1].poses
    assert poses[-1].pose == poses[0].pose
    assert {each.pose.position.z for each in poses} == {12.0}
    np.testing.assert_allclose(np.diff([seconds(each.header.stamp) for each in poses]), 1.0)
    rig.until(lambda: len(late[1][-1].points) == len(poses), "the trajectory")
    steps = np.roll(waypoints, -1, axis=0) - waypoints
    for each, point, (dx, dy) in zip(poses, late[1][-1].points, steps, strict=False):
        assert (point.velocities[0].linear.x, point.velocities[0].linear.y) == pytest.approx(
            (dx, dy)
        )
        if math.hypot(dx, dy) > 0.1:
            assert np.exp(1j * yaw_of(each.pose.orientation)) == pytest.approx(
                complex(dx, dy) / math.hypot(dx, dy)
            )

    A, H, R = (np.array(CART[key], dtype=float) for key in "AHR")
    x, P = np.zeros(2), 5 * np.eye(2)
    for now, z in [(103.0, [11.0, 9.5]), (110.0, [12.0, 10.0])]:
        for _ in range(int(now - rig.now)):
            x, P = A @ x, A @ P @ A.T + np.diag(CART["Q"])
        rig.goto(now, (0.2, 0.0))
        rig.move((0.6, 0.4), stamp=now + 0.8)
        gamma = 1 - 0.2**2 - 0.2**2  # a quarter of the way, and from where the pose put it
        gain = P @ H.T @ np.linalg.inv(H @ P @ H.T + R / gamma)
        x, P = x + gain @ (z - H @ (x + cart["mean"])), P - gain @ H @ P
        answer = rig.observe(stamp=now + 0.2, **{"cart/1": z[1], "cart/0": z[0]})
        np.testing.assert_allclose([answer[f"cart/mean/{i}"] for i in (0, 1)], x + cart["mean"])
        np.testing.assert_allclose(
            [[answer[f"cart/cov/{i}/{j}"] for j in (0, 1)] for i in (0, 1)], P
        )
    rig.set_time(115.2)
    assert rig.latest["cart/age"] == pytest.approx(5.0)
    assert rig.scalar("t1") == pytest.approx((0.0, 5 + 15 * 0.1))


def test_attenuated_readings_and_an_extrapolated_pose(rig):
    rig.start(observation_model="attenuated", odom_timeout=0.3)
    rig.move((0.0, 0.0), stamp=99.6)
    rig.move((0.4, 0.0))
    rig.observe(stamp=100.2, pump=1.6)
    assert rig.scalar("pump") == pytest.approx(posterior(0, 5, 1.6 / 0.8, gamma=0.8**2))
    rig.send_reading(stamp=100.4, pump=1.6)
    assert "0.40 s older" in rig.dropped("observations/no_pose")["message"]


@pytest.mark.parametrize(
    "qos",
    [LATCHED, 10, SENSOR],
    ids=["latched", "volatile", "best_effort"],
)
def test_targets_are_heard_from_any_publisher(rig, qos):
    publisher = rig.wire.node.create_publisher(PoseArray, "targets", qos)
    message = pose_array(header(0.0, ""), [TANK, (3, 5)])
    publisher.publish(message)  # before the node exists
    rig.start(wait_for_targets=True)
    repeat = None if qos is LATCHED else lambda: publisher.publish(message)
    rig.until(lambda: rig.names == ["tank", "t1"], "the targets", repeat)
    rig.path_through(TANK, (3, 5))


def test_readings_are_heard_from_a_best_effort_publisher(rig):
    rig.wire.advertise(JointState, "observations", SENSOR)
    rig.start().move(PUMP)
    rig.observe(pump=1.0)
    assert rig.scalar("pump") == pytest.approx(posterior(0, 5, 1.0))


def test_jitter_an_empty_set_and_a_burst(rig):
    rig.start()
    rig.final_path()
    rig.move(PUMP)
    rig.observe(pump=3.0)
    known, paths, rng = rig.scalar("pump"), len(rig.paths), np.random.default_rng(0)
    for _ in range(3):
        for _ in range(10):
            rig.send_targets(*rng.permutation([PUMP, TANK]) + rng.normal(0, 0.03, (2, 2)))
            rig.wire.spin(0.02)
        rig.report()
    rig.settle()
    rig.final_path()
    assert (rig.status("planner")["searches"], len(rig.paths)) == ("1", paths)

    rig.send_targets()
    rig.until(
        lambda: not rig.paths[-1].poses and not rig.plans[-1].data and not rig.names,
        "an empty Path",
    )

    paths = len(rig.paths)
    for k in range(1000):
        rig.send_targets(PUMP, (3 + k % 7, 3 + k % 5))
    rig.send_targets(PUMP, (-4, -4))
    rig.path_through(PUMP, (-4, -4))
    assert [t["position"] for t in rig.final_plan()["scenario"]["targets"]] == [[0, 0], [-4, -4]]
    assert len(rig.paths) - paths < 10
    assert rig.scalar("pump") == known


def test_clicks_add_and_remove_targets_and_their_markers(rig):
    rig.start(edit_by_click=True)
    markers = rig.wire.listen(MarkerArray, "markers", latched=True)

    def click(x, y, names):
        rig.wire.send(
            "clicked_point", PointStamped(header=header(0.0, "map"), point=Point(x=x, y=y))
        )
        rig.until(lambda: rig.names == names, f"the targets {names}")
        rig.until(
            lambda: markers and sum(m.ns == "discs" for m in markers[-1].markers) == len(names),
            "their discs",
        )

    click(3.0, 4.0, ["pump", "tank", "t1"])
    rig.path_through(PUMP, TANK, (3, 4))
    click(3.1, 4.1, ["pump", "tank"])
    click(3.0, 4.0, ["pump", "tank", "t2"])


def test_a_fast_plain_sensor_counts_once_a_step_for_the_nearest_target(rig):
    near = {"name": "near", "position": [0.5, 0], "radius": 2}
    publisher = rig.wire.node.create_publisher(Float32, "probe", 100)
    rig.start(YARD | {"targets": [*YARD["targets"], near]}, reading_topics=["probe"])
    rig.until(publisher.get_subscription_count, "the node to find the sensor")
    rig.move((0.1, 0.0))
    for value in [1.0, 3.0] * 25 + [math.nan]:
        publisher.publish(Float32(data=value))
    rig.dropped("probe/not_finite")
    rig.set_time(101.0)
    mean, variance = posterior(0, 5, 2.0, gamma=0.99)
    assert rig.scalar("pump") == pytest.approx((mean, variance + 0.1))
    assert rig.scalar("near") == pytest.approx((0, 5.1))


def test_a_range_outside_its_own_limits_is_dropped(rig):
    rig.start(reading_topics=["sonar"])
    publisher = rig.wire.publisher(Range, "sonar")
    rig.move(PUMP)
    for value in (2.0, 0.1, 9.0):
        limits = {"min_range": 0.25, "max_range": 4.0}
        publisher.publish(Range(header=header(100.0, ""), range=value, **limits))
    rig.dropped("sonar/out_of_range", count=2)
    rig.set_time(101.0)
    assert rig.scalar("pump")[0] == pytest.approx(posterior(0, 5, 2.0)[0])


def test_two_plain_sensors_give_the_two_parts_of_a_reading(rig):
    rig.start(YARD | {"defaults": MODEL | {"A": [1, 1]}}, reading_topics=["heat", "damp"])
    assert "no readings on heat yet" in rig.status("inputs")["message"]
    publishers = [rig.wire.publisher(Temperature, "heat"), rig.wire.publisher(Float32, "damp")]
    rig.move(PUMP)
    for value in (7.0, math.inf):
        publishers[0].publish(Temperature(header=header(100.0, ""), temperature=value))
        publishers[1].publish(Float32(data=-value / 2))
    rig.dropped("heat/not_finite")
    rig.dropped("damp/not_finite")
    rig.set_time(101.0)
    assert [rig.latest[f"pump/mean/{k}"] for k in (0, 1)] == pytest.approx([5.0, -2.5])


def test_the_achieved_cost_waits_out_the_prior_and_replan_keeps_an_identical_path(rig):
    wide = {"defaults": MODEL | {"initial_covariance": 1e4}}
    period = len(rig.start(YARD | wide, min_gain=0.5).final_plan()["paths"][0]["waypoints"])
    for now in range(101, 102 + period):
        rig.set_time(now)
    for name, place in (("pump", PUMP), ("tank", TANK)):
        rig.goto(rig.now + 1, place)
        assert "achieved_cost" not in rig.status("planner")
        rig.observe(**{name: 0.0})
    start = rig.scalar("pump")[1] + rig.scalar("tank")[1]
    for _ in range(2 * period):
        rig.set_time(rig.now + 1)
    rig.until(lambda: "achieved_cost" in rig.status("planner"), "the achieved cost")
    second_lap = pytest.approx(start + 0.2 * (1.5 * period - 0.5))  # the robot stood still
    rig.until(lambda: float(rig.status("planner")["achieved_cost"]) == second_lap, "the second lap")

    sent = len(rig.paths), len(rig.plans)
    assert rig.wire.call(Trigger, "replan").success
    rig.until(lambda: rig.status("planner")["searches"] == "2", "a second search")
    rig.final_path()
    assert (len(rig.paths), len(rig.plans)) == sent
    assert float(rig.status("planner")["achieved_cost"]) == second_lap


@pytest.mark.parametrize("how", [signal.SIGINT, signal.SIGTERM])
def test_on_the_wall_clock_estimates_flow_while_it_plans_and_a_signal_ends_it(fresh, rig, how):
    field = [{"name": f"p{k}", "position": [k % 9 * 5, k // 9 * 4 + k % 4]} for k in range(60)]
    rig.start(
        YARD | {"targets": field, "step_time": 0.2},
        now=None,
        use_sim_time=False,
        time_limit=600,
        search="paper",
    )
    rig.until(lambda: rig.status("planner")["state"] == "planning", "a search")
    rig.estimates.clear()
    rig.until(lambda: len(rig.estimates) > 5, "estimates")
    assert rig.status("planner")["state"] == "planning"
    assert rig.stop(how) == 0

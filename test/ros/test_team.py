"""A team over DDS: the planner, and each robot's filter and follower, all separate processes."""

import json
import signal

import numpy as np
import pytest
from diagnostic_msgs.msg import DiagnosticArray
from nav_msgs.msg import Odometry, Path
from sensor_msgs.msg import JointState
from std_msgs.msg import String
from std_srvs.srv import SetBool
from visualization_msgs.msg import MarkerArray

from sdppm_ros.formats.plan_file import plan_from_json
from sdppm_ros.ros.common.conversions import position_of, seconds, waypoints_of
from sdppm_ros.simulation.flight_log import FlightLog
from support.ros import set_parameter, wait_for_commands
from support.ros_monitor import visits

PLACES = [(x + dx, 0.0) for x in (0, 6, 12) for dx in (0, 2.5)]
# A step is half a radius, so the cost hardly depends on when in a step the readings fall.
SITE = {
    "step_time": 1.0,
    "robot": {"max_speed": 0.5, "max_acceleration": 1.0, "count": 3, "altitude": [10, 12, 14]},
    "defaults": {"radius": 1.0, "A": 0.99, "Q": 0.1, "R": 0.5},
    "targets": [{"name": f"p{k}", "position": place} for k, place in enumerate(PLACES)],
}
ROBOTS = [f"robot_{k}" for k in range(3)]


def fly(wire, plan, robots):
    """Two laps of these robots after settling, from the simulator's true positions."""
    log = FlightLog(plan, laps=2)

    def record(k):
        def take(m):
            log.add_position(k, seconds(m.header.stamp), position_of(m.pose.pose.position))

        return wire.node.create_subscription(Odometry, f"{ROBOTS[robots[k]]}/odom", take, 1000)

    subscriptions = [record(k) for k in range(len(robots))]
    wire.until(lambda: log.progress() == 1, "two laps", patience=300)
    for subscription in subscriptions:
        wire.node.destroy_subscription(subscription)
    return list(np.bincount(plan.owners, log.result().costs) / np.bincount(plan.owners, plan.costs))


@pytest.mark.slow
def test_three_robots_achieve_their_costs_and_carry_on_without_one_and_without_the_planner(rig):
    wire = rig.wire
    rig.start(SITE, now=None, role="planner", robot_timeout=3, time_limit=600, iterations=3)
    start = {"use_sim_time": True, "ros_args": ["-r", "/diagnostics:=diagnostics"]}
    filters = [wire.start("sdppm_node", robot, role="filter", **start) for robot in ROBOTS]
    followers = [
        wire.start("follower_node", robot, output="twist_stamped", rate=5, **start)
        for robot in ROBOTS
    ]
    paths = [wire.listen(Path, f"{robot}/path", latched=True) for robot in ROBOTS]
    plan = plan_from_json(json.dumps(rig.final_plan()))
    wire.until(
        lambda: all(
            p and np.array_equal(waypoints_of(p[-1]), plan.paths[k]) for k, p in enumerate(paths)
        ),
        "three Paths",
    )
    assert [path[-1].poses[0].pose.position.z for path in paths] == [10, 12, 14]

    simulator = {"motion": "cmd_vel_stamped", "rate": 5, "speed": 0.5, "publish_targets": False}
    wire.start("simulator_node", scenario=rig.folder / "scenario.json", **simulator)
    for robot in ROBOTS:
        wire.until(
            lambda r=robot: wire.call(SetBool, f"{r}/enable", SetBool.Request(data=True)).success,
            "enable",
        )
    wait_for_commands(wire, ROBOTS)
    assert set_parameter(wire, "simulator", "speed", 1000).successful
    assert fly(wire, plan, [0, 1, 2]) == pytest.approx([1, 1, 1], abs=0.1)

    assert rig.names == [f"p{k}" for k in range(6)]
    assert max(rig.latest[f"p{k}/age"] for k in range(6)) < 2 * max(map(len, plan.paths))
    markers = wire.listen(MarkerArray, "markers", latched=True)
    wire.until(
        lambda: markers and sum(m.ns == "robots" for m in markers[-1].markers) == 3,
        "three robots in RViz",
    )
    own = wire.listen(DiagnosticArray, "robot_2/diagnostics")
    figures = wire.until(
        lambda: {
            v.key: v.value
            for m in own
            for s in m.status
            for v in s.values
            if "achieved_cost" in str(s)
        },
        "robot 2's report",
    )
    assert figures["targets"] == str(plan.owners.count(2))
    assert float(figures["achieved_cost"]) == pytest.approx(float(figures["planned_cost"]), rel=0.1)

    filters[1].stop(signal.SIGKILL)
    followers[1].stop(signal.SIGKILL)
    rig.until(
        lambda: rig.status("team")["robot_1"] == "lost",
        "word of the loss",
    )
    assert (rig.status("team")["level"], rig.status("team")["robot_2"]) == (2, "working")

    assert "one for each of 4 robots" in set_parameter(wire, "sdppm", "count", 4).reason
    assert "from 0 to 2" in set_parameter(wire, "sdppm", "removed", [3]).reason
    assert set_parameter(wire, "sdppm", "removed", [1]).successful
    assert set_parameter(wire, "sdppm", "count", 2).successful
    wire.until(lambda: not paths[1][-1].poses, "robot 1 to be left out")
    pair = plan_from_json(json.dumps(rig.final_plan()))
    wire.until(
        lambda: np.array_equal(waypoints_of(paths[2][-1]), pair.paths[1]), "robot 2's new Path"
    )
    assert paths[2][-1].poses[0].pose.position.z == 14
    assert visits(np.vstack(pair.paths), *PLACES)

    statuses = [wire.listen(String, f"robot_{k}/status", latched=True) for k in (0, 2)]
    wire.until(lambda: all(s and s[-1].data == "tracking" for s in statuses), "both on their laps")
    assert rig.stop(signal.SIGKILL)
    estimates = wire.listen(JointState, "robot_2/estimates")
    assert fly(wire, pair, [0, 2]) == pytest.approx([1, 1], abs=0.1)
    ages = [
        v
        for n, v in zip(estimates[-1].name, estimates[-1].position, strict=True)
        if n.endswith("/age")
    ]
    assert len(ages) == pair.owners.count(1)
    assert max(ages) < 2 * len(pair.paths[1])


def test_spare_robots_get_empty_paths_until_there_are_targets_enough(rig):
    rig.start(SITE, role="planner", wait_for_targets=True)
    paths = [rig.wire.listen(Path, f"{robot}/path", latched=True) for robot in ROBOTS]
    plans = rig.wire.listen(String, "robot_2/plan", latched=True)
    for count in (2, 6):
        rig.send_targets(*PLACES[:count])
        wanted = [True, True, count > 2]
        rig.until(
            lambda wanted=wanted: [bool(p and p[-1].poses) for p in paths] == wanted and all(paths),
            "the Paths",
        )
    rig.until(lambda: plans and len(json.loads(plans[-1].data)["paths"]) == 3, "the whole plan")


@pytest.mark.slow
def test_a_stopped_robots_targets_pass_to_the_other_with_all_that_is_known_and_come_back(rig):
    wire, names = rig.wire, ["p0", "p1", "p2", "p3"]
    hot = {"mean": 50, "quantities": [{"name": "heat", "high": 20}]}
    site = {
        "step_time": 1.0,
        "robot": {"max_speed": 1.0, "count": 2, "home": [[0, -5], [14, -5]]},
        "defaults": {"radius": 1.5, "drift": 0.05, "noise": 0.2} | hot,
        "targets": [
            {"name": n, "position": [x, 0]} for n, x in zip(names, (0, 4, 10, 14), strict=True)
        ],
    }
    rig.start(
        site,
        now=None,
        role="planner",
        takeover_after=20,
        robot_timeout=60,
        iterations=2,
        min_gain=0.9,
    )
    start = {"use_sim_time": True, "ros_args": ["-r", "/diagnostics:=diagnostics"]}
    for robot in ROBOTS[:2]:
        wire.start("sdppm_node", robot, role="filter", **start)
        wire.start("follower_node", robot, output="twist_stamped", rate=2, odom_timeout=1, **start)
    estimates = [wire.listen(JointState, f"{robot}/estimates") for robot in ROBOTS[:2]]
    odometry = [wire.listen(Odometry, f"{robot}/odom") for robot in ROBOTS[:2]]
    alarms = [wire.listen(DiagnosticArray, t, latched=True) for t in ("alarms", "robot_0/alarms")]
    rig.final_plan()
    simulator = {"motion": "cmd_vel_stamped", "rate": 2, "speed": 20, "publish_targets": False}
    wire.start("simulator_node", scenario=rig.folder / "scenario.json", **simulator)

    def enable(robot, data=True):
        request = SetBool.Request(data=data)
        wire.until(lambda: wire.call(SetBool, f"{robot}/enable", request).success, "enable")

    def known(message):
        return dict(zip(message.name, message.position, strict=True))

    def readings(robot, name):
        return known(estimates[robot][-1]).get(f"{name}/readings", -1) if estimates[robot] else -1

    def raised(messages):
        return {status.name for status in messages[-1].status}

    enable("robot_0")
    rig.until(lambda: readings(0, "p0") > 15, "robot 0 to work")
    assert (rig.status("team")["robot_1"], readings(0, "p3")) == ("idle", -1)
    enable("robot_1")
    rig.until(lambda: min(readings(1, "p2"), readings(1, "p3")) > 20, "robot 1 to work")
    enable("robot_1", False)
    rig.until(lambda: "robot_1" in raised(alarms[0]), "its alarm")
    rig.until(lambda: rig.status("team")["robot_1"] == "stopped", "its status")
    theirs, seen = known(estimates[1][-1]), len(estimates[0])
    where = position_of(odometry[1][-1].pose.pose.position)
    far = "p2" if where[0] > 12 else "p3"
    rig.until(lambda: readings(0, far) > 0, "the handover")
    taken = next(k for k in map(known, estimates[0][seen:]) if k.get(f"{far}/readings", 0) > 0)
    for key in ("readings", "mean/0", "noise/0"):
        assert taken[f"{far}/{key}"] == pytest.approx(theirs[f"{far}/{key}"], rel=0.05)
    rig.until(lambda: f"{far}/heat" in raised(alarms[1]), "its alarm to follow it")
    rig.until(lambda: readings(0, far) > theirs[f"{far}/readings"] + 5, "robot 0 to cover")
    enable("robot_1")
    rig.until(lambda: rig.status("team")["robot_1"] == "working", "a share for robot 1 again")
    rig.until(lambda: readings(1, "p3") > theirs["p3/readings"] + 10, "robot 1 to work again")
    assert "robot_1" not in raised(alarms[0])
    tracks = [
        {seconds(m.header.stamp): position_of(m.pose.pose.position) for m in o} for o in odometry
    ]
    assert (
        min(np.linalg.norm(tracks[0][t] - tracks[1][t]) for t in tracks[0].keys() & tracks[1]) >= 1
    )

"""The real nodes on the simulator: a rover that charges itself, and a team that keeps apart."""

import itertools
import json
import signal

import numpy as np
import pytest
import shapely
from geometry_msgs.msg import PoseStamped
from sensor_msgs.msg import BatteryState
from std_msgs.msg import String
from std_srvs.srv import SetBool

from sdppm_ros.ros.common.conversions import position_of, seconds
from support.ros import set_parameter, wait_for_commands

ROBOTS = [f"robot_{k}" for k in range(3)]
WALL = [[1.8, -1.0], [2.2, -1.0], [2.2, 0.5], [1.8, 0.5]]
TARGETS = {"radius": 1.0, "A": 0.99, "Q": 0.1, "R": 0.5}
FOLLOWER = {"use_sim_time": True, "output": "twist_stamped", "rate": 4, "odom_timeout": 2}
SIMULATOR = {"motion": "cmd_vel_stamped", "rate": 4, "speed": 0.5, "publish_targets": False}


def site(places, **robot):
    targets = [{"name": f"p{k}", "position": place} for k, place in enumerate(places)]
    robot = {"max_speed": 0.5, "max_acceleration": 1.0, **robot}
    return {"step_time": 1.0, "robot": robot, "defaults": TARGETS, "targets": targets}


def enable(wire, prefix=""):
    request = SetBool.Request(data=True)
    wire.until(lambda: wire.call(SetBool, f"{prefix}enable", request).success, "enable")


def track(poses):
    return shapely.LineString([position_of(message.pose.position) for message in poses])


@pytest.mark.slow
def test_a_rover_charges_itself_through_noise_and_a_restart(rig):
    wire, docking = rig.wire, {"home": [-1.5, 0], "home_yaw": 1.0, "charge_time": 20}
    rover = {"drive": "differential", "max_turn_rate": 1.5, "clearance": 0.5, "endurance": 60}
    rig.start(site([(0, 0), (4, 0)], **rover, **docking) | {"keep_out": [WALL]}, now=None)
    rig.final_plan()
    own = FOLLOWER | {"auto_resume": True, "state_file": rig.folder / "follower.json"}
    follower = wire.start("follower_node", **own)
    devices = {"battery": 0.9, "position_noise": 0.1, "scenario": rig.folder / "scenario.json"}
    wire.start("simulator_node", **SIMULATOR | devices | {"speed": 2})
    poses, charges = wire.listen(PoseStamped, "true_pose"), wire.listen(BatteryState, "battery")
    statuses = wire.listen(String, "status", latched=True)

    def run_until(status, speed=1000):
        since = len(statuses)
        assert set_parameter(wire, "simulator", "speed", speed).successful
        wire.until(lambda: status in [s.data for s in statuses[since:]], status, patience=300)

    enable(wire)
    wait_for_commands(wire, [""])
    run_until("charging", speed=20)
    assert set_parameter(wire, "simulator", "speed", 0.1).successful
    follower.stop(signal.SIGTERM)
    wire.start("follower_node", **own)
    run_until("charging", speed=0.5)  # the new follower has taken up the old one's task
    run_until("tracking", speed=20)
    assert charges[-1].percentage > 0.6
    run_until("charging")
    assert 0 < min(message.percentage for message in charges) < 0.6
    assert track(poses).distance(shapely.Polygon(WALL)) > 0.2
    assert not any(status.data.startswith("fault") for status in statuses)


@pytest.mark.slow
def test_three_robots_keep_their_separation_out_round_and_home(rig):
    wire, separation = rig.wire, 1.0
    places = [(x + dx, 0.0) for x in (0, 5, 10) for dx in (0, 2)]
    team = {"count": 3, "home": [[6, -3], [1, -3], [11, -3]], "endurance": 60}
    rig.start(site(places, **team, separation=separation), now=None, role="planner")
    plan = rig.final_plan()
    assert len(plan["paths"]) == 3
    for robot in ROBOTS:
        wire.start("follower_node", robot, **FOLLOWER)
    wire.start("simulator_node", scenario=rig.folder / "scenario.json", **SIMULATOR)
    poses = [wire.listen(PoseStamped, f"{robot}/true_pose") for robot in ROBOTS]
    statuses = [wire.listen(String, f"{robot}/status", latched=True) for robot in ROBOTS]
    for robot in ROBOTS:
        enable(wire, f"{robot}/")
    wait_for_commands(wire, ROBOTS)
    assert set_parameter(wire, "simulator", "speed", 1000).successful

    def at_home():
        both, whole = zip(ROBOTS, statuses, strict=True), ["tracking", "returning", "disabled"]
        return [robot for robot, heard in both if [s.data for s in heard[-3:]] == whole]

    wire.until(lambda: at_home() == ROBOTS, "all to be home", patience=300)
    tracks = [track(each) for each in poses]
    assert min(a.distance(b) for a, b in itertools.combinations(tracks, 2)) >= separation
    ends = np.array([each.coords[-1] for each in tracks])
    assert ends == pytest.approx(np.array(team["home"]), abs=0.3)


@pytest.mark.slow
def test_a_team_keeps_apart_through_a_replan_a_stop_a_silence_and_a_return(rig):
    wire, robots, random = rig.wire, ROBOTS[:2], np.random.default_rng(0)
    places = [(0, 0), (2, 0), (5, 0), (7, 0)]
    parameters = {"role": "planner", "takeover_after": 5, "robot_timeout": 5, "iterations": 1}
    rig.start(site(places, count=2, home=[[1, -2], [6, -2]]), now=None, **parameters)
    edits = wire.publisher(String, "edit_targets")
    rig.final_plan()
    followers = [wire.start("follower_node", robot, **FOLLOWER) for robot in robots]
    wire.start("simulator_node", scenario=rig.folder / "scenario.json", **SIMULATOR)
    poses = [wire.listen(PoseStamped, f"{robot}/true_pose") for robot in robots]
    for robot in robots:
        enable(wire, f"{robot}/")
    wait_for_commands(wire, robots)
    assert set_parameter(wire, "simulator", "speed", 8).successful

    def visited(by, wanted):
        """Wait until these robots have been within a radius of each place."""
        left, since = [np.array(place) for place in wanted], [len(each) for each in poses]

        def is_done():
            for k in by:
                for message in poses[k][since[k] :]:
                    here = position_of(message.pose.position)
                    left[:] = [place for place in left if np.linalg.norm(place - here) >= 1]
                since[k] = len(poses[k])
            return not left

        wire.until(is_done, f"{by} to visit {wanted}", patience=400)

    def afar(robot):
        there = position_of(poses[robot][-1].pose.position)
        return [place for place in places if np.linalg.norm(place - there) > 1.5]

    visited([0, 1], places)
    places = (np.array([(3.5, 1), (3.5, 3), (3.5, 6), (0, 6)]) + random.random((4, 2)) / 4).tolist()
    moved = [{"name": f"p{k}", "position": place} for k, place in enumerate(places)]
    edits.publish(String(data=json.dumps(moved)))
    visited([0, 1], places)
    assert wire.call(SetBool, "robot_1/enable", SetBool.Request(data=False)).success
    visited([0], afar(1))
    followers[1].stop(signal.SIGKILL)
    visited([0], afar(1))
    wire.start("follower_node", "robot_1", **FOLLOWER)
    statuses = wire.listen(String, "robot_1/status", latched=True)
    client = wire.node.create_client(SetBool, "robot_1/enable")  # a call may go to the dead one
    wire.until(
        lambda: statuses and statuses[-1].data == "tracking",
        "a share",
        lambda: client.call_async(SetBool.Request(data=True)),
        patience=400,
    )
    visited([0, 1], places)
    first, second = ({seconds(m.header.stamp): m.pose.position for m in each} for each in poses)
    times = first.keys() & second.keys()
    assert min(np.linalg.norm(position_of(first[t]) - position_of(second[t])) for t in times) >= 1

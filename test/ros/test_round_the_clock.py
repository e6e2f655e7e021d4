"""The real nodes on the simulator: a rover that charges itself, and a team that keeps apart."""

import itertools
import signal

import numpy as np
import pytest
import shapely
from geometry_msgs.msg import PoseStamped
from sensor_msgs.msg import BatteryState
from std_msgs.msg import String
from std_srvs.srv import SetBool

from sdppm_ros.ros.common.conversions import position_of
from support.ros import set_parameter, wait_for_commands
from support.ros_follower import excuse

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

    def go_on():
        for robot in at_home():
            excuse(wire, robot)

    wire.until(lambda: at_home() == ROBOTS, "all to be home", go_on, patience=300)
    tracks = [track(each) for each in poses]
    assert min(a.distance(b) for a, b in itertools.combinations(tracks, 2)) >= separation
    ends = np.array([each.coords[-1] for each in tracks])
    assert ends == pytest.approx(np.array(team["home"]), abs=0.3)

"""When the follower moves a vehicle, and how it stops one."""

import math
import threading

import numpy as np
import pytest

from sdppm_ros.control.vehicle import Pose, Velocity
from sdppm_ros.formats.documents import parse_yaml
from sdppm_ros.formats.files import shipped
from sdppm_ros.model.errors import InputError, SdppmError
from sdppm_ros.runtime.follower.background import BackgroundParser
from sdppm_ros.runtime.follower.follower import Follower
from sdppm_ros.runtime.follower.messages import StampedPose
from sdppm_ros.runtime.follower.settings import FollowerSettings
from support.vehicles import CORNERS, TICK, Trial, Vehicle, lap


def moving(**settings):
    trial = Trial(Vehicle(-4.0, 0.0), altitude=2.0, **settings).enable()
    trial.run(7)
    assert math.dist(*trial.trail[-2:]) > 0.3 * TICK
    return trial


def drone(**settings):
    return Trial(Vehicle(-2.0, -1.0, yaw=1.0), output="setpoint", altitude=3.0, **settings)


@pytest.mark.parametrize("output", ["twist", "nav2"])
def test_nothing_is_sent_until_enabled(output):
    assert set(Trial(Vehicle(-4.0, 0.0), output=output).run(5)) == {None}


def test_refuses_without_odometry_or_a_path():
    follower = Follower(FollowerSettings())
    with pytest.raises(SdppmError, match="no odometry"):
        follower.enable(0.0)
    follower.set_pose(StampedPose(0.0, Pose(0, 0), Pose(0, 0)), 0.0)
    with pytest.raises(SdppmError, match="Path is empty"):
        follower.enable(0.0)
    assert follower.status == "disabled"


def test_disabling_sends_zeros_and_then_frees_the_topic():
    trial = moving()
    trial.follower.disable()
    assert set(trial.run(0.9)) == {Velocity()}
    assert trial.run(1)[-1] is None


@pytest.mark.parametrize("cause", ["stale odometry", "Path is empty", "jumped by -5", "by 3.15e"])
def test_a_fault_stops_the_vehicle_and_stays_until_enabled(cause):
    trial = moving()
    if cause == "Path is empty":
        trial.follower.set_path(None)
    trial.now += {"jumped by -5": -5.1, "by 3.15e": 3.15e7}.get(cause, 0)
    assert trial.run(0.6, odometry=cause != "stale odometry")[-1] == Velocity()
    assert cause in trial.follower.status
    trial.set_path(lap())
    trial.follower.disable()
    assert set(trial.run(5)) == {Velocity(), None}
    assert trial.follower.status.startswith("fault: ")
    assert "empty" not in trial.follower.status and " s old" not in trial.follower.status
    assert trial.enable().run(1)[-1].forward > 0.3


@pytest.mark.parametrize("offset", [-3.0, 60.0])
def test_odometry_whose_stamp_is_frozen_is_stale(offset):
    trial = moving()
    frozen = StampedPose(trial.now + offset, trial.vehicle.pose, trial.vehicle.pose)
    for _ in range(8):
        trial.follower.set_pose(frozen, trial.now)
        trial.run(TICK, odometry=False)
    assert "stale odometry" in trial.follower.status


def test_odometry_that_was_overtaken_is_ignored():
    trial = drone()
    trial.follower.set_pose(StampedPose(trial.now - 0.05, Pose(9, 9), Pose(9, 9)), trial.now)
    assert trial.run(TICK, odometry=False)[0].pose == trial.vehicle.pose


def test_a_drone_streams_its_measured_pose_until_first_enabled():
    trial = drone()
    for height in (0.0, 0.7):
        trial.vehicle.position[2] = height
        assert trial.run(TICK)[0].pose == trial.poses[-1]
    assert trial.run(1, odometry=False)[-1] is None


def test_a_drone_needs_an_altitude():
    with pytest.raises(SdppmError, match="altitude"):
        Trial(Vehicle(), output="setpoint").enable()
    trial = moving(output="setpoint")
    trial.set_path(lap(), altitude=0.0)
    assert trial.follower.status.startswith("fault: the Path has no altitude")


def test_a_drone_climbs_before_it_moves_sideways():
    trial = drone().enable()
    trial.run(30)
    low = [k for k, pose in enumerate(trial.poses) if pose.z < 2.8]
    assert {(trial.commands[k].pose.x, trial.commands[k].pose.y) for k in low} == {(-2.0, -1.0)}
    assert trial.statuses[-1] == "tracking"
    assert trial.poses[-1].z == pytest.approx(3.0, abs=1e-3)


def test_a_drone_changes_altitude_on_the_spot():
    trial = moving(output="setpoint")
    trial.set_path(lap(), altitude=8.0)
    assert len({(c.pose.x, c.pose.y) for c in trial.run(4)}) == 1


def test_setpoints_stay_within_max_lead():
    trial = drone(max_lead=0.3).enable()
    trial.run(40)
    assert "max_lead allows only 0.3 m/s" in trial.follower.concerns(trial.now)
    trial.follower.disable()
    trial.vehicle.position += 20  # a pilot takes it away
    trial.run(2)
    leads = [
        math.dist((c.pose.x, c.pose.y, c.pose.z), (p.x, p.y, p.z))
        for c, p in zip(trial.commands, trial.poses, strict=True)
    ]
    assert max(leads) == pytest.approx(0.3)


@pytest.mark.parametrize("stop", [Follower.disable, lambda follower: follower.set_path(None)])
def test_a_stopped_drone_holds_the_pose_it_had_against_wind(stop):
    trial = moving(output="setpoint")
    stop(trial.follower)
    there = trial.poses[-1]
    for _ in range(50):
        trial.vehicle.position[1] += 0.02
        assert trial.run(TICK)[0].pose == there


@pytest.mark.parametrize("holding", [False, True])
def test_a_drone_with_stale_odometry_is_silent_until_enabled(holding):
    trial = moving(output="setpoint")
    if holding:
        trial.follower.disable()
    assert trial.run(0.6, odometry=False)[-1] is None
    assert set(trial.run(5)) == {None}
    assert trial.follower.status.startswith("fault: stale odometry")
    first = trial.enable().run(TICK)[0]
    assert math.dist(first.pose.xy, trial.trail[-1]) < 0.5


def test_a_dwell_starts_when_the_navigator_arrives():
    trial = Trial(Vehicle(strength=0.3), output="nav2").enable()
    goals = [goal.pose.xy for goal in trial.run(125) if goal]
    assert np.array(goals[:5]).tolist() == [*CORNERS.tolist(), [0, 0]]
    sent = np.flatnonzero([command is not None for command in trial.commands])
    arrived = np.argmax(np.linalg.norm(trial.trail - CORNERS[1], axis=1) <= 0.3)
    assert (sent[2] - arrived) * TICK == pytest.approx(5.0, abs=0.11)


def test_a_goal_that_times_out_is_skipped_and_reported():
    trial = Trial(Vehicle(strength=0.0), output="nav2", goal_timeout=3.0).enable()
    goals = [goal.pose.xy.tolist() for goal in trial.run(10) if goal]
    assert goals == CORNERS[:3].tolist()
    assert trial.follower.take_notices() == trial.follower.concerns(trial.now)
    assert "(3.00, 0.00): not reached within goal_timeout" in trial.follower.concerns(trial.now)[0]


def test_a_navigator_that_refuses_every_goal_gets_one_a_second():
    trial = Trial(Vehicle(9.0, 9.0, strength=0.0), output="nav2").enable()
    for _ in range(100):
        trial.run(TICK)
        trial.follower.output.ended("rejected")
    assert 9 <= sum(command is not None for command in trial.commands) <= 10


def test_stopping_a_navigator_sends_the_present_pose_once():
    trial = moving(output="nav2")
    trial.follower.disable()
    there = trial.poses[-1]
    halt, *rest = trial.run(2)
    assert (halt.halt, halt.pose, set(rest)) == (True, there, {None})


@pytest.mark.parametrize(
    ("wrong", "message"),
    [
        ({"output": "setpont"}, "Did you mean 'setpoint'"),
        ({"drive": "diff"}, "drive cannot be"),
        ({"rate": 0.0}, "rate must be"),
        ({"max_lead": -1.0}, "max_lead must be above 0"),
    ],
)
def test_a_bad_parameter_is_named(wrong, message):
    with pytest.raises(InputError, match=message):
        FollowerSettings(**wrong)


def test_the_stock_parameter_file_holds_the_defaults():
    stock = parse_yaml(shipped("config/follower.yaml").read_text())["/**"]["ros__parameters"]
    defaults = vars(FollowerSettings())
    assert defaults.keys() - stock.keys() == {"odom_offset"}
    assert all(str(value).lower() == str(defaults[key]).lower() for key, value in stock.items())


def test_parsed_messages_come_back_in_order_and_a_newer_message_replaces_an_older():
    parser, gate = BackgroundParser(), threading.Event()
    parser.submit("plan", gate.wait)
    parser.submit("path", lambda: "old")
    parser.submit("path", lambda: "new")
    assert list(parser.collect(linger=True)) == []
    gate.set()
    read = []
    while not parser.is_empty:
        read += [reading.result() for _, reading in parser.collect(linger=True)]
    parser.close()
    assert read == [True, "new"]


@pytest.mark.parametrize("output", ["twist", "trajectory"])
def test_commands_that_move_nothing_reach_the_status_and_it_goes_on_when_they_do(output):
    trial = Trial(Vehicle(-2.0, z=2.0, strength=0.0), output=output, altitude=2.0).enable()
    trial.run(5)
    assert trial.follower.status.startswith("stalled: the commands move nothing; check")
    trial.vehicle.strength = 1.0
    trial.run_until("tracking", at_most=20)


def test_a_boat_that_holds_its_place_in_a_current_is_not_stalled():
    trial = Trial(Vehicle(current=(0.2, 0.0)), waypoints=[[0.0, 0.0]]).enable()
    trial.run(15)
    assert not any(status.startswith("stalled") for status in trial.statuses)

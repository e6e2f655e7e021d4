"""Where the follower takes a vehicle."""

import math
from dataclasses import replace

import numpy as np
import pytest
import shapely

from sdppm_ros.control.vehicle import Pose, Velocity
from sdppm_ros.model.errors import SdppmError
from sdppm_ros.model.site import Site
from sdppm_ros.runtime.follower.messages import StampedPose
from sdppm_ros.runtime.follower.route_planner import RoutePlanner
from support.vehicles import CORNERS, ROBOT, ROVER, TICK, Trial, Vehicle, lap

KINDS = {
    "holonomic": {"robot": ROBOT},
    "differential": {"robot": ROVER},
    "drone": {"robot": ROBOT, "output": "setpoint", "altitude": 2.0},
    "trajectory": {"robot": ROBOT, "output": "trajectory", "altitude": 2.0},
}
each_kind = pytest.mark.parametrize("kind", KINDS.values(), ids=KINDS)
with_nav2 = pytest.mark.parametrize(
    "kind", [*KINDS.values(), {"robot": ROBOT, "output": "nav2"}], ids=[*KINDS, "nav2"]
)
WALL = [[-2.0, -2.5], [5.0, -2.5], [5.0, -2.0], [-2.0, -2.0]]


def farthest_from_square(trail):
    return shapely.distance(shapely.LinearRing(CORNERS), shapely.points(trail)).max()


@each_kind
@pytest.mark.parametrize("start", [(-2, -2, 0, 3.0), (1.5, 1.4, 0, 0.0), (9, 2, 0, -1.0)])
@pytest.mark.slow
def test_joins_from_anywhere_and_keeps_the_timing(kind, start):
    trial = Trial(Vehicle(*start), **kind).enable().run_until("tracking")
    joined = len(trial.poses)
    trial.run(100)
    assert "joining" in trial.statuses
    assert set(trial.statuses[joined:]) == {"tracking"}
    assert farthest_from_square(trial.trail[joined + 20 :]) < 0.15
    for corner in CORNERS:  # 5 s standing, and 0.6 s each way within the 0.3 m
        assert trial.stays(corner)[-1] == pytest.approx(6.4, abs=0.6)


@each_kind
def test_a_weak_vehicle_flies_the_whole_curve_and_every_dwell_later(kind):
    trial = Trial(Vehicle(strength=0.4), **kind).enable()
    trial.run(150)
    assert farthest_from_square(trial.trail) < 0.15
    for corner in CORNERS:
        assert trial.stays(corner).min() > 5 and len(trial.stays(corner)) < 3


def test_the_plan_waits_for_a_vehicle_that_is_held():
    trial = Trial(Vehicle(1.0, 0.0, strength=0.0)).enable()
    trial.run(60)
    assert trial.follower.output.phase == pytest.approx(7.0, abs=0.7)
    assert "waiting" in trial.follower.concerns(trial.now)[0]


@each_kind
def test_a_vehicle_carried_off_goes_back_to_where_it_was(kind):
    trial = Trial(Vehicle(), **kind).enable()
    trial.run(8 + 4 * ("altitude" in kind))
    there = trial.vehicle.position[:2].copy()
    trial.vehicle.position[:2] = 1.5, 5.0
    carried = len(trial.poses)
    trial.run(20)
    assert trial.statuses[carried + 5] == "joining"
    assert np.linalg.norm(trial.trail[carried:] - there, axis=1).min() < 0.4


@pytest.mark.parametrize("robot", [ROBOT, ROVER])
@pytest.mark.parametrize("shift", [0.1, 1.0])
def test_a_change_of_plan_is_smooth(robot, shift):
    trial = Trial(Vehicle(), robot).enable()
    trial.run(7)
    trial.set_path(np.roll(lap(CORNERS - [0, shift]), 13, axis=0))
    trial.run(12)
    velocities = np.array([(c.forward, c.left) for c in trial.commands[1:]])
    assert np.linalg.norm(np.diff(velocities, axis=0), axis=1).max() <= 0.5 * TICK + 1e-9
    assert trial.trail[70:, 0].min() >= trial.trail[70, 0]  # it never turned back
    assert trial.stays([3, -shift])[0] > 5


def test_a_path_sent_again_and_again_does_not_restart_a_dwell():
    trial = Trial(Vehicle()).enable()
    for _ in range(20):
        trial.set_path(lap())
        trial.run(1)
    assert trial.stays(CORNERS[1])[0] == pytest.approx(6.4, abs=0.6)


def test_without_a_plan_the_path_gives_the_speed():
    trial = Trial(Vehicle(-3, 0), robot=None, waypoints=lap(step=0.25)).enable()
    fastest = max(math.hypot(c.forward, c.left) for c in trial.run(30))
    assert fastest == pytest.approx(0.25)


@with_nav2
def test_a_cycle_of_one_point_is_reached_and_kept(kind):
    trial = Trial(Vehicle(yaw=2.0), waypoints=[[2.0, -1.0]], **kind).enable()
    trial.run(40)
    assert np.linalg.norm(trial.trail[-100:] - [2, -1], axis=1).max() < 0.15


def test_coordinates_may_be_as_large_as_utm():
    far = np.array([500_000.0, 5_200_000.0])
    trial = Trial(Vehicle(*far - 1), ROVER, waypoints=lap() + far).enable()
    trial.run(60)
    assert farthest_from_square(trial.trail[100:] - far) < 0.15


@with_nav2
@pytest.mark.parametrize("start", [-4.0, -2.7])  # clear of the wall, and within its clearance
def test_the_way_onto_the_cycle_goes_round_obstacles(kind, start):
    kind = kind | {"robot": replace(kind["robot"], clearance=0.5), "site": Site(keep_out=(WALL,))}
    trial = Trial(Vehicle(1.0, start), **kind).enable().run_until("tracking")
    assert shapely.Polygon(WALL).distance(shapely.LineString(trial.trail)) > 0.19
    assert farthest_from_square(trial.trail[-1:]) < 0.5


def test_refuses_to_start_inside_an_obstacle():
    with pytest.raises(SdppmError, match="inside an obstacle"):
        Trial(Vehicle(1.0, -2.2), site=Site(keep_out=(WALL,))).enable()


def test_an_obstacle_that_appears_while_joining_is_avoided():
    trial = Trial(Vehicle(1.0, -6.0)).enable()
    trial.run(2)
    trial.follower.set_plan(
        replace(ROBOT, clearance=0.4), RoutePlanner(Site(keep_out=(WALL,)), 0.4)
    )
    trial.run_until("tracking")
    assert shapely.Polygon(WALL).distance(shapely.LineString(trial.trail)) > 0.25


@with_nav2
@pytest.mark.parametrize("strength", [1.0, 0.5])
@pytest.mark.slow
def test_goes_home_in_time_round_obstacles_and_resumes_where_it_left(kind, strength):
    robot = replace(kind["robot"], home=(1.0, -4.0), endurance=130, clearance=0.5)
    kind = kind | {"robot": robot, "site": Site(keep_out=(WALL,))}
    trial = Trial(Vehicle(1.0, -4.0, strength=strength), **kind).enable().run_until("returning")
    left = trial.trail[-1]
    trial.run_until("disabled")
    assert 105 < trial.now <= 130
    assert math.dist(trial.trail[-1], robot.home) < 0.35
    assert shapely.Polygon(WALL).distance(shapely.LineString(trial.trail)) > 0.19
    trial.run(130)  # a whole charge, had the clock run on
    trial.enable().run_until("tracking", at_most=330)
    assert math.dist(trial.trail[-1], left) < 1.0 or kind.get("output") == "nav2"
    assert trial.run_until("returning", at_most=430).now > 260 + 50


def test_a_pause_away_from_home_does_not_fill_the_battery():
    trial = Trial(Vehicle(), replace(ROBOT, home=(0.0, 0.0), endurance=60)).enable()
    trial.run(25)
    trial.follower.disable()
    trial.run(5)
    assert trial.enable().run_until("disabled").now <= 60


def test_setpoints_are_in_the_odometrys_frame():
    """The odometry's frame is turned by 90° and shifted from the Path's."""
    trial = Trial(Vehicle(z=2.0), output="setpoint", altitude=2.0, waypoints=[[10.0, 3.0]])
    follower, drone = trial.follower, trial.vehicle
    for tick in range(2, 300):
        own = drone.pose
        in_map = Pose(10 - own.y, own.x, own.z, own.yaw + math.pi / 2)
        follower.set_pose(StampedPose(tick * TICK, own, in_map), tick * TICK)
        follower.enable(tick * TICK)
        drone.move(follower.tick(tick * TICK))
    assert drone.position == pytest.approx([3, 0, 2], abs=0.02)


def test_the_drive_parameter_overrides_the_plan():
    commands = Trial(Vehicle(0.0, -2.0), ROBOT, drive="differential").enable().run(5)
    assert all(isinstance(c, Velocity) and c.left == 0 for c in commands)
    assert max(c.turn for c in commands) == pytest.approx(1.0)

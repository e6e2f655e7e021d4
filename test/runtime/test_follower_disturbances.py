"""The follower with an imperfect localiser, in a current, and while routes are slow to come."""

import itertools
import math
import subprocess
import sys
import threading
from dataclasses import replace

import numpy as np
import pytest
import shapely

from sdppm_ros.control.easing import eased
from sdppm_ros.control.pose_filter import PoseFilter
from sdppm_ros.control.track import Track
from sdppm_ros.control.vehicle import Limits
from sdppm_ros.estimation.periodic import evaluate
from sdppm_ros.formats.files import shipped
from sdppm_ros.formats.plan_file import plan_to_json
from sdppm_ros.formats.scenario_file import load_scenario
from sdppm_ros.model.errors import NoPlanError
from sdppm_ros.model.robot import Robot
from sdppm_ros.model.site import Site
from sdppm_ros.runtime.drops import Dropped
from sdppm_ros.runtime.follower.follower import Follower
from sdppm_ros.runtime.follower.robot_plan import LARGE_PLAN, PlanReader, RemoteRoutes
from sdppm_ros.runtime.follower.route_planner import RoutePlanner
from sdppm_ros.simulation.robots import Localiser
from support.vehicles import CORNERS, ROBOT, ROVER, TICK, Boat, Trial, Vehicle, lap

pytestmark = pytest.mark.slow
WALL = [[-1.0, -2.0], [4.0, -2.0], [4.0, -0.3], [-1.0, -0.3]]  # along the lap's first side
each_drive = pytest.mark.parametrize("robot", [ROBOT, ROVER], ids=["holonomic", "differential"])


def beside_the_wall(robot, **vehicle):
    return Trial(Vehicle(**vehicle), replace(robot, clearance=0.3), Site((WALL,)))


@each_drive
@pytest.mark.parametrize(("noise", "jump"), [(0.25, 0.0), (0.0, 0.2)])
def test_a_poor_localiser_costs_no_pace_and_no_contact(robot, noise, jump):
    trial, localiser = beside_the_wall(robot), Localiser(noise, jump, seed=1)
    trial.error = lambda: localiser.error(TICK)
    trial.run(1)
    assert trial.enable().pace(56) > 0.9
    assert shapely.Polygon(WALL).distance(shapely.LineString(trial.trail)) > 0.05


@each_drive
def test_a_current_of_a_third_of_the_speed_is_met_within_the_limit(robot):
    trial = beside_the_wall(robot, current=(-0.12, -0.115)).enable()
    assert trial.pace(60) > 0.9
    assert shapely.Polygon(WALL).distance(shapely.LineString(trial.trail)) > 0.05
    assert max(math.hypot(c.forward, c.left) for c in trial.commands[1:]) <= 0.5 + 1e-9


def afloat(boat, site=None):
    robot = Robot(2.0, max_acceleration=1, drive="differential", max_turn_rate=1, clearance=1)
    trial = Trial(boat, robot, site, lap(np.array([[0.0, 0.0], [24.0, 0.0]]), dwell=8, step=2.0))
    trial.follower.set_turn_radius(boat.radius)
    return trial.enable()


@pytest.mark.parametrize("current", [(0, 0), (-0.58, -0.33)])
def test_a_boat_with_a_rudder_keeps_the_plans_pace(current):
    trial = afloat(Boat(current=current))
    assert trial.pace(80) > 0.8 and abs(trial.trail[:, 1]).max() < 4
    assert all(c.forward >= 0.9 * abs(c.turn) - 1e-9 for c in trial.commands[1:])


@pytest.mark.parametrize("push", [(0.15, 0.0), (0.0, 0.15)], ids=["ahead", "aside"])
def test_a_boat_that_is_pushed_off_its_course_does_not_circle_back(push):
    robot = Robot(1.5, max_acceleration=0.3, drive="differential", max_turn_rate=0.5)
    trial = Trial(Boat(), robot, waypoints=lap(30 * CORNERS, dwell=0, step=1.5))
    trial.follower.set_turn_radius(Boat.radius)
    trial.enable().run(20)
    for _ in range(10):
        trial.vehicle.position[:2] += push
        trial.run(TICK)
    assert trial.pace(10) > 0.95


@pytest.mark.parametrize("side", [1, -1])
def test_a_boat_comes_about_on_the_side_that_has_room(side):
    bank = shapely.box(-20, side, 50, 9 * side)
    trial = afloat(Boat(), Site((bank,)))
    assert trial.pace(50) > 0.85
    assert bank.distance(shapely.LineString(trial.trail)) > 0.5


def test_a_boat_does_not_come_about_where_the_current_would_carry_it_aground():
    shoal = shapely.box(10, 1.5, 19.5, 9)
    trial = afloat(Boat(current=(-0.65, 0.1)), Site((shoal,)))
    assert trial.pace(60) > 0.6
    assert shoal.distance(shapely.LineString(trial.trail)) > 0.5


@pytest.mark.parametrize(("seconds", "status"), [(0.2, "tracking"), (1.0, "fault: ")])
def test_poses_inside_a_wall_stop_it_only_if_they_last(seconds, status):
    trial = beside_the_wall(ROVER).enable()
    trial.run(7)
    trial.error = lambda: (0.0, -0.9)
    trial.run(seconds)
    trial.error = lambda: (0.0, 0.0)
    trial.run(2)
    assert trial.follower.status.startswith(status)
    assert abs(trial.trail[:, 1]).max() < 0.02


def test_the_filter_knows_its_own_error_and_finds_the_drift():
    random, truth, drift = np.random.default_rng(0), np.zeros(2), np.array([0.1, -0.15])
    pose_filter, ratios = PoseFilter(0.0, truth), []
    for tick in range(1, 1500):
        command = 0.5 * np.array([math.cos(tick / 40), math.sin(tick / 40)])
        truth = truth + (command + drift) * TICK
        pose_filter.update(tick * TICK, truth + 0.25 * random.normal(size=2), 0.0, command, 0.5)
        ratios.append(math.dist(pose_filter.position, truth) ** 2 / 2 / pose_filter.sigma**2)
    assert 0.5 < np.mean(ratios[200:]) < 1.3 and pose_filter.sigma < 0.08
    assert pose_filter.drift == pytest.approx(drift, abs=0.04)


def test_a_pose_counts_by_its_stated_covariance():
    moved = []
    for sigma in (0.0, 0.4):
        pose_filter = PoseFilter(0.0, np.zeros(2))
        for tick in range(1, 50):
            pose_filter.update(tick * TICK, np.zeros(2), 0.0, np.zeros(2), 0.5)
        pose_filter.update(5.0, np.array([0.08, 0.0]), sigma, np.zeros(2), 0.5)
        moved.append(pose_filter.position[0])
    assert moved[0] == pytest.approx(0.08) and moved[1] < 0.002


@pytest.mark.parametrize("output", ["twist", "trajectory"])
def test_commands_flow_and_the_vehicle_rests_while_a_route_is_being_found(output):
    found = threading.Event()

    class Slow(RoutePlanner):
        def between(self, *arguments):
            found.wait()
            return super().between(*arguments)

    trial = Trial(Vehicle(z=2.0), output=output)
    trial.follower = Follower(trial.follower.output.settings, patience=0.0)
    trial.follower.set_plan(ROBOT, Slow(Site(), 0.0))
    trial.set_path(lap(), 2.0)
    trial.run(TICK)
    trial.enable().run_until("tracking", at_most=1e4)
    while trial.vehicle.position[0] < 1:
        trial.run(TICK)
    try:
        trial.set_path(lap() + 10, 2.0)
        assert None not in trial.run(6)
        assert math.dist(*trial.trail[-2:]) < 1e-3 and trial.follower.status == "joining"
    finally:
        found.set()
    trial.run_until("tracking", at_most=1e4)
    assert trial.trail[-1].min() > 9.5
    assert max(itertools.starmap(math.dist, itertools.pairwise(trial.trail))) < 0.06


def test_a_large_plan_is_routed_in_another_process_with_the_same_answers():
    robot = replace(ROBOT, clearance=0.3)
    scenario = replace(load_scenario(shipped("config/scenarios/yard4.yaml")), robot=robot)
    text = plan_to_json(evaluate(replace(scenario, site=Site((WALL,))), [lap()]))
    reader, padding = PlanReader(), " " * LARGE_PLAN
    near, far = reader.read(text), reader.read(text + padding)
    assert isinstance(far.routes, RemoteRoutes) and reader.read(text).routes is far.routes
    assert far.robot == near.robot and far.views.targets.keys() == near.views.targets.keys()
    ends = np.array([[1.0, -3.0], [1.0, 1.0]])
    assert np.array_equal(far.routes.between(*ends, None), near.routes.between(*ends, None))
    with pytest.raises(NoPlanError, match="inside an obstacle"):
        far.routes.between(np.array([1.0, -1.0]), ends[1], None)
    with pytest.raises(Dropped, match="scenario"):
        reader.read("{}")


def test_the_routing_process_ends_when_the_follower_is_killed():
    script = (
        "import os, signal\n"
        "from sdppm_ros.runtime.follower.robot_plan import LARGE_PLAN, PlanReader\n"
        "reader = PlanReader()\n"
        "try: reader.read(' ' * 2 * LARGE_PLAN)\n"
        "except Exception: print(reader._call(os.getpid) != os.getpid(), flush=True)\n"
        "os.kill(os.getpid(), signal.SIGKILL)"
    )
    # The output is read to its end, which comes only when the child has let go of it too.
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, timeout=120)
    assert (done.stdout, done.returncode) == (b"True\n", -9)


def strays(trial, corners=CORNERS):
    return shapely.distance(shapely.LinearRing(corners), shapely.points(trial.trail)).max()


@each_drive
@pytest.mark.parametrize("seed", range(4))
def test_a_localiser_that_turns_wild_and_then_noisy_costs_under_half_the_clearance(robot, seed):
    trial, random = beside_the_wall(robot).enable(), np.random.default_rng(seed)
    trial.run(5.5 + 2 * seed)
    trial.error = lambda: (1 + 3 * seed) * random.normal(size=2)
    trial.run(TICK)
    trial.error = lambda: 0.25 * random.normal(size=2)
    trial.run(1)
    assert "in doubt" in trial.follower.concerns(trial.now)[-1]
    assert trial.follower.output.steering.trim == 0.5
    trial.run(8)
    assert strays(trial) < 0.25 and trial.follower.status == "tracking"


@pytest.mark.parametrize("drive", ["holonomic", "differential"])
def test_a_plan_that_states_no_limits_is_slowed_for_its_corners(drive):
    vehicle, corners = Vehicle(1.5, 0.0), 1.5 * CORNERS
    vehicle.acceleration = 0.5
    robot, waypoints = Robot(1.0, clearance=0.3), lap(corners, dwell=0, step=1.0)
    trial = Trial(vehicle, robot, Site((WALL,)), waypoints, drive=drive).enable()
    trial.run(30)
    assert strays(trial, corners) < 0.25 and shapely.LineString(trial.trail).length > 18


def test_easing_keeps_the_curve_and_leaves_a_plan_that_obeys_the_limits_alone():
    cycle = Track.cycle(lap(), 1.0)
    assert eased(cycle, Limits(0.5, 0.15, 0.5, 1.5)) is cycle
    slow = eased(cycle, Limits(0.5, 0.15, 0.1, 0.2))
    assert slow.points == pytest.approx(cycle.at(slow.planned)) and slow.planned[-1] == 44
    assert slow.duration > 50 and (np.diff(slow.times) >= np.diff(slow.planned) - 1e-9).all()

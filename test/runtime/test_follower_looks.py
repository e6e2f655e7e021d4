"""What the follower looks at, how it inspects a target, and how it keeps to its own curves."""

import contextlib
import math
from dataclasses import replace

import numpy as np
import pytest
import shapely

from sdppm_ros.estimation.periodic import evaluate
from sdppm_ros.estimation.sensing import LEAST_QUALITY
from sdppm_ros.formats.plan_file import plan_to_json
from sdppm_ros.model.errors import SdppmError
from sdppm_ros.model.scenario import Scenario
from sdppm_ros.model.site import Site
from sdppm_ros.model.target import Target
from sdppm_ros.runtime.follower.gaze import TargetViews
from sdppm_ros.runtime.follower.robot_plan import read_robot_plan
from sdppm_ros.runtime.follower.route_planner import CorridorPlanner, RoutePlanner
from support.vehicles import CORNERS, ROBOT, ROVER, TICK, Trial, Vehicle, lap

PUMP = Target("pump", (3.6, -0.6), radius=1.5, drift=0.1, noise=0.5)
TANK = Target("tank", (-0.6, 3.6), radius=1.5, drift=0.1, noise=0.5)
BOTH = {"targets": (PUMP, TANK)}
WALL = [[0.6, 1.0], [2.4, 1.0], [2.4, 1.3], [0.6, 1.3]]


def test_a_drone_faces_the_target_that_it_senses_and_a_gimbal_is_told_the_next():
    trial = Trial(Vehicle(z=2.0), output="trajectory", altitude=2.0, **BOTH)
    assert trial.follower.gaze is None
    trial.enable()
    expected = {3: ("pump", False), 15: ("pump", True), 24: ("tank", False), 37: ("tank", True)}
    for time, (name, is_sensed) in expected.items():
        trial.run(time - trial.now)
        target, sensed = trial.follower.gaze
        assert (target.name, sensed) == (name, is_sensed)
        east, north = target.position - trial.trail[-1]
        assert not sensed or trial.poses[-1].yaw == pytest.approx(math.atan2(north, east), abs=0.05)


@pytest.mark.parametrize("output", ["twist", "trajectory", "nav2"])
def test_an_inspection_goes_round_obstacles_stays_and_resumes(output):
    robot, site = replace(ROVER, clearance=0.4), Site((WALL,))
    trial = Trial(Vehicle(z=2.0), robot, site, output=output, altitude=2.0, **BOTH).enable()
    trial.run(8.5)
    left = trial.trail[-1]
    trial.follower.inspect("tank")
    trial.run_until("inspecting", at_most=9).run_until("tracking")
    assert (TANK.quality(trial.trail) > 0.9).sum() * TICK >= 6
    assert site.is_clear(trial.trail, 0.1)
    assert math.dist(trial.trail[-1], left) < 0.5 or output == "nav2"


def test_a_target_inside_an_obstacle_is_inspected_from_outside():
    site = Site(([[-1.0, 3.4], [-0.4, 3.4], [-0.4, 4.0], [-1.0, 4.0]],))
    trial = Trial(Vehicle(), replace(ROBOT, clearance=0.2), site, **BOTH).enable()
    trial.follower.inspect("tank")
    trial.run_until("inspecting").run_until("tracking")
    assert site.is_clear(trial.trail, 0.1) and TANK.quality(trial.trail).max() > 0.85


def test_a_faulty_sensor_cannot_trap_the_robot():
    trial = Trial(Vehicle(), **BOTH).enable()
    for _ in range(120):
        for name in ("pump", "tank"):
            try:
                trial.follower.inspect(name)
            except SdppmError as error:
                assert "the cycle comes first" in str(error)
        trial.run(1)
    assert trial.statuses.count("tracking") > trial.statuses.count("inspecting") / 2 > 0
    assert len(trial.stays(CORNERS[2])) > 0


def test_an_inspection_overrides_neither_a_disable_nor_the_battery():
    trial = Trial(Vehicle(), replace(ROBOT, home=(0, 0), endurance=22), **BOTH)
    with pytest.raises(SdppmError, match="status is 'disabled'"):
        trial.follower.inspect("tank")
    with pytest.raises(SdppmError, match="Did you mean 'tank'"):
        trial.enable().follower.inspect("tnak")
    trial.run(5)
    trial.follower.inspect("tank")
    trial.run_until("inspecting").run_until("returning")
    with pytest.raises(SdppmError, match="status is 'returning'"):
        trial.follower.inspect("pump")
    assert trial.run_until("disabled").now <= 22


def test_a_plan_without_targets_offers_none_to_inspect():
    with pytest.raises(SdppmError, match=r"no target 'tank'\.$"):
        Trial(Vehicle()).enable().follower.inspect("tank")


@pytest.mark.parametrize("robot", [ROBOT, ROVER])
def test_a_team_member_never_leaves_its_lap_and_its_way(robot):
    way = np.array([[0.0, 0.0], [-2.0, 1.0], [-3.0, -1.0]])
    robot = replace(robot, home=(-3, -1), endurance=90)
    trial = Trial(Vehicle(-3, -1), robot)
    corridor = CorridorPlanner(RoutePlanner(Site(), 0.0), lap(), way, separation=1.0)
    trial.follower.set_plan(robot, corridor, TargetViews(Scenario(1.0, robot, (PUMP, TANK))))
    trial.enable().run_until("tracking").run(12)
    trial.follower.inspect("tank")
    trial.run_until("inspecting").run_until("disabled")
    curves = shapely.union(shapely.LinearRing(CORNERS), shapely.LineString(way))
    assert shapely.distance(curves, shapely.points(trial.trail)).max() < 0.25
    assert trial.stays(CORNERS[3]).max() >= 6 and math.dist(trial.trail[-1], way[-1]) < 0.2
    assert trial.now <= 90


@pytest.mark.parametrize("output", ["twist", "trajectory"])
@pytest.mark.parametrize("instant", [0.3, 0.7, None])
def test_waypoints_are_passed_as_the_sensor_reads(output, instant):
    trial = Trial(Vehicle(z=2.0), output=output, altitude=2.0, **BOTH).enable()
    for second in range(20):  # with no instant, the sensor keeps another beat
        trial.follower.set_reading_time(second + instant if instant else 0.37 * second)
        trial.run(1)
    if instant is None:
        assert trial.pace(3) == pytest.approx(1.0)
    else:
        ahead = trial.follower.output.phase - trial.now + instant
        assert math.remainder(ahead, 1.0) == pytest.approx(0.0, abs=0.03)


@pytest.mark.parametrize("order", [(True, False), (False, True)], ids=["first", "second"])
def test_a_doubted_reading_gets_a_second_look_from_the_lap(order):
    trial = Trial(Vehicle(), ROVER, **BOTH).enable()
    trial.run(19)  # it has left the pump
    for is_doubted in order:
        trial.follower.inspect("pump", is_doubted)
        trial.run(TICK)
    left = len(trial.trail)
    trial.run_until("inspecting").run_until("tracking").run(5)
    assert (PUMP.quality(trial.trail[left:]) > 0.2).sum() * TICK >= 3
    assert shapely.distance(shapely.LinearRing(CORNERS), shapely.points(trial.trail)).max() < 0.2


@pytest.mark.parametrize("max_wait", [42, 60])
def test_a_second_look_keeps_every_max_wait(max_wait):
    scenario = Scenario(1.0, ROBOT, (PUMP, replace(TANK, max_wait=max_wait)))
    own = read_robot_plan(plan_to_json(evaluate(scenario, [lap()])), None)
    trial = Trial(Vehicle())
    trial.follower.set_plan(own.robot, own.routes, own.views)
    trial.enable()
    for _ in range(130):
        if PUMP.quality(trial.trail[-1:]) > 0:
            with contextlib.suppress(SdppmError):
                trial.follower.inspect("pump", is_doubted=True)
                trial.follower.inspect("pump")
        trial.run(1)
    visits = np.flatnonzero(TANK.quality(trial.trail) >= LEAST_QUALITY)
    assert 30 < np.diff(visits).max() * TICK <= max_wait
    assert ("inspecting" in trial.statuses) == (max_wait == 60)

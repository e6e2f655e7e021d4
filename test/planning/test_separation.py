"""Teams that keep apart, measured between points along their curves in three dimensions."""

import itertools

import numpy as np
import pytest
import shapely
from scipy.spatial import cKDTree

from sdppm_ros import NoPlanError, Site, evaluate, plan, plot, violations
from sdppm_ros.model.scenario import served_by
from sdppm_ros.planning.geometry.sortie import sorties
from sdppm_ros.tools.missions.mission import plan_missions
from sdppm_ros.tools.missions.positions import as_xy
from sdppm_ros.tools.report.summary import summarize
from support.reference import kalman_cost, scenario_at

pytestmark = pytest.mark.slow


def sampled(corners):
    legs = itertools.pairwise(np.asarray(corners, dtype=float))
    return np.vstack([np.linspace(a, b, 2 + int(np.linalg.norm(b - a) / 0.05)) for a, b in legs])


def least_distance(robot, tracks):
    """Between tracks that start at home, each with the climb to it."""
    points = []
    for k, track in enumerate(tracks):
        level = np.column_stack([track, np.full(len(track), robot.altitude_of(k))])
        points.append(sampled([(*robot.home_of(k), 0), *level]))
    pairs = itertools.combinations(points, 2)
    return min(cKDTree(first).query(second)[0].min() for first, second in pairs)


def flights(found):
    for k, (path, sortie) in enumerate(zip(found.paths, sorties(found), strict=True)):
        track = np.vstack([sortie.way[::-1], np.roll(path, -sortie.entry - 1, axis=0)])
        assert tuple(track[0]) == found.scenario.robot.home_of(k)
        assert found.scenario.site.is_clear(track, found.scenario.robot.clearance)
        yield track


def random_team(seed):
    """Homes in a row or scattered; on the ground, at one height or at several; maybe a wall."""
    rng = np.random.default_rng(seed)
    count, separation = int(rng.integers(2, 5)), rng.uniform(2, 6)
    homes = [(20 + 1.5 * separation * k, -12) for k in rng.permutation(count)]
    if seed % 2:
        homes = rng.permutation([(x, y) for x in (5, 30, 55) for y in (5, 30, 55)])[:count]
    heights = [None, 10, 10 + separation * rng.uniform(0.3, 1.2) * np.arange(count)][seed % 3]
    robot = {"max_speed": 3, "count": count, "home": homes, "separation": separation}
    robot |= {"altitude": heights, "clearance": 0.5, "max_acceleration": rng.choice([None, 2])}
    site = Site((shapely.box(15, 18, 45, 19),)) if rng.random() < 0.5 else Site()
    places = rng.uniform(0, 60, (int(rng.integers(2 * count, 13)), 2))
    each = {i: {"Q": 10 ** rng.uniform(-3, -1)} for i in range(len(places))}
    return scenario_at(places, 2.5, robot, each, site=site)


@pytest.mark.parametrize("seed", range(12))
def test_no_two_robots_curves_come_within_the_separation(seed):
    scenario = random_team(seed)
    found = plan(scenario, iterations=3, threads=1)
    assert not violations(found) and len(set(found.owners)) == scenario.robot.count
    assert least_distance(scenario.robot, flights(found)) >= scenario.robot.separation - 1e-6


def crossing(**robot):
    """Robot 1's straight way home crosses robot 0's lap."""
    robot = {"count": 2, "home": [(-15, 0), (0, -10)], "max_speed": 20} | robot
    scenario = scenario_at([(-10, 0), (10, 0), (0, 10)], robot=robot)
    return evaluate(scenario, [[(-10, 0), (10, 0)], [(0, 10)]], [0, 0, 1])


def test_without_a_separation_a_crossing_is_warned_of_and_with_one_the_way_goes_round():
    (warning,) = summarize(crossing(altitude=10))["warnings"]
    assert "robot 0's lap and robot 1's way home come within 0.00 m near (0.0, 0.0)" in warning
    assert not summarize(crossing(altitude=(10, 14)))["warnings"]
    assert "climb" in summarize(crossing(altitude=(10, 14), home=(-15, 0)))["warnings"][0]
    apart = crossing(altitude=10, separation=3)
    assert not violations(apart) and not summarize(apart)["warnings"]
    assert 3 <= least_distance(apart.scenario.robot, flights(apart)) < 3.6
    lines = [line.get_xydata() for line in plot(apart).axes[0].lines]
    assert any(np.array_equal(line, sorties(apart)[1].way) for line in lines)


@pytest.mark.parametrize(
    ("robot", "fault"),
    [
        (
            {"altitude": (10, 14), "home": [(-15, 0), (0, -2)]},
            "lap and robot 1's climb come within 2",
        ),
        ({"altitude": (14, 10), "home": [(-15, 0), (0, -2)]}, None),
        ({"altitude": (12, 10), "home": [(-15, 0), (0, -2)]}, "robot 1's way home come within 2"),
        ({"altitude": 10, "separation": 11}, "separation is 11 m, but"),
    ],
)
def test_the_check_is_in_three_dimensions(robot, fault):
    faults = violations(crossing(**{"separation": 3} | robot))
    assert [fault in each for each in faults] == [True] * bool(fault), faults


def test_the_planner_says_why_it_cannot():
    places, robot = [(10, 0), (20, 0)], {"count": 2, "separation": 4}
    with pytest.raises(NoPlanError, match="its own place"):
        plan(scenario_at(places, robot=robot | {"home": (0, 0)}), iterations=1)
    with pytest.raises(NoPlanError, match="separation"):  # the target lies between the two homes
        plan(
            scenario_at([(0, 0), (9, 0)], 0.2, robot | {"home": [(0, 2.5), (0, -2.5)]}),
            iterations=1,
        )


def test_a_robot_gets_a_way_in_to_targets_that_another_s_surround():
    ring = [(20 * np.cos(a), 20 * np.sin(a)) for a in np.linspace(0, 2 * np.pi, 10, endpoint=False)]
    robot = {"count": 2, "max_speed": 3, "home": [(0, -30), (8, -30)], "separation": 4}
    scenario = scenario_at([(0, 0), *ring], 2, robot, {0: {"Q": 10}})
    found = plan(scenario, iterations=12, threads=1)
    assert found.owners.count(found.owners[0]) == 1
    assert least_distance(scenario.robot, flights(found)) >= 4


def test_missions_keep_the_separation():
    found = plan(random_team(4), iterations=3, threads=1)
    tracks = [as_xy(m.track.positions) for m in plan_missions(found, "ardupilot", 1, 500)]
    assert least_distance(found.scenario.robot, tracks) >= found.scenario.robot.separation


def test_a_robot_planned_alone_still_loses_a_plain_sensors_samples_to_a_team_mates_target():
    team = scenario_at([(0, 0), (2, 0)], 3, {"count": 2}, plain_sensor=True)
    paths = [[(0.5, 0), (1.5, 0)], [(2, 0)]]
    alone = evaluate(served_by(team, [0, 1], 0), paths[:1])
    assert alone.cost == pytest.approx(kalman_cost(team.targets[0], [1 - 0.5**2 / 9, 0]))

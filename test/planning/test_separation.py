"""Teams that keep apart, measured between points along their curves in three dimensions."""

import itertools

import numpy as np
import pytest
import shapely
from scipy.spatial import cKDTree

from sdppm_ros import NoPlanError, Site, evaluate, plan, plot, violations
from sdppm_ros.model.scenario import served_by
from sdppm_ros.planning.geometry.cover import covering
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


def test_with_a_separation_of_0_a_crossing_is_warned_of_and_with_one_the_way_goes_round():
    (warning,) = summarize(crossing(altitude=10, separation=0))["warnings"]
    assert "robot 0's lap and robot 1's way home come within 0.00 m near (0.0, 0.0)" in warning
    assert not summarize(crossing(altitude=(10, 14), separation=0))["warnings"]
    one_pad = crossing(altitude=(10, 14), home=(-15, 0), separation=0)
    assert "climb" in summarize(one_pad)["warnings"][0]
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


def laps_apart(found):
    laps = (sampled([*path, path[0]]) for path in found.paths)
    return min(cKDTree(a).query(b)[0].min() for a, b in itertools.combinations(laps, 2))


def test_with_nothing_set_a_team_keeps_apart_and_needs_a_home_each():
    places, robot = [(0, 0), (0.8, 0), (5, 0), (5.8, 0), (3, 3)], {"count": 3, "max_speed": 0.5}
    assert laps_apart(plan(scenario_at(places, 0.3, robot), iterations=2)) >= 1
    one_home = robot | {"home": (0, -3)}
    with pytest.raises(NoPlanError, match=r"1 m \(the default\).*Give each robot a home"):
        plan(scenario_at(places, 0.3, one_home), iterations=1)
    assert not violations(
        plan(scenario_at(places, 0.3, one_home | {"separation": 0}), iterations=1)
    )


@pytest.mark.parametrize("count", [2, 4])
@pytest.mark.parametrize("home", [None, [(-3, 0), (3, 0), (0, 3), (0, -3)]])
def test_spare_robots_wait_clear_of_the_one_that_serves_all(count, home):
    robot = {"count": count, "separation": 1, "home": home}
    found = plan(scenario_at([(0, 0), (0.5, 0)], 0.3, robot), iterations=2)
    assert not violations(found) and laps_apart(found) >= 1
    alone = plan(scenario_at([(0, 0), (0.5, 0)], 0.3), iterations=2)
    assert found.cost <= 1.02 * alone.cost


def test_the_others_cover_what_they_can_reach_from_outside_a_silent_robots_curves():
    homes = [(0, -5), (10, -5), (21, 1)]
    places = [(0, 0), (10, 0), (20, 0), (30, 0), (15, 0)]
    team = scenario_at(places, 0.5, {"count": 3, "separation": 2, "home": homes})
    ring = [(15, -4), (25, -4), (25, 4), (15, 4), (15, -4)]
    part, robots = covering(team, [0, 2], {1: [shapely.LineString(ring), shapely.Point(10, -5)]})
    assert robots == [0] and part.positions.tolist() == [[0, 0], [10, 0], [30, 0]]
    (path,) = plan(part, iterations=2).paths
    assert shapely.LineString([*path, path[0]]).distance(shapely.LineString(ring)) >= 2

"""Limits on motion and operators' demands, each measured here without the package's checks."""

import re
from dataclasses import replace

import numpy as np
import pytest
import shapely

from sdppm_ros import NoPlanError, Site, evaluate, plan, violations
from sdppm_ros.planning.geometry.routing import Router, nearest_in
from sdppm_ros.planning.geometry.sortie import sorties
from sdppm_ros.planning.search.patrol import patrol
from support.reference import example, qualities, scenario_at, steps_of

SQUARE = [(0, 0), (12, 0), (12, 12), (0, 12)]
ROVER = {"drive": "differential", "max_turn_rate": 0.4}


def track(path):
    return shapely.LineString([*path, path[0]])


def sharpest_turn(path):
    steps = steps_of(path) @ [1, 1j]
    moving = np.flatnonzero(np.abs(steps) >= 0.05)
    angles = np.abs(np.angle(np.roll(steps[moving], -1) / steps[moving]))
    return (angles / np.diff(moving, append=moving[0] + len(path))).max()


def in_range(found, i):
    return qualities(found.scenario.targets[i], found.paths[found.owners[i]]) >= 0.05


def longest_wait(found, i):
    steps = np.flatnonzero(in_range(found, i))
    return np.diff(steps, append=steps[0] + len(in_range(found, i))).max()


@pytest.mark.parametrize("solver", ["native", "clarabel"])
def test_acceleration_and_turn_rate_hold(solver):
    scenario = scenario_at(SQUARE, robot={**ROVER, "max_acceleration": 0.3})
    found = plan(scenario, solver=solver, iterations=3)
    assert np.hypot(*steps_of(steps_of(found.paths[0])).T).max() <= 0.3
    assert sharpest_turn(found.paths[0]) <= 0.4
    assert found.cost < 0.99 * patrol(scenario).cost


@pytest.mark.parametrize("seed", range(12))
def test_no_path_touches_a_random_polygon(seed):
    rng, zones = np.random.default_rng(seed), []
    for centre in rng.uniform(3, 17, (6, 2)):
        angles = (np.arange(7) + rng.uniform(0, 0.9, 7)) * 2 * np.pi / 7
        spokes = np.column_stack([np.cos(angles), np.sin(angles)]) * rng.uniform(0.3, 3, (7, 1))
        zones.append(shapely.Polygon(centre + spokes))
    fence, clearance = shapely.box(-1, -1, 21, 21), rng.choice([0.0, 0.3])
    outside = max(shapely.get_parts(fence - shapely.union_all(zones).buffer(0.5)), key=shapely.area)
    places = [xy for xy in rng.uniform(0, 20, (30, 2)) if outside.contains(shapely.Point(xy))][:7]
    robot = {"max_speed": rng.choice([0.7, 3]), "clearance": clearance, "count": 1 + seed % 2}
    robot |= {"max_acceleration": 0.5} if seed % 3 == 0 else {}
    scenario = scenario_at(places, robot=robot, site=Site(tuple(zones), fence))
    found = plan(scenario, iterations=4)
    for path in found.paths:
        assert fence.contains(track(path))
        gap = shapely.distance([*zones, fence.exterior], track(path)).min()
        assert gap > 0 and gap >= clearance
    assert found.cost < patrol(scenario).cost


def test_a_target_inside_a_pillar_is_sensed_from_outside():
    found = plan(example("walls10"), iterations=5)
    assert in_range(found, 9).any()
    assert found.scenario.site.obstacles.distance(track(found.paths[0])) >= 0.4


@pytest.mark.slow
def test_a_zone_far_from_the_path_hardly_changes_the_cost():
    scenario = example("paper7")
    zoned = replace(scenario, site=Site((shapely.box(4, 0, 4.5, 4),)))
    assert plan(zoned, iterations=12).cost < 1.02 * plan(scenario, iterations=12).cost


def test_a_target_that_cannot_be_reached_is_named_unless_it_is_optional():
    site = Site((shapely.box(9, 9, 15, 15),))
    with pytest.raises(
        NoPlanError, match=r"target 't2' cannot be reached.*0\.8 m \(the default.*of 3\.96"
    ):
        plan(scenario_at(SQUARE, site=site))
    spared = scenario_at(SQUARE, site=site, each={2: {"A": 0.9, "optional": True}})
    assert not in_range(plan(spared, iterations=2), 2).any()


def test_a_route_is_the_shortest_way_round_and_says_when_there_is_none():
    router = Router(Site((shapely.box(1, -1, 2, 3),)), 0.0)
    way = router.route((0, 0), (3, 0))
    assert shapely.LineString(way).length == pytest.approx(1 + 2 * np.sqrt(2), abs=0.01)
    walled = Router(Site((shapely.box(1, -9, 2, 9),), shapely.box(-5, -5, 5, 5)), 0.1)
    with pytest.raises(NoPlanError, match="no way from"):
        walled.route((0, 0), (3, 0))


def test_routes_hold_when_there_are_too_many_corners_to_pair():
    posts = [shapely.box(x, y, x + 1, y + 1) for x in range(0, 54, 3) for y in range(0, 54, 3)]
    way = shapely.LineString(Router(Site(tuple(posts)), 0.3).route((-1, -1), (53, 53)))
    assert shapely.distance(posts, way).min() >= 0.3
    assert way.length < 1.1 * np.hypot(54, 54)


def test_distances_among_hundreds_of_points_are_nearly_those_of_their_routes():
    walls = [shapely.box(x, 10, x + 1, 90) for x in (25, 50, 75)]
    router = Router(Site(tuple(walls)), 0.3)
    points = nearest_in(router.free, np.random.default_rng(0).uniform(0, 100, (600, 2)))
    routes = [shapely.LineString(router.route(points[0], point)).length for point in points[1:60]]
    ratios = router.distances(points)[0, 1:60] / routes
    assert ratios.min() > 0.995 and ratios.max() < 1.03


def test_max_wait_brings_the_robot_back():
    places = [(6, 6), *SQUARE]
    assert longest_wait(plan(scenario_at(places), iterations=5), 0) > 30
    assert (
        longest_wait(plan(scenario_at(places, each={0: {"max_wait": 30}}), iterations=5), 0) <= 30
    )


def test_min_dwell_holds_for_every_visit_even_in_passing():
    scenario = scenario_at([(6, 0), *SQUARE], each={0: {"min_dwell": 9, "Q": 1e-5}})
    seen = "".join("x" if inside else " " for inside in in_range(plan(scenario, iterations=5), 0))
    turned = seen[seen.index(" ") :] + seen[: seen.index(" ")]
    assert min(map(len, turned.split())) >= 10


def test_an_optional_target_is_left_out_only_if_it_is_not_worth_the_trip():
    def visits(weight):
        far = {"A": 0.999, "optional": True, "weight": weight}
        scenario = scenario_at([(0, 0), (4, 0), (40, 0)], each={2: far})
        return in_range(plan(scenario, iterations=8), 2).any()

    assert not visits(0.01)
    assert visits(10)


def test_a_lap_is_shortened_to_fit_the_endurance():
    robot = {"home": (-5, 0), "endurance": 57 / 0.9}
    assert len(plan(scenario_at(SQUARE), iterations=5).paths[0]) > 47
    found = plan(scenario_at(SQUARE, robot=robot), iterations=5)
    assert len(found.paths[0]) + 2 * np.hypot(*(found.paths[0][0] - (-5, 0))) <= 57
    assert sorties(found)[0].laps == 1


@pytest.mark.parametrize(
    "asking",
    [
        lambda seconds: scenario_at(SQUARE, each={0: {"max_wait": seconds}}),
        lambda seconds: scenario_at(
            SQUARE, robot={"endurance": seconds, "home": (-5, 0), "reserve": 0}
        ),
    ],
    ids=["max_wait", "endurance"],
)
@pytest.mark.slow
def test_a_demand_that_cannot_be_met_names_a_value_that_can(asking, monkeypatch):
    monkeypatch.setattr("sdppm_ros.planning.budget.EXTENDED_ITERATIONS", 8)
    with pytest.raises(NoPlanError, match="is 10 s, but") as caught:
        plan(asking(10), iterations=1)
    nearest = float(re.search(r"(?:waits|takes) (\d+) s", str(caught.value))[1])
    assert nearest < 60
    assert not violations(plan(asking(nearest), iterations=8))


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"robot": {"max_speed": 0.9}}, "max_speed is 0.9, but the path needs 1"),
        ({"robot": {"max_acceleration": 1}}, "max_acceleration is 1, but the path needs 2"),
        ({"robot": ROVER}, "max_turn_rate is 0.4, but the path needs 3.14"),
        ({"robot": {"endurance": 5}}, "endurance is 5 s"),
        ({"site": Site((shapely.box(1.4, -1, 1.6, 1),))}, "clear of every obstacle"),
        ({"each": {1: {"max_wait": 5}}}, "max_wait is 5 s, but it waits 6 s"),
        ({"each": {1: {"min_dwell": 2}}}, "min_dwell is 2 s, but a visit lasts 0 s"),
    ],
)
def test_the_checks_find_each_kind_of_fault(changes, cause):
    path = [(x, 0) for x in (0, 1, 2, 3, 2, 1)]
    assert not violations(evaluate(scenario_at([(0, 0), (3, 0)]), [path]))
    (fault,) = violations(evaluate(scenario_at([(0, 0), (3, 0)], **changes), [path]))
    assert cause in fault

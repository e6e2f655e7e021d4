"""The sensor model against plain geometry, and its keys."""

import math
from dataclasses import replace

import numpy as np
import pytest
import shapely

from sdppm_ros import InputError, Robot, Scenario, Site, Target, evaluate, load_scenario
from sdppm_ros.formats.plan_file import plan_from_json, plan_to_json
from sdppm_ros.model.falloff import quality_at, reach_at
from sdppm_ros.model.target import sensor_of
from sdppm_ros.simulation.monte_carlo import monte_carlo
from support.reference import kalman_cost, qualities, scenario_at

FALLOFFS = ["quadratic", "gaussian", "flat", (1, 1, 0.5, 0), (0.9, 0.4, 0.3), (1, 0, 0)]
BOXES = [(0.5, -1, 1, 1), (-2, 1, -1, 1.2), (-0.1, -2, 0.1, -1.5)]
WALLS = Site(walls=tuple(shapely.box(*box) for box in BOXES))
POINTS = np.random.default_rng(0).uniform(-3.5, 3.5, (600, 2))
MODEL = {"A": 1, "Q": 0.01, "R": 0.5}


@pytest.mark.parametrize("falloff", FALLOFFS)
@pytest.mark.parametrize("place", [(0, 0), (0.6, 0.2), (0.5, 0.3)], ids=["free", "in", "on"])
@pytest.mark.parametrize("more", [{}, {"facing": 3.0}, {"facing": -2.5, "view_angle": 2.0}])
def test_quality_and_the_drawn_region_equal_plain_geometry(falloff, place, more):
    keys = {"falloff": falloff, "line_of_sight": True, **more}
    (target,) = scenario_at([place], 3.0, each={0: keys}, site=WALLS).targets
    expected = qualities(target, POINTS, BOXES)
    assert target.quality(POINTS) == pytest.approx(expected)
    assert target.quality(POINTS[0]) == pytest.approx(expected[0])
    assert 0 < np.count_nonzero(expected) < 400
    if falloff == "flat":
        drawn = shapely.contains_xy(sensor_of(target).region, *POINTS.T)
        assert np.count_nonzero(drawn != (expected > 0)) <= 1  # the rim is a polygon


@pytest.mark.parametrize("falloff", FALLOFFS)
@pytest.mark.parametrize("gamma", [0.0, 0.06, 0.5])
def test_the_reach_is_where_the_quality_ends(falloff, gamma):
    reach = reach_at(falloff, gamma)
    inside, outside = (quality_at(falloff, np.array(reach + h) ** 2) for h in (-1e-6, 1e-6))
    assert inside > gamma >= outside


def test_only_walls_block_sight_and_only_for_a_target_that_needs_it():
    wall, each = shapely.box(*BOXES[0]), {0: {"line_of_sight": True}, 1: {"line_of_sight": False}}
    walled, zoned = (
        scenario_at([(0, 0), (0, 0)], 3.0, each=each, site=Site(**{kind: (wall,)}))
        for kind in ("walls", "keep_out")
    )
    assert [target.quality((2, 0)) > 0 for target in walled.targets] == [False, True]
    assert [target.reading_quality((2, 0)) > 0 for target in walled.targets] == [False, True]
    (unstated,) = scenario_at([(0, 0)], 3.0, site=walled.site).targets
    assert unstated.quality((2, 0)) == 0 < unstated.reading_quality((2, 0))
    assert zoned.targets[0].quality((2, 0)) > 0
    assert replace(walled, site=Site()).targets[0].quality((2, 0)) > 0
    assert not walled.site.is_clear([(0, 0), (2, 0)], 0)


def test_a_moved_scenario_turns_its_walls_and_facings():
    scenario = scenario_at([(0, 0)], 3, each={0: {"facing": 1, "line_of_sight": True}}, site=WALLS)
    turned = POINTS @ [[math.cos(2), math.sin(2)], [-math.sin(2), math.cos(2)]] + (5, 7)
    moved = scenario.moved((5, 7), 2).targets[0].quality(turned)
    assert moved == pytest.approx(scenario.targets[0].quality(POINTS))


def camera(altitude, count=1, **keys):
    targets = [Target(f"t{k}", (200 * k, 0), field_of_view=1.2, **MODEL, **keys) for k in (0, 1)]
    return Scenario(1.0, Robot(5, altitude=altitude, count=count), targets)


def test_a_cameras_reach_and_noise_follow_from_each_robots_altitude():
    scenario = camera((30, 70), count=2, height=10, noise_range=40)
    plan = evaluate(scenario, [[(203, 0)], [(3, 0)]], owners=[1, 0])
    for cost, above in zip(plan.costs, (60, 20), strict=True):
        plain = Target("t", (0, 0), above * math.tan(0.6), A=1, Q=0.01, R=0.5 * (above / 40) ** 2)
        assert cost == pytest.approx(kalman_cost(plain, qualities(plain, [(3, 0)])))
    assert plan_from_json(plan_to_json(plan)).costs == pytest.approx(plan.costs, rel=1e-12)


def test_a_camera_keeps_its_stated_noise_through_changes():
    low = camera(20, noise_range=40)
    heavier = [replace(target, weight=2) for target in low.targets]
    high = replace(low, robot=Robot(5, altitude=80), targets=heavier).targets[0]
    assert (high.radius, high.R.item()) == pytest.approx((80 * math.tan(0.6), 2.0))


def test_a_plain_sensor_reads_only_the_nearest_target_that_it_senses():
    places, each = [(0, 0), (1, 0), (0, 1.5), (0, 0)], {1: {"radius": 0.6}, 2: {"facing": 0.0}}
    every = scenario_at(places, 2.0, each=each)
    gammas = np.array([qualities(target, POINTS) for target in every.targets])
    gaps = np.where(gammas > 0, np.linalg.norm(POINTS - every.positions[:, None], axis=2), np.inf)
    for k, target in enumerate(replace(every, plain_sensor=True).targets):
        expected = gammas[k] * (gaps.argmin(axis=0) == k)
        assert target.quality(POINTS) == pytest.approx(expected)
        drawn = shapely.contains_xy(sensor_of(target).region, *POINTS.T)
        assert np.count_nonzero(drawn != (expected > 0)) <= 1


def test_the_filter_makes_the_predicted_error_with_every_sensor():
    each = {k: {"falloff": falloff, "line_of_sight": True} for k, falloff in enumerate(FALLOFFS)}
    each[0] |= {"radius": None, "field_of_view": 2.0, "noise_range": 1.0, "facing": 3.0}
    scenario = scenario_at([(0, 0)] * 5, 3.0, {"altitude": 2}, each, site=WALLS)
    angles = np.linspace(0, 2 * np.pi, 16, endpoint=False)
    plan = evaluate(scenario, [1.7 * np.column_stack([np.cos(angles), np.sin(angles)])])
    for target in monte_carlo(plan, 4000, 3)[1]:
        assert target.simulated == pytest.approx(target.predicted, rel=0.04)


def test_every_new_key_is_stored():
    keys = {"falloff": (1, 0.5), "line_of_sight": True, "facing": 3.0, "view_angle": 3.0}
    hollow = shapely.box(-9, -9, 9, 9) - shapely.box(-2.5, -2.5, 2.5, 2.5)
    site = replace(WALLS, walls=(*WALLS.walls, hollow))
    scenario = scenario_at([(0, 0), (0, 1)], 3.0, each={0: keys}, site=site, plain_sensor=True)
    loaded = plan_from_json(plan_to_json(evaluate(scenario, [[(-1, 0)]]))).scenario
    for ours, theirs in zip(scenario.targets, loaded.targets, strict=True):
        assert theirs.quality(POINTS) == pytest.approx(ours.quality(POINTS))


def test_only_a_maps_occupied_cells_block_sight_and_a_racks_gauge_is_seen_from_outside(tmp_path):
    cells = np.full((100, 100), 254, dtype=np.uint8)
    cells[40:60, 50:60], cells[41:59, 51:59] = 0, 254  # a rack's outline, from x = 5 to 6
    cells[45:55, 38:42] = 205  # unknown
    (tmp_path / "map.pgm").write_bytes(b"P5 100 100 255 " + cells.tobytes())
    (tmp_path / "map.yaml").write_text(
        "{image: map.pgm, resolution: 0.1, origin: [0, 0, 0], negate: 0,"
        " occupied_thresh: 0.65, free_thresh: 0.196}"
    )
    (tmp_path / "site.yaml").write_text(
        "{step_time: 1, robot: {max_speed: 1}, map: map.yaml, targets: [{name: gauge,"
        " position: [5.09, 5], radius: 3, drift: 1, noise: 1, line_of_sight: yes}]}"
    )
    scenario = load_scenario(tmp_path / "site.yaml")
    stored = plan_from_json(plan_to_json(evaluate(scenario, [[(3, 5)]]))).scenario
    for (gauge,) in (scenario.targets, stored.targets):
        assert (gauge.quality([(3, 5), (7, 5), (5.5, 7)]) > 0).tolist() == [True, False, False]


@pytest.mark.parametrize(
    ("keys", "robot", "cause"),
    [
        ({"falloff": [1, 0.4, 0.6]}, {}, "never rise.*0.4 to 0.6"),
        ({"falloff": [100, 50]}, {}, "Divide it by its first entry"),
        ({"falloff": "gausian"}, {}, "Did you mean 'gaussian'"),
        ({"falloff": [1]}, {}, "list of 2 to"),
        ({"field_of_view": 1}, {"altitude": 9}, "radius or field_of_view, not both"),
        ({"radius": None}, {}, "radius.*is missing"),
        ({"radius": None, "field_of_view": 1}, {}, "needs robot.altitude"),
        ({"radius": None, "field_of_view": 60}, {"altitude": 9}, "in radians"),
        ({"radius": None, "field_of_view": 1, "height": 9}, {"altitude": 9}, "raise robot.alti"),
        ({"noise_range": 5}, {}, "noise_range needs field_of_view"),
        ({"height": 5}, {}, "height needs field_of_view"),
        ({"view_angle": 1}, {}, "view_angle needs facing"),
        ({"facing": 0, "view_angle": 4}, {}, "at most π"),
        ({"line_of_sight": 3}, {}, "true or false"),
    ],
)
def test_a_bad_sensor_gets_one_clear_error(keys, robot, cause):
    with pytest.raises(InputError, match=f"target 't0': .*{cause}"):
        scenario_at([(0, 0)], robot=robot, each={0: keys})

import json
from dataclasses import replace

import numpy as np
import pytest
import shapely

from sdppm_ros import InputError, Robot, Scenario, Site, Target
from sdppm_ros.formats.scenario_file import parse_scenario
from sdppm_ros.formats.scenario_writer import scenario_to_dict
from sdppm_ros.model.field import Field
from sdppm_ros.model.origin import Origin
from sdppm_ros.model.plain_words import to_matrices
from sdppm_ros.tools.missions.autopilots.ardupilot import ArduCopterModel


def target(**changes):
    keys = {"name": "pump", "position": (0, 0), "radius": 1, "A": 1, "Q": 1, "R": 1}
    return Target(**{**keys, **changes})


def test_short_forms_of_matrices_take_the_state_size_from_any_of_them():
    pump = target(A=0.9, Q=[1, 2, 3], H=[[1, 0, 0], [0, 1, 1]], R=4)
    assert np.array_equal(pump.A, 0.9 * np.eye(3))
    assert np.array_equal(pump.Q, np.diag([1, 2, 3]))
    assert np.allclose(pump.G, pump.H.T @ pump.H / 4)


def test_a_target_cannot_be_changed():
    with pytest.raises(ValueError, match="read-only"):
        target().A[0, 0] = 2


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"A": [1, 1], "Q": [1, 1, 1]}, "Q must be 2×2, but it is 3×3"),
        ({"A": [1, 1], "H": [[1, 0, 0]]}, "H must have 2 columns"),
        ({"A": [[1, 0], [1]]}, "A must be a number, or lists"),
        ({"Q": [[1, 2], [2, 1]]}, "Q must be positive definite"),
        ({"Q": [[1, 0.5], [0, 1]]}, "Q must be symmetric"),
        ({"R": 0}, "R must be positive definite"),
        ({"A": float("nan")}, "A must be finite"),
        ({"A": [1.1, 0.5], "H": [[0, 1]]}, "not detectable"),
        ({"A": [[1, 1], [0, 1]], "H": [[0, 1]]}, "not detectable"),
        ({"A": [1] * 17}, "the limit is 1 to 16"),
        ({"radius": -1}, "radius must be above 0"),
        ({"weight": [1, 2]}, "weight must be one number or a list of 1"),
        ({"weight": -1}, "weight must be 0 or more"),
        ({"position": (1, 2, 3)}, r"position must be \[x, y\]"),
        ({"optional": True}, "optional needs a stable state"),
    ],
)
def test_a_bad_target_is_named_with_its_key(changes, cause):
    with pytest.raises(InputError, match=f"target 'pump': .*{cause}"):
        target(**changes)


def test_a_hidden_mode_is_fine_if_it_dies_away():
    assert target(A=[1.1, 0.5], H=[[1, 0]]).outputs == 1


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: target(name="a/b"), "without '/'"),
        (lambda: Robot(0), "max_speed must be above 0"),
        (lambda: Robot(1, drive="diferential"), "Did you mean 'differential'"),
        (lambda: Robot(1, max_turn_rate=1), "needs 'drive: differential'"),
        (lambda: Robot(1, count=1.5), "count must be a whole number"),
        (lambda: Robot(1, count=3, altitude=(5, 6)), "one for each of 3 robots"),
        (lambda: Scenario(1, Robot(1), [target(), target()]), "2 targets are named 'pump'"),
        (lambda: Scenario(1, Robot(1)).new_target("t1", (0, 0)), "whole model"),
        (lambda: Site(([(0, 0), (1, 1), (1, 0), (0, 1)],)), "zone 1 is not a simple polygon"),
        (lambda: Site(geofence=[(0, 0), (1, 1), (0, 0)]), "at least 3 different corners"),
        (lambda: Origin(120, 40), "swapped"),
    ],
)
def test_other_bad_values_name_their_cause(make, cause):
    with pytest.raises(InputError, match=cause):
        make()


def test_plain_words_describe_the_same_process_at_any_step_time():
    words = {"drift": 0.3, "time_constant": 20, "noise": 0.5}
    short, long = to_matrices(words, 1.0), to_matrices(words, 2.0)
    assert long["A"] == pytest.approx(short["A"] ** 2)
    assert long["Q"] == pytest.approx(short["Q"] * (1 + short["A"] ** 2))
    assert short["Q"] / (1 - short["A"] ** 2) == pytest.approx(0.3**2 * 20 / 2)
    assert short["R"] == long["R"] == 0.25


def test_plain_words_give_each_quantity_its_own_numbers():
    pond = target(**to_matrices({"drift": [0.1, 0.2], "time_constant": [None, 5], "noise": 2}, 4))
    assert np.allclose(np.diag(pond.A), [1, np.exp(-0.8)])
    assert pond.Q[0, 0] == pytest.approx(0.04)
    assert np.array_equal(pond.R, 4 * np.eye(2))


def test_a_site_judges_whole_segments():
    site = Site((shapely.box(1, -1, 2, 1),), geofence=shapely.box(-5, -5, 5, 5))
    assert not site.is_clear([(0, 0), (3, 0)], 0)
    assert site.is_clear([(0, 2), (3, 2)], 1)
    assert not site.is_clear([(0, 2), (3, 2)], 1.01)
    assert not site.is_clear((4.5, 4), 0.6)
    assert not site.is_clear((6, 0), 0)


def test_a_moved_scenario_keeps_its_places_on_earth():
    origin = Origin(-33.9, 151.2, yaw=0.4)
    scenario = Scenario(1, Robot(1), [target(position=(900, -400))], origin=origin)
    moved = scenario.moved((350, 1200), 1.1)
    back = origin.to_local(*moved.origin.to_geodetic(moved.targets[0].position))
    assert np.allclose(back, (900, -400), atol=1e-3, rtol=0)


@pytest.mark.parametrize(
    ("keys", "learnt"),
    [
        ({}, "drift noise"),
        ({"drift": 1, "R": 2}, "drift"),
        ({"A": 0.5, "Q": 1, "R": 1}, ""),
        ({"A": 0.5, "Q": 1, "R": 1, "learn": True}, "drift noise"),
        ({"time_constant": [None, 50]}, "drift noise mean"),
        ({"time_constant": 50, "mean": 0}, "drift noise"),
        ({"time_constant": 50, "drift": 1, "learn": False}, ""),
    ],
)
def test_what_is_learnt_outlasts_a_change_and_a_file(keys, learnt):
    made = Target("pump", (0, 0), 1, **keys)
    defaults = Target("defaults", (0, 0), 2, drift=1, time_constant=9, mean=3, noise=2)
    scenario = Scenario(2, Robot(1), [replace(made, weight=2)], defaults)
    stored = parse_scenario(json.loads(json.dumps(scenario_to_dict(scenario))))
    for pump in (made, *scenario.targets, *stored.targets):
        words = [word for word in ("drift", "noise", "mean") if getattr(pump, f"learns_{word}")]
        assert words == learnt.split() and pump.learns == bool(words) and not pump.mean.any()
    for key in "AQHR":
        assert np.array_equal(getattr(stored.targets[0], key), getattr(scenario.targets[0], key))


def test_a_fields_left_out_mean_outlasts_a_move_and_a_file():
    field = Field(5, time_constant=60, area=[(0, 0), (9, 0), (9, 9)])
    scenario = Scenario(1, Robot(1), field=field).moved((1, 2), 3)
    assert parse_scenario(scenario_to_dict(scenario)).field.learns_mean
    assert not replace(field, mean=4).learns_mean and not replace(field, learn=False).learns


def test_numpys_numbers_pairs_and_lists_are_taken_as_pythons():
    def made(wrap):
        words = {"drift": wrap(0.5), "noise": wrap([1, 2]), "time_constant": wrap(8)}
        flags = {"optional": wrap(True), "line_of_sight": wrap(True), "learn": wrap(False)}
        more = {"max_wait": wrap(9), "quantities": wrap(["a", "b"]), "height": wrap(0)}
        pump = Target("pump", wrap([1, 2]), wrap(1), **words, **flags, **more)
        robot = Robot(wrap(1), altitude=wrap([2, 9]), home=wrap([[0, 0], [5, 0]]), count=wrap(2))
        site = Site(wrap([[[7, 7], [8, 7], [8, 8]]]), wrap([[-9, -9], [40, -9], [-9, 40]]))
        rest = {"site": site, "origin": wrap([47, 8]), "plain_sensor": wrap(True)}
        return json.dumps(scenario_to_dict(Scenario(wrap(2), robot, np.array([pump]), **rest)))

    assert made(np.array) == made(lambda value: np.array(value)[()]) == made(lambda value: value)


@pytest.mark.parametrize(
    ("keys", "origin", "clearance", "separation"),
    [
        ({"max_speed": 0.2}, None, 0.4, 1),
        ({"max_speed": 2}, (47, 8), 1.4, 2.8),
        ({"max_speed": 0.5, "altitude": 2}, None, 0.7, 1.4),
        ({"max_speed": 3, "altitude": 20}, (47, 8), 3, 6),
        ({"max_speed": 3, "clearance": 0}, None, 0, 1),
        ({"max_speed": 1, "separation": 0}, None, 0.8, 0),
    ],
)
def test_the_default_distances_follow_the_site_and_the_team(keys, origin, clearance, separation):
    made = Scenario(1, Robot(**keys), origin=origin)
    for alone in (made, parse_scenario(scenario_to_dict(made, pinned=True))):
        assert not alone.robot.clearance and not alone.robot.separation
        mapped = replace(alone, site=Site(mapped=(shapely.box(1, 1, 2, 2),)))
        team = replace(mapped, robot=replace(mapped.robot, count=2))
        assert (team.robot.clearance, team.robot.separation) == (clearance, separation)
        assert replace(team, site=Site()).robot.separation == separation


@pytest.mark.parametrize("altitude", [4, 30])
def test_a_climb_takes_as_long_as_in_a_mission_unless_its_speed_is_stated(altitude):
    in_a_mission = ArduCopterModel.vertical_time(None, altitude, None)
    assert 2 * Robot(1, altitude=altitude).climb_time(0) == pytest.approx(in_a_mission)
    assert Robot(1, altitude=altitude, climb_speed=2).climb_time(0) == altitude / 2
    assert Robot(1, altitude=0).climb_time(0) == 0

"""The rule on endurance, against arithmetic done by hand."""

import json
import math
import re

import numpy as np
import pytest
import shapely

from sdppm_ros import InputError, NoPlanError, Robot, Site, evaluate, plan, violations
from sdppm_ros.formats.plan_file import plan_from_json, plan_to_json
from sdppm_ros.planning.geometry.sortie import sorties, transit_time
from support.reference import scenario_at

SHUTTLE = [(x, 0) for x in (0, 1, 2, 3, 2, 1)]


def shuttle(site=None, **robot):
    scenario = scenario_at([(0, 0), (3, 0)], robot=robot, site=site or Site())
    return evaluate(scenario, [SHUTTLE])


def test_a_sortie_counts_the_reserve_the_climb_and_the_way_from_rest_to_rest():
    keys = {"home": (13, 0), "altitude": 12, "climb_speed": 2, "max_acceleration": 2}
    (sortie,) = sorties(shuttle(endurance=100, **keys))
    assert (sortie.entry, sortie.climb, sortie.transit) == (3, 6, 10.5)
    assert (sortie.laps, sortie.duration(9)) == (9, 87)
    assert sorties(shuttle(endurance=100, reserve=0, **keys))[0].laps == 11
    assert not violations(shuttle(endurance=44, **keys))
    (fault,) = violations(shuttle(endurance=43, **keys))
    assert "takes 44 s of it (39 s under way, and a reserve of 10%)" in fault


def test_the_way_home_goes_round_obstacles_and_turns_take_time():
    wall = Site((shapely.box(7.999, -12, 8.001, 12),))
    (sortie,) = sorties(shuttle(wall, home=(13, 0), clearance=0))
    assert sortie.transit == pytest.approx(26, abs=0.02) and sortie.laps is None
    rover = Robot(2, 1, "differential", max_turn_rate=0.5)
    corners = np.array([[0, 0], [10, 0], [10, -1]])
    assert transit_time(rover, corners) == pytest.approx(7 + math.pi + 2)


def test_a_lap_that_would_eat_the_reserve_is_refused_with_the_endurance_that_would_do(monkeypatch):
    monkeypatch.setattr("sdppm_ros.planning.budget.EXTENDED_ITERATIONS", 10)

    def asking(seconds):
        robot = {"max_speed": 2, "max_acceleration": 1, "home": (0, 0), "endurance": seconds}
        return scenario_at([(0, 0), (40, 0)], radius=2, robot=robot)

    with pytest.raises(NoPlanError, match="endurance is 45 s") as caught:
        plan(asking(45), iterations=1)
    enough = int(re.search(r"takes (\d+) s of it", str(caught.value))[1])
    assert plan(asking(enough), iterations=2).lap_time() <= 0.9 * enough < 48


def test_each_robot_serves_the_targets_that_it_can_reach_from_its_own_home():
    places = [(0, 0), (4, 0), (100, 0), (104, 0)]
    for homes, owners in ([(0, 5), (100, 5)], (0, 0, 1, 1)), ([(100, 5), (0, 5)], (1, 1, 0, 0)):
        robot = {"count": 2, "home": homes, "endurance": 60}
        assert plan(scenario_at(places, robot=robot), iterations=3).owners == owners


def test_homes_move_with_the_frame_and_stay_with_their_robots():
    team = Robot(1, count=3, home=[(1, 0), (2, 0), (3, 0)], altitude=(5, 6, 7), home_yaw=0.5)
    moved = team.moved((10, 0), math.pi / 2)
    assert (*moved.home_of(1), moved.home_yaw) == pytest.approx((10, 2, 0.5 + math.pi / 2))
    assert (team.only([0, 2]).homes, team.only([0, 2]).altitude) == (((1, 0), (3, 0)), (5, 7))
    assert Robot(1, count=3, home=(0, 0)).only([2]).homes == ((0, 0),)


@pytest.mark.parametrize(
    "keys",
    [
        {"reserve": 0},
        {"home": [(1, 2), (3, 4)]},
        {"climb_speed": 2, "charge_time": 0, "home_yaw": 0},
    ],
)
def test_the_keys_are_stored(keys):
    stored = shuttle(endurance=5, **keys)  # too short for a lap, which must not stop it loading
    text = plan_to_json(stored)
    assert json.loads(text)["format"] == 3
    assert plan_from_json(text).scenario.robot == stored.scenario.robot


@pytest.mark.parametrize(
    "keys",
    [{"reserve": 1}, {"climb_speed": 0}, {"charge_time": -1}, {"home": [(0, 0)], "count": 2}],
)
def test_a_wrong_value_is_refused_by_name(keys):
    with pytest.raises(InputError, match=next(iter(keys))):
        Robot(1, **keys)

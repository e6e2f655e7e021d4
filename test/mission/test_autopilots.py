"""The timing models against flights in ArduPilot 4.5.7's and PX4's simulators at their defaults.

flights.json holds each flight's waypoints as x, y and hold, and the times of its true track.
px4_flights.json is the same for PX4's SIH, with the place every 4 s for the first lap or so.
"""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import shapely

from sdppm_ros import load_plan
from sdppm_ros.estimation.sensing import sense_plan
from sdppm_ros.tools.missions.autopilots.ardupilot import ArduCopterModel, ArduRoverModel
from sdppm_ros.tools.missions.autopilots.base import Waypoint
from sdppm_ros.tools.missions.autopilots.px4 import Px4Model
from sdppm_ros.tools.missions.cautions import missed_demands
from sdppm_ros.tools.missions.mission import plan_missions
from sdppm_ros.tools.missions.positions import as_xy

SITES = Path(__file__).parents[1] / "autopilot/sites"
FLIGHTS = json.loads((Path(__file__).parent / "flights.json").read_text())
PX4_FLIGHTS = json.loads((Path(__file__).parent / "px4_flights.json").read_text())


def waypoints(rows):
    return [Waypoint(complex(x, y), hold) for x, y, hold in rows]


@pytest.mark.parametrize("flight", FLIGHTS, ids=lambda flight: flight["site"])
def test_laps_and_whole_flights_take_as_long_as_they_did(flight):
    model = (ArduCopterModel if flight["altitude"] else ArduRoverModel)(flight["speed"], 2)
    lap = model.predict_lap(waypoints(flight["lap"]))
    assert lap.duration == pytest.approx(flight["lap_time"], rel=0.015)
    rows = [[*flight["home"], 0], *flight["out"], *flight["laps"] * flight["lap"], *flight["back"]]
    seconds = model.predict(waypoints(rows)).duration + model.vertical_time(
        flight["altitude"], None
    )
    assert seconds == pytest.approx(flight["flight_time"], rel=0.015)


@pytest.mark.parametrize("flight", PX4_FLIGHTS, ids=lambda flight: flight["site"])
def test_px4_goes_where_it_went_and_takes_as_long(flight):
    model = Px4Model(flight["speed"], flight["radius"])
    lap = model.predict_lap(waypoints(flight["lap"]))
    assert lap.duration == pytest.approx(flight["lap_time"], rel=0.04)
    rows = [[*flight["home"], 0], *flight["out"], *flight["laps"] * flight["lap"], *flight["back"]]
    track = model.predict(waypoints(rows))
    seconds = track.duration + model.vertical_time(flight["altitude"], None)
    assert seconds == pytest.approx(flight["flight_time"], rel=0.04)
    curve = shapely.LineString(as_xy(track.positions))
    assert shapely.distance(curve, shapely.points(flight["track"])).max() < flight["radius"]


@pytest.mark.parametrize("flight", PX4_FLIGHTS, ids=lambda flight: flight["site"])
def test_no_lap_of_px4_was_later_than_a_max_wait_allows_for(flight):
    model = Px4Model(flight["speed"], flight["radius"])
    predicted = model.predict_lap(waypoints(flight["lap"])).duration
    assert flight["lap_time"] < (1 + model.timing_error) * predicted


def test_a_hold_and_close_waypoints_cost_what_was_measured_at_6_m_s():
    def seconds(rows):
        return ArduCopterModel(6, 2).predict(waypoints(rows)).duration

    straight = seconds([(0, 0, 0), (200, 0, 0)])
    assert seconds([(0, 0, 0), (100, 0, 4), (200, 0, 0)]) - straight - 4 == pytest.approx(
        5.5, abs=0.4
    )
    close = [(6 * k, 0.01 * (k % 2), 0) for k in range(21)]
    assert (seconds(close) - seconds(close[:11])) / 10 == pytest.approx(3.1, abs=0.15)


@pytest.mark.parametrize("radius", [0.5, 2])
def test_px4_keeps_its_limits_and_turns_at_the_acceptance_radius(radius):
    track = Px4Model(5, radius).predict(waypoints([(0, 0, 0), (200, 0, 0), (200, 60, 15)]))
    places = track.at(np.arange(0, track.duration, 0.5))
    assert 4.9 < abs(np.diff(places)).max() / 0.5 < 5.1
    assert abs(np.diff(places, 2)).max() / 0.25 < 3.1
    assert abs(track.at(track.departures[1]) - 200) == pytest.approx(radius, abs=0.25)
    assert abs(places[-1] - (200 + 60j)) < 0.3


def test_a_wait_within_the_models_error_of_its_limit_is_a_missed_demand():
    (mission,) = plan_missions(load_plan(SITES / "small.json"), "ardupilot", 1, 500)
    flown = mission.flown
    wait = sense_plan(flown)[0].longest_wait() * flown.scenario.step_time
    for margin, count in ((1.01, 1), (1.02, 0)):
        first, *others = flown.scenario.targets
        scenario = replace(
            flown.scenario, targets=[replace(first, max_wait=margin * wait), *others]
        )
        tight = replace(mission, flown=replace(flown, scenario=scenario))
        assert len(missed_demands(tight)) == count

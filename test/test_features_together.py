"""Features that meet in one scenario, from its file to a mission or a flight."""

import json
import math

import numpy as np
import pytest
import shapely
from pyproj import Proj

import sdppm_ros
from sdppm_ros import Robot, Scenario, Target, evaluate, load_plan
from sdppm_ros.formats.plan_file import plan_to_json
from sdppm_ros.runtime.follower.robot_plan import read_robot_plan
from sdppm_ros.simulation.ground_truth import GroundTruth
from sdppm_ros.simulation.world import SimulatedWorld
from sdppm_ros.tools.cli.main import main
from sdppm_ros.tools.importers.recordings.recording import Sample, TimedTrack
from sdppm_ros.tools.report.run.replay import replay
from support.reference import kalman_cost
from support.vehicles import CORNERS, TICK, Trial, Vehicle

TO_METRES = Proj(proj="aeqd", lat_0=47, lon_0=8, ellps="WGS84")
WALL = shapely.box(18, -12, 22, 12)
YARD = {
    "step_time": 1,
    "origin": {"lat": 47, "lon": 8},
    "robot": {"max_speed": 3, "altitude": 10, "clearance": 2, "home": [0, -20]},
    "defaults": {"radius": 25, "drift": 0.1, "noise": 0.5, "line_of_sight": True},
    "targets": [{"name": "west", "position": [10, 0]}, {"name": "east", "position": [30, 0]}],
    "walls": [list(WALL.exterior.coords)[:-1]],
}


@pytest.fixture
def sdppm(tmp_path, monkeypatch, capsys):
    def run(command):
        code = main([*command.split(), "--json"])
        out, err = capsys.readouterr()
        assert code == 0, err
        return json.loads(out)

    monkeypatch.chdir(tmp_path)
    return run


@pytest.fixture
def planned(sdppm, tmp_path):
    def run(scenario):
        (tmp_path / "site.json").write_text(json.dumps(scenario))
        summary = sdppm("plan site.json -o plan.json --iterations 2 --threads 1")
        assert sdppm("evaluate site.json plan.json")["valid"]
        return load_plan("plan.json"), summary

    return run


def mission_track(file):
    """Straight lines through a QGroundControl plan's waypoints, and their heights."""
    items = json.loads(file.read_text())["mission"]["items"]
    places = np.array([item["params"][4:] for item in items if item["command"] == 16])
    return np.column_stack(TO_METRES(places[:, 1], places[:, 0])), set(places[:, 2])


def following(plan, **settings):
    own, robot = read_robot_plan(plan_to_json(plan), None), plan.scenario.robot
    trial = Trial(Vehicle(*robot.home_of(0)), own.robot, None, plan.paths[0], **settings)
    trial.follower.set_plan(own.robot, own.routes, own.views)
    return trial.enable().run_until("tracking")


def test_a_team_of_cameras_at_two_altitudes_keeps_apart(planned, sdppm, tmp_path):
    altitudes, places = [10, 13], [[0, 0], [40, 0], [0, 30], [40, 30]]
    robot = {"max_speed": 4, "count": 2, "altitude": altitudes, "separation": 5}
    camera = {"field_of_view": 1.2, "noise_range": 10, "drift": 0.1, "noise": 0.5}
    plan, _ = planned(
        {
            **YARD,
            "robot": {**robot, "home": [[15, -15], [25, -15]]},
            "defaults": camera,
            "targets": [{"name": f"t{k}", "position": xy} for k, xy in enumerate(places)],
            "walls": [],
        }
    )
    for target, owner, cost in zip(plan.scenario.targets, plan.owners, plan.costs, strict=True):
        height, distances = altitudes[owner], np.hypot(*(plan.paths[owner] - target.position).T)
        gammas = np.maximum(0, 1 - (distances / (height * math.tan(0.6))) ** 2)
        assert target.R.item() == pytest.approx((0.5 * height / 10) ** 2)
        assert cost == pytest.approx(kalman_cost(target, gammas))
    summary = sdppm("export plan.json -o m.plan")
    tracks, heights = zip(*(mission_track(tmp_path / f) for f in summary["files"]), strict=True)
    assert heights == ({10}, {13}) and summary["exported_cost"] < 1.2 * plan.cost
    assert math.hypot(shapely.distance(*map(shapely.LineString, tracks)), 3) >= 5


def test_a_camera_is_simulated_aimed_and_replayed_at_its_own_robots_altitude():
    camera = {"field_of_view": math.pi / 2, "drift": 0.1, "noise": 0.5}
    targets = [Target("low", (0, 0), **camera), Target("high", (100, 0), **camera)]
    team = Scenario(1, Robot(4, count=2, altitude=[10, 30]), targets)
    place = np.array([120.0, 0.0])  # in reach from 30 m up, but not from 10
    plan = evaluate(team, [[[0, 0]], [place]], [0, 1])

    world = SimulatedWorld(team, GroundTruth(), 1.0, lambda _: None)
    world.set_plan(plan_to_json(plan))
    assert world.truth.readings(place)[0] == ["high"]
    views = read_robot_plan(plan_to_json(plan, own_path=1), None).views
    assert views.targets["high"].radius == pytest.approx(30)
    track = TimedTrack(np.arange(5.0), np.tile(place, (5, 1)))
    assert list(replay(plan, [[], [track]], [Sample(2.0, "high", 0, 1.0)]).readings) == [
        ("high", 0)
    ]


def test_an_inspection_is_made_from_the_side_of_a_wall_that_sees_the_target(planned):
    dial = {"name": "dial", "position": [21.9, 0], "radius": 8}
    robot = {"max_speed": 3, "clearance": 2, "home": [0, -20]}
    plan, _ = planned({**YARD, "robot": robot, "targets": [YARD["targets"][0], dial]})
    trial = following(plan)
    trial.follower.inspect("dial")
    first = len(trial.run_until("inspecting").trail)
    trail = trial.run_until("tracking").trail
    sees = (trail[first:, 0] > 22) & (np.hypot(*(trail[first:] - dial["position"]).T) < 4)
    assert sees.sum() * TICK >= 6
    assert WALL.distance(shapely.LineString(trail)) > 1


def test_a_field_is_flown_in_sorties_from_a_dock(planned, sdppm):
    home, area = [-2, 0], [[0, 0], [10, 0], [10, 8], [0, 8]]
    robot = {"max_speed": 1, "home": home, "endurance": 60, "charge_time": 15}
    field = {"area": area, "length_scale": 4, "drift": 0.1, "time_constant": 60, "noise": 0.2}
    plan, summary = planned({"step_time": 1, "robot": robot, "field": field})
    assert summary["robots"][0]["flight_time"] <= 0.9 * 60
    assert summary["full_cycle"]["cost"] > plan.cost
    trial = following(plan, auto_resume=True).run_until("charging")
    assert trial.now <= 60 and math.dist(trial.trail[-1], home) < 0.5
    docked = trial.now
    assert trial.run_until("tracking").now >= docked + 15


def test_fine_steps_make_a_short_mission(planned, sdppm):
    sensor = {"radius": 5, "drift": 0.1, "noise": 0.5}
    plan, _ = planned({**YARD, "step_time": 0.1, "defaults": sensor, "walls": []})
    summary = sdppm("export plan.json -o m.waypoints")
    assert summary["missions"][0]["items"] < 20 < len(plan.paths[0])
    assert plan.cost < summary["exported_cost"] < 1.5 * plan.cost


def test_a_mission_goes_round_a_wall_to_see_and_has_it_in_the_fence(planned, sdppm, tmp_path):
    plan, _ = planned(YARD)
    assert sdppm("export plan.json -o m.plan")["exported_cost"] < 1.3 * plan.cost
    track, _ = mission_track(tmp_path / "m.plan")
    for target in YARD["targets"]:  # both are in range from either side
        lines = [shapely.LineString([place, target["position"]]) for place in track[:-1]]
        assert any(line.length < 25 and not line.intersects(WALL) for line in lines)
    assert not WALL.intersects(shapely.LineString(track))

    (zone,) = json.loads((tmp_path / "m.plan").read_text())["geoFence"]["polygons"]
    fence = shapely.Polygon([TO_METRES(lon, lat) for lat, lon in zone["polygon"]])
    assert not zone["inclusion"] and fence.hausdorff_distance(WALL) < 0.02
    sdppm("export plan.json -o m.waypoints")
    assert (tmp_path / "m.fence.waypoints").read_text().count("\t5002\t") == 4


def test_with_long_steps_the_cost_is_true_only_if_the_follower_knows_when_the_sensor_reads():
    targets = [Target(str(xy), xy, 0.5, A=1, Q=0.01, R=0.02) for xy in CORNERS]
    best = sdppm_ros.plan(Scenario(1, Robot(0.5, 0.5, home=(0, 0)), targets), iterations=5)
    period = len(best.paths[0])

    def excess(delay, is_told):
        trial, places = following(best), []
        trial.run(delay)
        for _ in range(2 * period):
            trial.run(1)
            places.append(trial.poses[-1].xy)
            if is_told:
                trial.follower.set_reading_time(trial.now)
        return evaluate(best.scenario, [places[period:]]).cost / best.cost - 1

    untied, tied = (max(excess(k / 10, told) for k in (0, 3, 7)) for told in (False, True))
    print(f"at worst {untied:+.1%} untied, and {tied:+.1%} tied")
    assert tied < 0.02 and untied > 0.05

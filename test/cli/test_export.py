import csv
import json
import xml.etree.ElementTree as ET
from dataclasses import replace

import numpy as np
import pytest
from pymavlink import mavwp
from pymavlink.dialects.v20 import common as mav
from pyproj import Proj

from sdppm_ros.cli.main import main
from sdppm_ros.estimation.periodic import evaluate
from sdppm_ros.formats.plan_file import save_plan
from sdppm_ros.formats.sites.places import Hints
from sdppm_ros.formats.sites.places_file import load_places
from sdppm_ros.model.origin import Origin
from sdppm_ros.model.robot import Robot
from sdppm_ros.model.scenario import Scenario
from sdppm_ros.model.site import Site
from sdppm_ros.model.target import Target

TO_METRES = Proj(proj="aeqd", lat_0=-16.8, lon_0=179.9995, ellps="WGS84")
NAMES = ["=1+1", "<b>&amp;", "007"]
CORNERS = np.array([[0, 0], [100, 0], [100, 75]])
SITE = Site(
    keep_out=([[-30, -10], [-20, -10], [-20, 10], [-30, 10]],),
    geofence=[[-80, -50], [150, -50], [150, 120], [-80, 120]],
)
SCENARIO = Scenario(
    step_time=1,
    robot=Robot(5, altitude=30, clearance=2, home=(-50, 0), endurance=420, reserve=0),
    targets=[Target(n, xy, 10, A=1, Q=0.01, R=1) for n, xy in zip(NAMES, CORNERS, strict=True)],
    site=SITE,
    origin=Origin(-16.8, 179.9995),
)
# Holds of 4, 7 and 2 s, between legs at 5, 2.5 and 5 m/s.
TIMES, PLACES = [0, 4, 24, 31, 61, 63, 88], np.repeat([*CORNERS, CORNERS[0]], 2, axis=0)[:-1]
PATH = np.column_stack([np.interp(np.arange(88), TIMES, axis) for axis in PLACES.T])


@pytest.fixture
def export(tmp_path, capsys):
    def run(name, *flags, scenario=SCENARIO, paths=(PATH,), owners=None, code=0):
        save_plan(evaluate(scenario, paths, owners), tmp_path / "plan.json")
        words = ["export", str(tmp_path / "plan.json"), "-o", str(tmp_path / name), "--json"]
        assert main([*words, *flags]) == code
        out, err = capsys.readouterr()
        assert not code or not (tmp_path / name).exists()
        return err if code else json.loads(out)

    return run


def mavlink_items(path):
    loader = mavwp.MAVWPLoader()
    return [loader.wp(index) for index in range(loader.load(str(path)))]


def fly(items):
    """The times and places of a vehicle that obeys a mission, and changes speed at once."""
    times, places, jumps, index = [0.0], [TO_METRES(items[0].y, items[0].x)], 0, 1
    while (item := items[index]).command != mav.MAV_CMD_NAV_RETURN_TO_LAUNCH:
        index += 1
        if item.command == mav.MAV_CMD_DO_CHANGE_SPEED:
            speed = item.param2
        elif item.command == mav.MAV_CMD_DO_JUMP and jumps < item.param2:
            jumps, index = jumps + 1, int(item.param1)
        elif item.command == mav.MAV_CMD_NAV_WAYPOINT:
            place = TO_METRES(item.y, item.x)
            arrival = times[-1] + np.linalg.norm(np.subtract(place, places[-1])) / speed
            times += [arrival, arrival + int(item.param1)]
            places += [place, place]
    return np.array(times), np.array(places)


def flown_from(start, times, places, steps):
    first = times[np.linalg.norm(places - start, axis=1) < 0.01][0]
    return np.column_stack([np.interp(first + np.arange(steps), times, x) for x in places.T])


def test_a_mission_flies_the_plan_on_time_for_as_many_laps_as_fit(export, tmp_path):
    summary = export("m.waypoints")
    items = mavlink_items(tmp_path / "m.waypoints")
    times, places = fly(items)
    assert summary["missions"][0]["laps"] == 4 and 420 - 88 < times[-1] <= 420
    assert flown_from(PATH[0], times, places, 4 * 88) == pytest.approx(
        np.tile(PATH, (4, 1)), abs=0.05
    )
    assert summary["exported_cost"] == pytest.approx(summary["cost"], rel=1e-6)
    assert places[-1] == pytest.approx([-50, 0], abs=0.01) and SITE.is_clear(places, 1.99)
    assert (items[1].command, items[1].z) == (mav.MAV_CMD_NAV_TAKEOFF, 30)
    assert len(items) < 22


def test_the_jump_lands_on_the_laps_first_item_in_both_formats(export, tmp_path):
    export("m.waypoints", "--laps", "3")
    export("m.plan", "--laps", "3")
    items = mavlink_items(tmp_path / "m.waypoints")
    (jump,) = (item for item in items if item.command == mav.MAV_CMD_DO_JUMP)
    first = items[int(jump.param1)]
    assert (jump.param2, first.command, first.param1) == (2, mav.MAV_CMD_NAV_WAYPOINT, 4)
    assert TO_METRES(first.y, first.x) == pytest.approx(PATH[0], abs=0.01)
    entries = json.loads((tmp_path / "m.plan").read_text())["mission"]["items"]
    for entry, item in zip(entries, items[1:], strict=True):
        assert (entry["doJumpId"], entry["command"]) == (item.seq, item.command)
        row = [item.param1, item.param2, item.param3, item.x, item.y, item.z]
        assert entry["params"][:3] + entry["params"][4:] == pytest.approx(row, abs=1e-6)


@pytest.mark.parametrize("most", [30, 500])
def test_the_printed_cost_is_that_of_the_mission_as_flown(export, tmp_path, most):
    angles = np.linspace(0, 2 * np.pi, 240, endpoint=False)
    angles -= 0.32 * np.sin(3 * angles)
    path = 60 * np.column_stack([np.cos(angles), np.sin(angles)])
    targets = [t.placed(t.name, path[80 * k]) for k, t in enumerate(SCENARIO.targets)]
    scenario = replace(SCENARIO, targets=targets, site=Site(), robot=Robot(5, altitude=9))
    summary = export("m.waypoints", "--max-items", str(most), scenario=scenario, paths=[path])
    items = mavlink_items(tmp_path / "m.waypoints")
    flown = evaluate(scenario, [flown_from(path[0], *fly(items), 240)])
    assert len(items) <= most
    assert summary["exported_cost"] == pytest.approx(flown.cost, rel=1e-3)
    assert (flown.cost <= 1.005 * summary["cost"]) == (most == 500)


@pytest.mark.parametrize("name", ["m.plan", "m.geojson", "m.kml"])
def test_the_fence_and_home_come_back(export, tmp_path, name):
    export(name)
    places = load_places(tmp_path / name, Hints())
    assert TO_METRES(*places.home) == pytest.approx((-50, 0), abs=0.01)
    for ring, zone in ((places.geofence, SITE.geofence), (*places.keep_out, *SITE.keep_out)):
        assert {tuple(np.round(TO_METRES(*at), 2)) for at in ring} == set(zone.exterior.coords)


def test_names_stay_text(export, tmp_path):
    export("m.kml")
    export("m.csv")
    assert set(NAMES) < {name.text for name in ET.parse(tmp_path / "m.kml").iterfind(".//{*}name")}
    rows = list(csv.DictReader((tmp_path / "m.csv").read_text().splitlines()))
    assert {row["targets"] for row in rows} == {"", "'=1+1", "<b>&amp;", "'007"}
    assert np.array([[row["x"], row["y"]] for row in rows], dtype=float) == pytest.approx(PATH)


def test_each_robot_of_a_team_gets_its_own_mission(export, tmp_path):
    team = replace(SCENARIO, robot=replace(SCENARIO.robot, count=2, altitude=(30, 40)))
    export("m.waypoints", scenario=team, paths=[PATH, CORNERS[2:]], owners=[0, 0, 1])
    for robot, altitude in enumerate((30, 40)):
        items = mavlink_items(tmp_path / f"m_robot_{robot}.waypoints")
        assert items[1].z == altitude and 300 < fly(items)[0][-1] <= 420


def test_a_ground_vehicle_does_not_take_off(export, tmp_path):
    export("m.waypoints", "--altitude", "0")
    commands = {item.command for item in mavlink_items(tmp_path / "m.waypoints")}
    assert mav.MAV_CMD_NAV_TAKEOFF not in commands


@pytest.mark.parametrize(
    ("flags", "changes", "code", "cause"),
    [
        (["--laps", "5"], {}, 1, "4 would fit"),
        (["--laps", "0"], {}, 2, "--laps"),
        (["--max-items", "9"], {}, 1, "--max-items"),
        (["--altitude", "nan"], {}, 2, "--altitude"),
        ([], {"origin": None}, 2, "origin"),
        ([], {"robot": Robot(5)}, 2, "--altitude"),
        ([], {"robot": Robot(1, altitude=9)}, 1, "not safe"),
    ],
)
def test_a_mission_that_cannot_be_made_is_refused(export, flags, changes, code, cause):
    assert cause in export("m.plan", *flags, scenario=replace(SCENARIO, **changes), code=code)

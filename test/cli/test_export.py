import csv
import json
import xml.etree.ElementTree as ET
from dataclasses import replace

import numpy as np
import pytest
import shapely
from pymavlink import mavwp
from pymavlink.dialects.v20 import common as mav
from pyproj import Proj

from sdppm_ros.estimation.periodic import evaluate
from sdppm_ros.formats.plan_file import save_plan
from sdppm_ros.model.origin import Origin
from sdppm_ros.model.robot import Robot
from sdppm_ros.model.scenario import Scenario
from sdppm_ros.model.site import Site
from sdppm_ros.model.target import Target
from sdppm_ros.planning.checks import violations
from sdppm_ros.tools.cli.main import main
from sdppm_ros.tools.importers.hints import Hints
from sdppm_ros.tools.importers.sites.places_file import load_places
from sdppm_ros.tools.importers.sites.roles import with_roles
from sdppm_ros.tools.missions.autopilots.ardupilot import ArduCopterModel
from sdppm_ros.tools.missions.autopilots.base import Waypoint
from sdppm_ros.tools.missions.autopilots.px4 import Px4Model
from sdppm_ros.tools.missions.positions import as_xy
from support.reference import kalman_cost, qualities

TO_METRES = Proj(proj="aeqd", lat_0=-16.8, lon_0=179.9995, ellps="WGS84")
NAMES = ["=1+1", "<b>&amp;", "007"]
CORNERS = np.array([[0, 0], [100, 0], [100, 75]])
SITE = Site(
    keep_out=([[-30, -10], [-20, -10], [-20, 10], [-30, 10]],),
    geofence=[[-80, -50], [150, -50], [150, 120], [-80, 120]],
)
ROBOT = Robot(5, altitude=30, clearance=2, home=(-50, 0), endurance=560)
SCENARIO = Scenario(
    step_time=1,
    robot=ROBOT,
    targets=[Target(n, xy, 10, A=1, Q=0.01, R=1) for n, xy in zip(NAMES, CORNERS, strict=True)],
    site=SITE,
    origin=Origin(-16.8, 179.9995),
)
# Holds of 4, 7 and 2 s, between legs at 5, 2.5 and 5 m/s.
TIMES, PLACES = [0, 4, 24, 31, 61, 63, 88], np.repeat([*CORNERS, CORNERS[0]], 2, axis=0)[:-1]
PATH = np.column_stack([np.interp(np.arange(88), TIMES, axis) for axis in PLACES.T])


@pytest.fixture
def export(tmp_path, capsys):
    def run(name, *flags, scenario=SCENARIO, paths=(PATH,), owners=None, code=0, writes=False):
        save_plan(evaluate(scenario, paths, owners), tmp_path / "plan.json")
        words = ["export", str(tmp_path / "plan.json"), "-o", str(tmp_path / name), "--json"]
        assert main([*words, *flags]) == code
        out, err = capsys.readouterr()
        assert not code or (tmp_path / name).exists() == writes
        return err if code else json.loads(out)

    return run


def mavlink_items(path):
    loader = mavwp.MAVWPLoader()
    return [loader.wp(index) for index in range(loader.load(str(path)))]


def fly(items, model=ArduCopterModel):
    """The track of a vehicle that steps through a mission's items, and when it takes each jump."""
    waypoints, jumps, index = [Waypoint(complex(*TO_METRES(items[0].y, items[0].x)))], [], 1
    while (item := items[index]).command != mav.MAV_CMD_NAV_RETURN_TO_LAUNCH:
        index += 1
        if item.command == mav.MAV_CMD_DO_CHANGE_SPEED:
            assert len(waypoints) == 1  # a boat would drop one that follows a hold
            speed = item.param2
        elif item.command == mav.MAV_CMD_DO_JUMP and len(jumps) < item.param2:
            index = int(item.param1)
            jumps.append(len(waypoints) - 1)
        elif item.command == mav.MAV_CMD_NAV_WAYPOINT:
            waypoints.append(Waypoint(complex(*TO_METRES(item.y, item.x)), int(item.param1)))
            radius = item.param2
    track = model(speed, radius).predict(waypoints)
    return track, track.departures[jumps]


def notes(summary, words):
    return [note for note in summary["notes"] if words in note]


@pytest.mark.parametrize(("firmware", "model"), [("ardupilot", ArduCopterModel), ("px4", Px4Model)])
def test_the_printed_figures_are_those_of_the_written_items(export, tmp_path, firmware, model):
    summary = export("m.waypoints", "--autopilot", firmware)
    items, (mission,) = mavlink_items(tmp_path / "m.waypoints"), summary["missions"]
    track, jumps = fly(items, model)
    assert np.diff(jumps) == pytest.approx(mission["lap_time"], rel=0.005)
    assert len(jumps) + 1 == mission["laps"] >= 4 and len(items) < 18
    assert 40 < mission["flight_time"] - track.duration < 70  # up and down 30 m
    assert mission["flight_time"] <= 0.9 * 560 < mission["flight_time"] + mission["lap_time"]
    laps = as_xy(track.at(np.arange(jumps[0], jumps[-1])))
    cost = sum(kalman_cost(target, qualities(target, laps)) for target in SCENARIO.targets)
    assert summary["exported_cost"] == pytest.approx(cost, rel=0.01)
    assert cost < 1.05 * summary["cost"]
    places = as_xy(track.positions)
    assert places[-1] == pytest.approx([-50, 0], abs=2) and SITE.is_clear(places, 1.98)
    assert (items[1].command, items[1].z) == (mav.MAV_CMD_NAV_TAKEOFF, 30)
    waypoints = [item for item in items[1:] if item.command == mav.MAV_CMD_NAV_WAYPOINT]
    assert all(np.isnan(item.param4) == (firmware == "px4") for item in waypoints)


def test_the_jump_lands_on_the_laps_first_item_in_both_formats(export, tmp_path):
    export("m.waypoints", "--laps", "3")
    export("m.plan", "--laps", "3")
    items = mavlink_items(tmp_path / "m.waypoints")
    (jump,) = (item for item in items if item.command == mav.MAV_CMD_DO_JUMP)
    first = items[int(jump.param1)]
    assert (jump.param2, first.command) == (2, mav.MAV_CMD_NAV_WAYPOINT)
    assert TO_METRES(first.y, first.x) == pytest.approx(PATH[0], abs=10)
    mission = json.loads((tmp_path / "m.plan").read_text())["mission"]
    assert mission["firmwareType"] == mav.MAV_AUTOPILOT_ARDUPILOTMEGA
    for entry, item in zip(mission["items"], items[1:], strict=True):
        assert (entry["doJumpId"], entry["command"]) == (item.seq, item.command)
        row = [item.param1, item.param2, item.param3, item.x, item.y, item.z]
        assert entry["params"][:3] + entry["params"][4:] == pytest.approx(row, abs=1e-6)


def test_a_cut_corner_does_not_lose_a_small_disc(export, tmp_path):
    small = [replace(target, radius=1.5) for target in SCENARIO.targets]
    export("m.waypoints", "--laps", "1", scenario=replace(SCENARIO, targets=small))
    track = fly(mavlink_items(tmp_path / "m.waypoints"))[0]
    for target in small:
        assert qualities(target, as_xy(track.at(np.arange(track.duration)))).max() > 0.8


def test_a_max_wait_is_kept_if_it_can_be_and_else_fails_the_export(export):
    def asking(seconds):
        first, *others = SCENARIO.targets
        return replace(SCENARIO, targets=[replace(first, max_wait=seconds), *others])

    assert export("m.plan", scenario=asking(60))["violations"] == []
    error = export("m.plan", scenario=asking(30), code=1, writes=True)
    assert "target '=1+1': max_wait is 30 s, but it waits" in error and "follower" in error
    charging = replace(asking(150), robot=replace(ROBOT, charge_time=100))
    assert "goes to charge" in export("m.plan", scenario=charging, code=1, writes=True)


def test_among_obstacles_a_mission_needs_its_home(export, tmp_path):
    homeless = replace(SCENARIO, robot=replace(ROBOT, home=None))
    assert "--home" in export("m.waypoints", scenario=homeless, code=2)
    lon, lat = TO_METRES(-50, 0, inverse=True)
    export("m.waypoints", f"--home={lat},{lon}", "--laps=1", scenario=homeless)
    places = as_xy(fly(mavlink_items(tmp_path / "m.waypoints"))[0].positions)
    assert places[0] == pytest.approx([-50, 0], abs=0.01) and SITE.is_clear(places, 1.98)


def fence_of(file):
    """The ground that a fence file allows, as pymavlink's loader reads it."""
    corners, rings = mavlink_items(file), []
    assert file.read_text().splitlines()[1].split()[::3][:2] == ["0", "5001"]  # and no home
    while corners:
        own, corners = corners[: int(corners[0].param1)], corners[int(corners[0].param1) :]
        assert {corner.command for corner in own} == {5002 if rings else 5001}
        rings.append(shapely.Polygon([TO_METRES(corner.y, corner.x) for corner in own]))
    return rings[0].difference(shapely.union_all(rings[1:]))


def test_a_waypoints_file_has_its_fence_beside_it(export, tmp_path):
    assert len(export("m.waypoints")["files"]) == 2
    allowed = fence_of(tmp_path / "m.fence.waypoints")
    assert allowed.symmetric_difference(SITE.geofence.difference(SITE.obstacles)).area < 1


def test_the_fence_covers_a_maps_obstacles_or_says_that_it_cannot(export, tmp_path, monkeypatch):
    trees = [shapely.Point(x, y).buffer(1) for x in range(20, 90, 4) for y in (-8, -12, -16)]
    site = Site(mapped=(*trees, shapely.Point(70, 22).buffer(9), shapely.box(0, 500, 9, 509)))
    assert notes(export("m.waypoints", scenario=replace(SCENARIO, site=site)), "covers the map")
    allowed = fence_of(tmp_path / "m.fence.waypoints")
    assert allowed.intersection(site.obstacles).area < 0.1
    assert shapely.get_num_coordinates(allowed) < 75
    track = shapely.LineString(as_xy(fly(mavlink_items(tmp_path / "m.waypoints"))[0].positions))
    assert allowed.covers(track.buffer(0.9))
    monkeypatch.setattr(Px4Model, "most_fence_corners", lambda *_: 4)  # no room for the island
    summary = export("m.plan", "--autopilot=px4", scenario=replace(SCENARIO, site=site))
    assert notes(summary, "cannot cover the map")


def test_a_plan_file_has_the_types_that_mission_planner_reads(export, tmp_path):
    export("m.plan", scenario=replace(SCENARIO, robot=replace(ROBOT, max_speed=5.5)))
    mission = json.loads((tmp_path / "m.plan").read_text())["mission"]
    whole = ("cruiseSpeed", "hoverSpeed", "firmwareType", "vehicleType", "version")
    assert {type(mission[key]) for key in whole} == {int}
    assert {type(i[k]) for i in mission["items"] for k in ("command", "doJumpId", "frame")} == {int}
    assert load_places(tmp_path / "m.plan", Hints()).robot["max_speed"] == 5.5


@pytest.mark.parametrize("name", ["m.plan", "m.waypoints", "m.geojson", "m.kml", "m.csv"])
def test_an_export_replaces_only_our_own_file_unless_forced(export, tmp_path, name):
    theirs = {
        "m.plan": '{"fileType": "Plan", "groundStation": "QGroundControl"}',
        "m.waypoints": "QGC WPL 110\n0\t1\t0\t16\t0\t0\t0\t0\t1.0000000\t1.0000000\t0.000000\t1\n",
        "m.geojson": '{"type": "FeatureCollection", "features": []}',
        "m.kml": '<?xml version="1.0"?><kml><Placemark><name>pond</name></Placemark></kml>',
        "m.csv": "robot,time,x,y\n0,0,1,2\n",
    }[name]
    still = {"scenario": replace(SCENARIO, targets=SCENARIO.targets[:1]), "paths": [CORNERS[:1]]}
    file = tmp_path / name.replace(".way", ".fence.way")
    file.write_text(theirs)
    assert "--force" in export(name, **still, code=2, writes=file.name == name)
    assert file.read_text() == theirs
    export(name, "--force", **still)
    export(name, **still)
    assert file.read_text() != theirs


def test_the_pilot_is_told_of_an_early_return_and_of_a_clearance_that_is_too_small(export):
    summary = export("m.plan", scenario=replace(SCENARIO, robot=replace(ROBOT, clearance=0)))
    assert notes(summary, "Leave OA_TYPE at 0") and notes(summary, "clearance of 0 m is too small")
    assert notes(summary, "FENCE_ENABLE to 1 and FENCE_TYPE to 4")
    fenced = replace(SCENARIO, site=Site(geofence=SITE.geofence))
    summary = export("m.plan", scenario=fenced)
    assert not notes(summary, "RTL") and not notes(summary, "clearance")


@pytest.mark.parametrize(("firmware", "most"), [("ardupilot", 68), ("px4", 64)])
def test_a_fence_is_cut_to_what_the_autopilot_holds_and_only_grows(
    export, tmp_path, firmware, most
):
    circles = [shapely.Point(x, y).buffer(8, 6) for x, y in ((50, 12), (50, -15), (120, 40))]
    site = Site(tuple(circles), shapely.Point(40, 30).buffer(130, 8))
    summary = export("m.plan", "--autopilot", firmware, scenario=replace(SCENARIO, site=site))
    polygons = json.loads((tmp_path / "m.plan").read_text())["geoFence"]["polygons"]
    assert sum(len(p["polygon"]) for p in polygons) == most and notes(summary, "104 corners")
    outer, *zones = (
        shapely.Polygon([TO_METRES(*at[::-1]) for at in p["polygon"]]) for p in polygons
    )
    assert site.geofence.buffer(0.01).covers(outer) and outer.area > 0.98 * site.geofence.area
    for zone, circle in zip(zones, circles, strict=True):
        assert zone.buffer(0.01).covers(circle) and zone.area < 1.1 * circle.area


def test_a_fence_of_too_many_zones_gets_a_warning(export):
    posts = tuple(shapely.box(5 * k, -30, 5 * k + 1, -29) for k in range(25))
    assert notes(export("m.plan", scenario=replace(SCENARIO, site=Site(posts))), "100 corners")


@pytest.mark.parametrize("name", ["m.plan", "m.geojson", "m.kml"])
def test_the_fence_and_home_come_back(export, tmp_path, name):
    export(name)
    places = with_roles(load_places(tmp_path / name, Hints()))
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
    team = replace(
        SCENARIO, robot=replace(SCENARIO.robot, count=2, altitude=(30, 40), separation=0)
    )
    export("m.waypoints", scenario=team, paths=[PATH, CORNERS[2:]], owners=[0, 0, 1])
    for robot, altitude in enumerate((30, 40)):
        items = mavlink_items(tmp_path / f"m_robot_{robot}.waypoints")
        assert items[1].z == altitude and 350 < fly(items)[0].duration < 0.9 * 560 - 40


def test_a_ground_vehicle_does_not_take_off(export, tmp_path):
    export("m.waypoints", "--altitude", "0")
    commands = [item.command for item in mavlink_items(tmp_path / "m.waypoints")]
    assert mav.MAV_CMD_NAV_TAKEOFF not in commands
    assert commands[1:3] == [mav.MAV_CMD_DO_CHANGE_SPEED] * 2  # a boat drops the first


@pytest.mark.parametrize(
    ("flags", "changes", "code", "cause"),
    [
        (["--laps", "9"], {}, 1, "would fit"),
        (["--laps", "0"], {}, 2, "--laps"),
        (["--max-items", "9"], {}, 1, "--max-items"),
        (["--altitude", "nan"], {}, 2, "--altitude"),
        ([], {"origin": None}, 2, "origin"),
        ([], {"robot": Robot(5)}, 2, "--altitude"),
        ([], {"robot": replace(ROBOT, max_speed=1)}, 1, "not safe"),
        ([], {"robot": replace(ROBOT, endurance=150)}, 1, "s of it"),
    ],
)
def test_a_mission_that_cannot_be_made_is_refused(export, flags, changes, code, cause):
    assert cause in export("m.plan", *flags, scenario=replace(SCENARIO, **changes), code=code)


def test_a_speed_that_the_autopilot_would_ignore_is_refused(export):
    slow = replace(SCENARIO, robot=Robot(0.1, altitude=9), site=Site())
    assert "under 0.2 m/s" in export("m.plan", scenario=slow, paths=[CORNERS[:1]], code=1)


def test_a_target_that_gains_little_from_a_visit_still_gets_one(export, tmp_path):
    dull = Target("dull", (0, 0), 0.3, A=0.2, Q=0.1, H=0.1, R=0.5)
    targets = [dull, Target("keen", (0, 0.29), 0.3, A=0.2, Q=0.8, R=0.2)]
    scenario = replace(SCENARIO, robot=Robot(0.3, altitude=5), targets=targets, site=Site())
    summary = export("m.waypoints", scenario=scenario, paths=[[(0, 0.25)]])
    track = fly(mavlink_items(tmp_path / "m.waypoints"))[0]
    assert qualities(dull, as_xy(track.positions)).max() >= 0.05 and not notes(summary, "never")


@pytest.mark.parametrize(("gamma", "listed"), [(0.05 - 1e-7, ""), (0.05, "edge")])
def test_the_table_lists_a_target_exactly_where_the_check_counts_a_visit(
    export, tmp_path, gamma, listed
):
    scenario = Scenario(1, Robot(1), [Target("edge", (0, 0), 1, A=0.5, Q=1, R=1)])
    paths = [[((1 - gamma) ** 0.5, 0)]]
    export("m.csv", scenario=scenario, paths=paths)
    (row,) = csv.DictReader((tmp_path / "m.csv").read_text().splitlines())
    assert row["targets"] == listed
    assert bool(violations(evaluate(scenario, paths))) == (not listed)

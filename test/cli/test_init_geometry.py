"""What `init` makes of polygons, fences and missions."""

import json
from pathlib import Path

import pytest
import shapely

from sdppm_ros import save_plan
from sdppm_ros.formats.scenario_file import load_scenario
from sdppm_ros.model.origin import Origin
from sdppm_ros.planning.search.patrol import patrol
from sdppm_ros.tools.cli.main import main

ORIGIN = Origin(-41.3, 174.8)
LAKE, ISLAND = shapely.box(0, 0, 400, 300), shapely.box(150, 100, 250, 200)
BUOYS = [(50, 150), (350, 150), (200, 250)]


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def lat_lon(corners):
    return [list(ORIGIN.to_geodetic(xy)) for xy in corners]


def drawing(points, **polygons):
    def feature(name, shape):
        shape = shapely.transform(shape, lambda xy: shapely.get_coordinates(degrees(xy)))
        return {"type": "Feature", "properties": {"name": name}, "geometry": mapping(shape)}

    def degrees(corners):
        return shapely.points([place[::-1] for place in lat_lon(corners)])

    mapping = shapely.geometry.mapping
    shapes = {**{f"p{k}": shapely.Point(xy) for k, xy in enumerate(points)}, **polygons}
    return json.dumps([feature(name, shape) for name, shape in shapes.items()])


def mission(items=None, fence=None, **keys):
    items = items or [{"command": 16, "params": [0] * 4 + [*at, 40]} for at in lat_lon(BUOYS)]
    return json.dumps({"mission": {"items": items, **keys}, "geoFence": fence})


def wpl(rows):
    lines = (
        f"{k} 0 {frame} {command} {first} 0 0 0 {at[0]} {at[1]} {height} 1"
        for k, (frame, command, first, at, height) in enumerate(rows)
    )
    return "QGC WPL 110\n" + "\n".join(lines)


def init(text, *flags):
    Path("places").write_text(text)
    assert main(["init", "places", "-o", "site.yaml", *flags]) == 0
    return load_scenario("site.yaml")


def refusal(capsys, text, *flags):
    Path("places").write_text(text)
    assert main(["init", "places", "-o", "site.yaml", *flags]) == 2
    assert not Path("site.yaml").exists()
    return capsys.readouterr().err


def assert_same(scenario, found, wanted):
    offset = ORIGIN.to_local(scenario.origin.lat, scenario.origin.lon)
    found = shapely.transform(found, lambda xy: xy + offset)
    assert found.symmetric_difference(wanted).area < 2e-3 * wanted.area


@pytest.mark.parametrize("yard", [shapely.box(20, 20, 380, 300), shapely.box(20, 20, 380, 280)])
def test_a_building_round_the_targets_is_kept_out_of(capsys, yard):
    scenario = init(drawing(BUOYS, barn=LAKE - yard))
    assert scenario.site.geofence is None
    assert_same(scenario, scenario.site.obstacles, LAKE - yard)
    assert "keep-out zones: 'barn'" in capsys.readouterr().out


def kml(points, polygon):
    def coordinates(corners):
        text = " ".join(f"{lon},{lat}" for lat, lon in lat_lon(corners))
        return f"<coordinates>{text}</coordinates>"

    marks = [f"<Point>{coordinates([xy])}</Point>" for xy in points]
    rings = (("outer", polygon.exterior), ("inner", polygon.interiors[0]))
    edges = "".join(
        f"<{side}BoundaryIs><LinearRing>{coordinates(ring.coords)}</LinearRing></{side}BoundaryIs>"
        for side, ring in rings
    )
    marks.append(f"<name>lake</name><Polygon>{edges}</Polygon>")
    return f"<kml>{''.join(f'<Placemark>{mark}</Placemark>' for mark in marks)}</kml>"


@pytest.mark.parametrize(
    "text",
    [
        drawing(BUOYS, lake=LAKE - ISLAND),
        kml(BUOYS, LAKE - ISLAND),
        drawing([*BUOYS, (200, -4)], lake=LAKE - ISLAND),
        drawing([*BUOYS, (200, 105)], island=ISLAND, lake=LAKE),
        drawing(BUOYS, lake=(LAKE - ISLAND) | shapely.box(500, 0, 600, 50)),
        drawing(BUOYS, estate=LAKE.buffer(90), lake=LAKE - ISLAND),
    ],
    ids=["hole", "KML", "jetty", "station on the island", "empty second part", "nested"],
)
def test_a_lake_is_the_fence_and_its_island_is_kept_out_of(capsys, text):
    scenario = init(text)
    assert_same(scenario, scenario.site.geofence, LAKE)
    assert_same(scenario, scenario.site.obstacles, ISLAND)
    water = scenario.site.geofence - scenario.site.obstacles
    assert all(water.distance(shapely.Point(t.position)) < t.radius for t in scenario.targets)
    assert "geofence: " in capsys.readouterr().out


def test_boundaries_side_by_side_are_joined():
    west, east = shapely.box(0, 0, 221, 300), shapely.box(220, 0, 400, 300)
    scenario = init(drawing(BUOYS, west_boundary=west, east_boundary=east))
    assert_same(scenario, scenario.site.geofence, LAKE)


def test_targets_in_separate_parts_are_named(capsys):
    text = drawing(BUOYS, boundary=LAKE - shapely.box(300, 0, 310, 300))
    message = refusal(capsys, text)
    assert "separate parts" in message
    assert "'p1'" in message


@pytest.mark.parametrize("name", ["lake", "fence"])
def test_a_target_far_outside_is_a_question_that_the_named_flag_settles(capsys, name):
    text = drawing([*BUOYS, (200, -100)], **{name: LAKE})
    message = refusal(capsys, text)
    assert "'p3'" in message
    radius = message.partition("--radius ")[2][:3]
    assert init(text, "--radius", radius).site.geofence


CORNERS = lat_lon(LAKE.exterior.coords[:-1])
FENCES = {
    "poly": "#saved by a ground station\n" + "\n".join(f"{a} {b}" for a, b in CORNERS),
    "fen": "\n".join(f"{a} {b}" for a, b in [*lat_lon([(9, 9)]), *CORNERS, CORNERS[0]]),
    "waypoints": wpl((0, 5001, 4, at, 0) for at in CORNERS),
    "plan": mission(fence={"polygons": [{"inclusion": True, "polygon": CORNERS}]}),
    "table": "lat,lon\n" + "\n".join(f"{a},{b}" for a, b in CORNERS),
    "geojson": drawing([(900, 900)], lake=LAKE),
    "track": "<gpx>" + "".join(f'<trkpt lat="{a}" lon="{b}"/>' for a, b in CORNERS) + "</gpx>",
}


@pytest.mark.parametrize("kind", FENCES)
def test_a_fence_comes_from_any_polygon_file(kind):
    Path("fence").write_text(FENCES[kind])
    scenario = init(drawing(BUOYS), "--fence", "fence")
    assert len(scenario.site.geofence.exterior.coords) == 5
    assert_same(scenario, scenario.site.geofence, LAKE)
    assert len(scenario.targets) == 3


def test_a_fence_files_exclusions_are_kept():
    rows = [(0, 5000, 0, CORNERS[0], 0), *((0, 5001, 4, at, 0) for at in CORNERS)]
    rows += [(0, 5002, 4, at, 0) for at in lat_lon(ISLAND.exterior.coords[:-1])]
    Path("fence").write_text(wpl([*rows, (0, 5004, 10, *lat_lon([(50, 50)]), 0)]))
    scenario = init(drawing(BUOYS), "--fence", "fence")
    assert_same(scenario, scenario.site.keep_out[0], ISLAND)
    assert scenario.site.keep_out[1].area == pytest.approx(316, abs=2)


def test_a_fence_in_other_units_is_refused(capsys):
    Path("fence").write_text(FENCES["poly"])
    assert "degrees" in refusal(capsys, "x (m),y (m)\n1,2", "--fence", "fence")


def test_several_inclusion_fences_give_their_intersection():
    boxes = (shapely.box(-90, 0, 400, 300), shapely.box(0, -90, 490, 390))
    fence = {"polygons": [{"polygon": lat_lon(box.exterior.coords)} for box in boxes]}
    fence["circles"] = [{"circle": {"center": CORNERS[0], "radius": 900}}]
    scenario = init(mission(fence=fence))
    assert_same(scenario, scenario.site.geofence, LAKE)


@pytest.mark.parametrize(("kind", "speed", "altitude"), [(11, 2, 0), (10, 2, 0), (13, 7, 40)])
def test_the_vehicles_type_sets_its_speed_and_whether_it_flies(kind, speed, altitude):
    robot = init(mission(vehicleType=kind, cruiseSpeed=2, hoverSpeed=7)).robot
    assert (robot.max_speed, robot.altitude) == (speed, altitude)


@pytest.mark.parametrize(
    ("frame", "home", "height", "altitude", "note"),
    [
        (10, 300, 45, 45, "above terrain"),
        (0, 300, 345, 45, ""),
        (0, 0, 345, 30, "above sea level"),
        (3, 300, 0, 0, "a rover's or a boat's"),
    ],
)
def test_heights_are_read_in_their_frames(capsys, frame, home, height, altitude, note):
    rows = [(0, 16, 0, CORNERS[0], home), *((frame, 16, 0, at, height) for at in lat_lon(BUOYS))]
    assert init(wpl(rows)).robot.altitude == altitude
    assert note in capsys.readouterr().out


def test_a_structure_scan_gives_targets_round_a_keep_out_zone():
    scan = {"complexItemType": "StructureScan", "polygon": lat_lon(ISLAND.exterior.coords[:-1])}
    scan |= {"StructureHeight": 50, "CameraCalc": {"DistanceToSurface": 12}}
    scenario = init(mission([scan]))
    assert_same(scenario, scenario.site.obstacles, ISLAND)
    assert_same(scenario, shapely.Polygon(scenario.positions), shapely.box(138, 88, 262, 212))
    assert scenario.robot.altitude == 25


def test_a_boats_mission_is_exported_with_no_take_off():
    scenario = init(mission(vehicleType=11, plannedHomePosition=[*CORNERS[0], 9]))
    save_plan(patrol(scenario), "plan.json")
    assert main(["export", "plan.json", "-o", "boat.plan"]) == 0
    items = json.loads(Path("boat.plan").read_text())["mission"]["items"]
    assert 22 not in [item["command"] for item in items]


@pytest.mark.parametrize(
    "text",
    [drawing([], lake=LAKE - ISLAND), drawing(BUOYS, island=ISLAND, lake=LAKE)],
    ids=["hole", "island and points"],
)
def test_an_outline_with_its_island_becomes_a_field(text):
    scenario = init(text, "--field")
    assert not scenario.targets
    assert_same(scenario, scenario.field.extent(scenario.site), LAKE - ISLAND)


def test_an_outline_alone_suggests_a_field(capsys):
    assert "--field" in refusal(capsys, FENCES["poly"])
    init(drawing([], lake=LAKE))
    assert "--field" in capsys.readouterr().out

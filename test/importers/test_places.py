import json
import zipfile

import openpyxl
import pytest
from pyproj import Geod, Transformer

from sdppm_ros.model.errors import InputError
from sdppm_ros.model.limits import MAX_FILE_BYTES
from sdppm_ros.tools.importers.hints import Hints
from sdppm_ros.tools.importers.sites.places_file import load_places, parse_places
from sdppm_ros.tools.importers.sites.roles import with_roles

PONDS = [("Süd", (8.5, 47.25)), ("mill pond", (8.51, 47.26))]
CLEAN = "name,lat,lon\nSüd,47.25,8.5\nmill pond,47.26,8.51\n"
RING = [[8.4, 47.2], [8.6, 47.2], [8.6, 47.3], [8.4, 47.3], [8.4, 47.2]]
BARN = [[8.503, 47.253], [8.504, 47.253], [8.504, 47.254], [8.503, 47.253]]
KML = """<?xml version="1.0"?><k:kml xmlns:k="http://earth.google.com/kml/2.1"><k:Folder>
<k:Placemark><k:name> Süd </k:name><k:Point><k:coordinates>
  8.5, 47.25, 0 </k:coordinates></k:Point></k:Placemark>
<k:Folder><k:Placemark><k:name><![CDATA[mill pond]]></k:name><k:MultiGeometry>
<k:Point><k:coordinates>8.51,47.26</k:coordinates></k:Point></k:MultiGeometry></k:Placemark>
</k:Folder></k:Folder></k:kml>"""


def site(text, **hints):
    text = text if isinstance(text, str) else json.dumps(text)
    return with_roles(parse_places(text, Hints(**hints)))


def read(text, **hints):
    places = site(text, **hints)
    return [(place.name, tuple(round(v, 7) for v in place.at)) for place in places.targets]


def feature(kind, coordinates, **properties):
    geometry = {"type": kind, "coordinates": coordinates}
    return {"type": "Feature", "properties": properties, "geometry": geometry}


def collection(*features, crs=None):
    named = {"crs": {"type": "name", "properties": {"name": crs}}} if crs else {}
    return {"type": "FeatureCollection", "features": features, **named}


POINTS = [feature("Point", [*at, 400], Name=name) for name, at in PONDS]


@pytest.mark.parametrize(
    "text",
    [
        CLEAN,
        CLEAN.replace("\n", "\r"),
        CLEAN.replace(",", "\t"),
        CLEAN.replace(",", ";").replace(".", ","),
        CLEAN.replace(",", " , "),
        "```csv\n" + CLEAN + "Total,94.51,17.01\n```",
        CLEAN.replace("lon\n", "lon\n,deg,[°]\n").replace("ü", "u\u0308"),
        "sep=;\n" + CLEAN.replace(",", ";"),
        "Ponds by lat, lon,\nsurveyed 3 May,,\n,,\n" + CLEAN.replace("8.5\n", "8.5\n\n,,\n"),
        "# name,lat,lon\n# checked\n" + CLEAN.partition("\n")[2] + "2 ponds in all\n",
        CLEAN.replace("8.5\n", "8.5\nname,lat,lon\nSüd,47.25,8.5\n"),
        'ID,Longitude (°),Note,LAT,Pond Name\n1,8.5,"a,\nb",47.25,Süd\n2,8.51,,47.26,mill pond',
        'pond,gps_lat,gps_lng\nSüd,"47,25","8,5"\nmill pond,"47,26","8,51"',
        "name;lat;lon\nSüd;47°15'N;8°30'0\"E\nmill pond;N 47 15.6;8,51 E",
        'name,coordinates\nSüd,"47.25, 8.5"\nmill pond,"47.26,8.51"',
        "WKT,name\nPOINT (8.5 47.25),Süd\nPOINT Z (8.51 47.26 0),mill pond",
        'name   lat  lon\nSüd  47.25  8.5\n"mill pond" 47.26 8.51',
        "# gauges\nagency\tsite_no\tstation_nm\tdec_lat_va\tdec_long_va\n5s\t15s\t50s\t16s\t16s\n"
        "X\t01\tSüd\t47.25\t8.5\nX\t02\tmill pond\t47.26\t8.51\n",
        CLEAN.replace("name,lat,lon", "PondName,LATDECDEG,LONGDECDEG"),
        [
            feature("Point", at, fid=k, farm_name="Ash", tank_id=n)
            for k, (n, at) in enumerate(PONDS)
        ],
        collection(*POINTS, {"type": "Feature", "geometry": None, "properties": None}),
        POINTS,
        KML,
        '<gpx xmlns="http://www.topografix.com/GPX/1/1"><wpt lat="47.25" lon="8.5"><name>Süd</name>'
        '</wpt><wpt lon="8.51" lat="47.26"><name>mill pond</name></wpt>'
        '<trk><trkseg><trkpt lat="1" lon="1"/></trkseg></trk></gpx>',
    ],
)
def test_files_as_people_save_them_give_the_same_places(text):
    assert read(text) == PONDS


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_spreadsheets_encodings(tmp_path, encoding):
    (tmp_path / "p.csv").write_text(CLEAN, encoding=encoding)
    assert load_places(tmp_path / "p.csv", Hints()).targets[0].name == "Süd"


def test_a_workbook_is_read_from_the_sheet_that_has_the_table(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Survey of 3 May"])
    sheet = book.create_sheet("ponds")
    for row in (["Ponds"], [], ["name", "lon", "lat"], *([name, *at] for name, at in PONDS)):
        sheet.append(row)
    book.save(tmp_path / "p.xlsx")
    places = load_places(tmp_path / "p.xlsx", Hints())
    assert [(p.name, p.at) for p in places.targets] == PONDS
    assert "only the sheet 'ponds'" in str(list(places.notes))


@pytest.mark.parametrize("part", ["[Content_Types].xml", "doc.kml"])
def test_a_workbook_or_kmz_that_unpacks_past_the_limit_is_refused(tmp_path, part):
    with zipfile.ZipFile(tmp_path / "p.xlsx", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr(part, bytes(MAX_FILE_BYTES + 1))
    with pytest.raises(InputError, match="larger than the limit"):
        load_places(tmp_path / "p.xlsx", Hints())


def test_alike_notes_become_one_with_a_count():
    rows = "".join(f"a/{k},{10 * k},0\nblank {k},,\n" for k in range(90))
    notes = list(site("name,x,y\n" + rows).notes)
    assert ["(90 in all)" in note and len(note) < 250 for note in notes] == [True, True]


def link(href):
    return f"<kml><NetworkLink><Link><href>{href}</href></Link></NetworkLink></kml>"


@pytest.mark.parametrize(
    "files",
    [
        {"doc.kml": KML},
        {"doc.kml": KML.encode("cp1252")},
        {"Ponds.KML": KML.encode("utf-16")},
        {"__MACOSX/site/._doc.kml": b"\0\5\26\7", "site/doc.kml": KML},
        {"old/doc.kml": KML.replace("8.51", "8.6"), "doc.kml": KML},
        {"doc.kml": link("./layers/my%20ponds.kml"), "layers/my ponds.kml": KML},
        {"doc.kml": link("a.kml"), "a.kml": KML.replace("</k:kml>", link("doc.kml") + "</k:kml>")},
    ],
    ids=["plain", "cp1252", "utf-16", "macOS", "a spare", "layers", "a circle of links"],
)
def test_a_kmz_gives_the_places_of_its_main_file_and_of_those_it_links_to(tmp_path, files):
    with zipfile.ZipFile(tmp_path / "p.kmz", "w") as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    assert [(p.name, p.at) for p in load_places(tmp_path / "p.kmz", Hints()).targets] == PONDS


@pytest.mark.parametrize(
    ("text", "flag", "hints", "first"),
    [
        ("x,y\n8.5,47.25\n8.51,47.26", "--units", {"units": "degrees"}, (8.5, 47.25)),
        ("x,y\n0,0.1\n0.2,0", "--units", {"units": "metres"}, (0, 0.1)),
        ("lat,lon\n149.1,-35.3\n149.2,-35.3", "--swap", {"swap": True}, (149.1, -35.3)),
        ("lat,lon\n8.5E,47.2N", "--swap", {"swap": True}, (8.5, 47.2)),
        ("lat,lon\n3,4\n20,9", "--units metres", {"units": "metres"}, (4, 3)),
        (
            "a,47.25,8.5\nb,47.26,8.5",
            "--columns",
            {"columns": ["name", "lat", "lon"]},
            (8.5, 47.25),
        ),
        ('x,y\n"1,250",3\n"2,500",4', "--decimal", {"decimal": "."}, (1250, 3)),
        (collection(*POINTS, crs="EPSG:1"), "--units", {"units": "metres"}, (8.5, 47.25)),
    ],
)
def test_an_ambiguous_file_names_the_flag_that_settles_it(text, flag, hints, first):
    with pytest.raises(InputError, match=flag):
        read(text)
    assert read(text, **hints)[0][1] == first


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (CLEAN + "c,47.2o,8.5", "line 4, column 'lat'.*47.2o"),
        (CLEAN.replace("47.25", "about 47"), "line 2, column 'lat'"),
        (CLEAN + f"c,{10**400},8.5", "line 4, column 'lat'"),
        (CLEAN + "c,47.2,", "line 4, column 'lon'"),
        (CLEAN + "c,47,25,8,5", "line 4 has 5 cells"),
        (CLEAN + '"c,47.2,8.5\nd,47.3,8.5', "line 4.*quotation"),
        (CLEAN + "typo,0,0", "'typo'.*km from the others"),
        ("lat,lon\n", "no places"),
        ("x (yd),y (yd)\n1,2", "unit"),
        ("lat,lon\n" + "1,1\n" * 6000, "limit"),
        ('<!DOCTYPE k [<!ENTITY a "b">]><kml>&a;</kml>', "entities"),
        ({"type": "Topology"}, "not a GeoJSON"),
        (POINTS[0] | {"type": "feature"}, "its type is 'feature'"),
        ("QGC WPL 110\n0 1 0 16", "line 2.*12 columns"),
    ],
    ids=lambda value: str(value)[-20:],
)
def test_a_bad_file_names_its_cause(text, cause):
    with pytest.raises(InputError, match=cause):
        read(text)


def test_metres_with_units_groups_and_a_model_column():
    text = "name;x (mm);y (mm);radius (cm)\na;1.250,5;−2 000;150\nb;0;0;\n"
    places = parse_places(text, Hints())
    assert places.units == "metres"
    assert [(p.at, p.keys) for p in places.targets] == [
        ((1.2505, -2), {"radius": 1.5}),
        ((0, 0), {}),
    ]


def test_a_row_that_is_taken_for_a_total_is_named():
    assert [*site(CLEAN + "Total,47.27,8.5").notes] == [
        "taken for a total, and not for a place: line 4"
    ]


def test_a_row_of_units_counts():
    assert read("name,x,y\n,mm,mm\na,1500,0") == [("a", (1.5, 0))]


def test_names_are_made_usable_and_kept_apart():
    rows = "".join(
        f"{name},{x}0,0\n" for x, name in enumerate(["a", "a", "a (2)", "b/c", "", "#7"])
    )
    names = [name for name, _ in read("name,x,y\n" + rows)]
    assert names == ["a", "a (3)", "a (2)", "b-c", "t5", "#7"]


def test_a_polygon_round_all_points_is_the_fence_and_others_are_kept_out_of():
    shapes = collection(*POINTS, feature("Polygon", [BARN]), feature("MultiPolygon", [[RING]]))
    places = site(shapes)
    assert places.geofence == [tuple(corner) for corner in RING]
    assert places.keep_out == [[tuple(corner) for corner in BARN]]


def test_polygons_alone_are_targets():
    assert read(feature("Polygon", [RING], name="lake")) == [("lake", (8.5, 47.25))]


def test_web_mercator_is_unprojected_unless_it_is_a_maps_own_metres():
    far = Transformer.from_crs(4326, 3857, always_xy=True).transform(8.5, 47.25)
    assert read(collection(feature("Point", far), crs="EPSG::3857")) == [("t1", (8.5, 47.25))]
    near = json.dumps(collection(feature("Point", [3, 4]), crs="EPSG::3857"))
    assert parse_places(near, Hints()).units == "metres"


def test_wpl_has_home_in_row_0_and_targets_only_where_it_flies():
    rows = [(0, 16, 47.2, 400), (3, 22, 47.21, 30), (3, 16, 47.25, 30), (2, 178, 0, 0)]
    rows += [(3, 19, 47.26, 30), (3, 16, 47.25, 30), (3, 201, 47.3, 0), (3, 21, 47.2, 0)]
    text = "QGC WPL 110\n# a remark\n" + "".join(
        f"{k}\t0\t{frame}\t{command}\t0\t0\t0\tnan\t{lat}\t8.5\t{height}\t1\n"
        for k, (frame, command, lat, height) in enumerate(rows)
    )
    places = parse_places(text, Hints())
    assert read(text) == [("wp2", (8.5, 47.25)), ("wp4", (8.5, 47.26))]
    assert (places.home, places.robot) == ((8.5, 47.2), {"altitude": 30})


def test_a_qgc_plan_gives_its_survey_and_its_fence():
    def item(lat):
        return {"command": 16, "frame": 3, "params": [0, 0, 0, None, lat, 8.5, 40]}

    survey = {"type": "ComplexItem", "TransectStyleComplexItem": {"Items": [item(47.26)]}}
    fence = {
        "polygons": [{"inclusion": True, "polygon": [corner[::-1] for corner in RING[:-1]]}],
        "circles": [{"inclusion": False, "circle": {"center": [47.255, 8.5], "radius": 50}}],
    }
    text = json.dumps({"mission": {"items": [item(47.25), survey]}, "geoFence": fence})
    places = site(text)
    assert read(text) == [("wp1", (8.5, 47.25)), ("wp2", (8.5, 47.26))]
    assert places.geofence == [tuple(corner) for corner in RING]
    for corner in places.keep_out[0]:
        assert 50 < Geod(ellps="WGS84").inv(8.5, 47.255, *corner)[2] < 51

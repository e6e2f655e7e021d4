"""Hemispheres, units, projections and GIS files. The true places come from PROJ."""

import importlib.util
import json
import zipfile

import numpy as np
import pytest
import shapely
from pyproj import Transformer

from sdppm_ros.model.errors import InputError
from sdppm_ros.tools.importers.hints import Hints
from sdppm_ros.tools.importers.sites.places_file import load_places, parse_places
from sdppm_ros.tools.importers.sites.roles import with_roles

LON, LAT = -70.6125, -33.405


def projected(code, lon=LON, lat=LAT):
    return Transformer.from_crs(4326, code, always_xy=True).transform(lon, lat)


X, Y = projected(32719)


@pytest.mark.parametrize(
    "text",
    [
        "lat,NS,lon,EW\n33.405,S,70.6125,W",
        "lat_hem,lon_hem,lat,lon\nsouth,west,33.405,70.6125",
        "Lat S,Long W\n33.405,70.6125",
        "lat (°S),lon (degW)\n-33.405,-70.6125",
        "lat,lon\ndegrees_south,degrees_west\n33.405,70.6125",
        "lat (S negative),lon (°E)\n-33.405,-70.6125",
        "lat,a,lon,b\n3324.300,S,07036.750,W",
        "lat (ddmm.mm),lon (dddmm.mm)\n-3324.3,-7036.75",
        "lat,lon\n-334050000,-706125000",
        "latE6,lonE6\n-33405000,-70612500",
        "lat_deg,lat_min,lon_deg,lon_min\n-33,24.3,-70,36.75",
        "lon min,lat min,lon,lat\n36.75,24.3,-70,-33",
        "lat,min,sec,N/S,lon,min,sec,E/W\n33,24,18,S,70,36,45,W",
        "home_lat,home_lon,gps raw lat,gps raw lon\n1,1,-33.405,-70.6125",
        f"zone,easting,northing\n19H,{X},{Y}",
        f"x (UTM 19S),y (UTM 19S)\n{X},{Y}",
        f"x_km,y_km,epsg\n{X / 1e3:.7f},{Y / 1e3:.7f},32719",
        "waypoints:\n- {latitude: -33.405, longitude: -70.6125, yaw: 0}",
        json.dumps(
            {
                "crs": {"properties": {"name": "urn:ogc:def:crs:EPSG::32719"}},
                "type": "Point",
                "coordinates": [X, Y],
            }
        ),
    ],
)
def test_each_way_to_write_a_place_gives_that_place(text):
    places = parse_places(text, Hints())
    assert places.units == "degrees"
    assert places.targets[0].at == pytest.approx((LON, LAT), abs=1e-7)


def test_a_zone_with_no_hemisphere_is_a_question():
    text = f"utm zone,x,y\n19,{X},{Y}"
    with pytest.raises(InputError, match="--crs EPSG:32719 for south"):
        parse_places(text, Hints())
    assert parse_places(text, Hints(crs="EPSG:32719")).targets[0].at == pytest.approx((LON, LAT))
    assert "--crs" in next(iter(parse_places(f"x,y\n{X},{Y}", Hints()).notes))


def test_survey_feet_are_not_metres_with_or_without_their_projection():
    x, y = projected(2263, -73.9, 40.7)
    text = f"Easting (US ft),Northing_ftUS\n{x},{y}"
    assert parse_places(text, Hints()).targets[0].at[0] == pytest.approx(x * 0.3048006)
    assert parse_places(text, Hints(crs="EPSG:2263")).targets[0].at == pytest.approx((-73.9, 40.7))


@pytest.mark.parametrize("title", ["room", "bay"])
def test_the_one_column_of_different_words_gives_the_names(title):
    text = f"floor,{title},x (m),y (m)\ntop,Kitchen,0,0\ntop,Lab 2,5,0\ntop,101,5,5"
    assert [place.name for place in parse_places(text, Hints()).targets] == [
        "Kitchen",
        "Lab 2",
        "101",
    ]


def write_layer(file, layer, shapes, names):
    raw = pytest.importorskip("pyogrio.raw")
    blobs, fields = shapely.to_wkb(shapes), [np.array(names, dtype=object)]
    kind = shapes[0].geom_type
    raw.write(file, blobs, fields, ["NAME"], layer=layer, crs="EPSG:32719", geometry_type=kind)


@pytest.mark.parametrize("name", ["site.gpkg", "wells.shp", "site.zip"])
def test_a_gis_file_gives_its_layers_in_degrees(tmp_path, name, monkeypatch):
    layers = {
        "wells": ([shapely.Point(X, Y), shapely.Point(X + 50, Y)], ["Pozo Ñ", "b"]),
        "keep_out": ([shapely.box(X + 10, Y - 5, X + 20, Y + 5)], [None]),
    }
    for layer, content in layers.items():
        write_layer(tmp_path / (name if "gpkg" in name else f"{layer}.shp"), layer, *content)
    parts = list(tmp_path.iterdir())
    with zipfile.ZipFile(tmp_path / "site.zip", "w") as archive:
        for part in parts:
            archive.write(part, f"export/{part.name}")
    places = with_roles(load_places(tmp_path / name, Hints()))
    assert [place.name for place in places.targets] == ["Pozo Ñ", "b"]
    assert places.targets[0].at == pytest.approx((LON, LAT), abs=1e-7)
    assert len(places.keep_out) == (name != "wells.shp")
    assert not load_places(tmp_path / name, Hints(sheet="wells")).outlines
    monkeypatch.setattr(importlib.util, "find_spec", lambda _: None)
    with pytest.raises(InputError, match=r"a (shapefile|GeoPackage).*\[gis\]"):
        load_places(tmp_path / name, Hints())


def test_a_shapefile_without_its_other_parts_says_so(tmp_path):
    write_layer(tmp_path / "wells.shp", "wells", [shapely.Point(X, Y)], ["a"])
    (tmp_path / "wells.shx").unlink()
    with pytest.raises(InputError, match=r"keep its \.shx"):
        load_places(tmp_path / "wells.shp", Hints())
